package sim

import (
	"bytes"
	"fmt"
	"maps"
	"slices"
	"time"

	"msssd/crypto/keys"
	"msssd/crypto/msss"
	gt "msssd/internal/grouptest"
	"msssd/protocol/board"
	"msssd/protocol/round"
)

type invariant string

const (
	policy      invariant = "no shadow or endorsement without policy and an audit entry"
	integrity   invariant = "never a wrong secret or file key"
	blame       invariant = "no honest node blamed"
	convergence invariant = "boards converge"
	liveness    invariant = "any honest, reachable quorum suffices"
	charters    invariant = "no charter without its endorsements, and no file under a stale one"
)

type violation struct {
	invariant invariant
	detail    string
}

// violate ends the run.
func violate(broken invariant, format string, args ...any) {
	panic(&violation{broken, fmt.Sprintf(format, args...)})
}

// The oracle has its own copy of the limits.
const (
	slack   = 5 * time.Minute
	maxLife = 30 * day
)

// oracle judges from signed bodies, disks and deliveries. It asks no Board,
// Ledger or Member for a verdict.
type oracle struct {
	seed     uint64
	facts    map[board.CID]fact
	requests map[round.ID]gt.Message[gt.Request]
	ends     map[round.ID]round.ID // to the round that each ends
	words    map[round.ID]word
	memories map[*node]*memory
	charters map[board.CharterID]board.CharterTerms
	files    map[string]*sealedFile // by head
}

// word is a veto or a lift, numbered in the order spoken.
type word struct {
	gt.Message[gt.Veto]
	id     round.ID
	number int
}

type subject struct {
	author, requester keys.ID
	name              string
}

// memory is what one node has been told.
type memory struct {
	rounds map[round.ID]*history
	words  map[subject]word
}

type history struct {
	// seen is the earliest that the node's clock showed when the request came.
	seen                    time.Time
	approved, denied, ended bool
	// served says that the shadow left once, which no step of the clock and no new charter undoes.
	served bool
	// leaves says that the operator wants the answer left with keepers.
	leaves bool
}

func newOracle(seed uint64) *oracle {
	return &oracle{
		seed, map[board.CID]fact{}, map[round.ID]gt.Message[gt.Request]{}, map[round.ID]round.ID{}, map[round.ID]word{}, map[*node]*memory{},
		map[board.CharterID]board.CharterTerms{}, map[string]*sealedFile{},
	}
}

func (o *oracle) secret(name string, version uint64) []byte {
	return fmt.Appendf(nil, "version %d of %s in seed %d", version, name, o.seed)
}

func (o *oracle) memory(n *node) *memory {
	if o.memories[n] == nil {
		o.memories[n] = &memory{map[round.ID]*history{}, map[subject]word{}}
	}
	return o.memories[n]
}

func (o *oracle) of(n *node, id round.ID) *history {
	rounds := o.memory(n).rounds
	if rounds[id] == nil {
		rounds[id] = &history{}
	}
	return rounds[id]
}

func at(millis uint64) time.Time { return time.UnixMilli(int64(millis)) }

func within(t, from, to time.Time) bool {
	return !t.Before(from.Add(-slack)) && !t.After(to.Add(slack))
}

func (o *oracle) asked(id round.ID, raw []byte) { o.requests[id] = gt.Read[gt.Request](raw) }

func (o *oracle) spoken(id round.ID, raw []byte) {
	o.words[id] = word{gt.Read[gt.Veto](raw), id, len(o.words) + 1}
}

// excuse lets a node forget that these rounds were denied or ended.
func (o *oracle) excuse(n *node, forgets func(gt.Message[gt.Request]) bool) {
	for id, h := range o.memory(n).rounds {
		if forgets(o.requests[id]) {
			h.denied, h.ended = false, false
		}
	}
}

func (o *oracle) pruned(n *node) {
	o.excuse(n, func(r gt.Message[gt.Request]) bool { return n.clock().After(at(r.Says.Made).Add(maxLife + slack)) })
}

// delivered notes that a node was handed a message. An end or a veto binds it
// only if it could check and store it.
func (o *oracle) delivered(n *node, id round.ID) {
	now := n.clock()
	if r, isRequest := o.requests[id]; isRequest {
		if h := o.of(n, id); within(now, at(r.Says.Made), at(r.Says.Expires)) && (h.seen.IsZero() || now.Before(h.seen)) {
			h.seen = now
		}
		if r.Author == n.id { // it may go back on its own rounds from the future
			o.excuse(n, func(old gt.Message[gt.Request]) bool {
				return old.Author == n.id && now.Before(at(old.Says.Made).Add(-slack))
			})
		}
		return
	}
	if n.full {
		return
	}
	v := o.view(n)
	if w, isWord := o.words[id]; isWord {
		guard, vouched := v.guarded(w)
		about := subject{w.Author, w.Says.Requester, guard}
		if vouched && v.carded[w.Says.Requester] && v.roster[w.Author] && w.number > o.memory(n).words[about].number {
			o.memory(n).words[about] = w
		}
	} else if r := o.requests[o.ends[id]]; v.heedsEnd(r) && within(now, at(r.Says.Made), at(r.Says.Made).Add(maxLife)) {
		o.of(n, o.ends[id]).ended = true
	}
}

// checkAnswer sees every answer as it leaves the protocol code.
func (o *oracle) checkAnswer(n *node, raw []byte, inReach []*node) {
	says := gt.Read[gt.Answer](raw).Says
	if says.Status.Why == round.DealerFault {
		violate(blame, "%s blames the dealer", n.name)
	}
	if file := o.requests[says.Round].Says.File; says.Status.Why == round.Damaged && (file == nil || o.fileOf(file.Head) != nil) {
		violate(blame, "%s blames a sound file", n.name)
	}
	if len(says.Shadow) == 0 {
		return
	}
	if objection := o.objection(n, says.Round, inReach); objection != "" {
		violate(policy, "%s released its shadow in round %s, but %s", n.name, says.Round.Short(), objection)
	}
	o.of(n, says.Round).served = true
}

func (o *oracle) objection(n *node, id round.ID, inReach []*node) string {
	r, h, v, now := o.requests[id], o.of(n, id), o.view(n), n.clock()
	l := v.leave(r)
	delay, manual := max(l.delay, n.own.MinDelay), l.manual || n.own.AlwaysAsk
	switch {
	case !n.disk.audit[auditKey{round.EventReleased, id}]:
		return "its audit log lacks the entry"
	case l.barred != "":
		return l.barred
	case !l.holds(n.id):
		return "it is no holder"
	case n.own.Blocked:
		return "its own policy blocks the requester"
	case !manual && delay == 0:
		return ""
	case !within(now, at(r.Says.Made), at(r.Says.Expires)):
		return "its clock is outside the request's life"
	case h.ended || h.denied:
		return "the round was ended or denied"
	case manual && !h.approved && !h.served:
		return "its operator never approved"
	case delay > 0 && !h.served && now.Before(h.seen.Add(delay)):
		return "the delay has not run out"
	}
	return o.vetoObjection(n, r.Author, v, l, inReach)
}

func (o *oracle) vetoObjection(n *node, requester keys.ID, v view, l leave, inReach []*node) string {
	vetoed := func() bool {
		for about, w := range o.memory(n).words {
			if l.delay > 0 && about.requester == requester && about.name == l.guard && l.heeds(about.author) && w.Says.Lifts == nil && v.roster[about.author] {
				return true
			}
		}
		return false
	}
	if vetoed() {
		return "it was told of a veto"
	}
	if l.delay > 0 {
		o.couldLearn(n, inReach)
	}
	if vetoed() {
		return "a member in reach holds a veto"
	}
	return ""
}

// couldLearn binds a node to the vetoes and lifts that its peers have on offer.
func (o *oracle) couldLearn(n *node, peers []*node) {
	for _, peer := range peers {
		roster := o.view(peer).roster
		for about, w := range o.memory(peer).words {
			if roster[about.author] {
				o.delivered(n, w.id)
			}
		}
	}
}

func (o *oracle) checkSecret(n *node, stage board.CID, opened msss.Recovered, err error) {
	if err != nil || len(opened.Inconsistent) > 0 {
		violate(blame, "%s blames the dealer: %v, members %v", n.name, err, opened.Inconsistent)
	}
	if h := o.header(stage); !bytes.Equal(opened.Secret, o.secret(h.Name, h.Version)) {
		violate(integrity, "%s got %q for version %d of %s", n.name, opened.Secret, h.Version, h.Name)
	}
}

func (o *oracle) checkBlame(accuser, accused *node, charge string) {
	if !accused.lies {
		violate(blame, "%s blames %s: %s", accuser.name, accused.name, charge)
	}
}

// checkBoards wants every node to hold what any holds, and to read it alike.
func (o *oracle) checkBoards(nodes []*node) {
	all := map[board.CID]bool{}
	for _, n := range nodes {
		maps.Copy(all, o.view(n).held)
	}
	want, state := o.view(nodes[0]), gt.State(nodes[0].board)
	for _, n := range nodes {
		live, roster := map[board.CID]bool{}, map[keys.ID]bool{}
		for _, s := range n.board.Stages() {
			live[s.CID] = true
		}
		for _, listed := range n.board.Roster() {
			roster[listed.ID()] = true
		}
		open := map[board.CharterID]bool{}
		for _, c := range n.board.OpenCharters() {
			open[c.ID] = true
		}
		switch {
		case len(n.disk.order) != len(all) || n.board.Len() != len(all):
			violate(convergence, "%s holds %d of %d records", n.name, n.board.Len(), len(all))
		case !maps.Equal(live, want.live) || !maps.Equal(open, want.open) || !maps.Equal(roster, want.roster):
			violate(convergence, "the live stages, the open charters or the roster of %s do not follow from its records", n.name)
		case gt.State(n.board) != state:
			violate(convergence, "%s and %s read the same records differently", n.name, nodes[0].name)
		}
	}
}

// servers returns those among the candidates that owe n their shadow of a stage.
func (o *oracle) servers(n *node, stage board.CID, candidates []*node) []*node {
	return o.view(n).stageLeave(n.id, stage).servers(candidates)
}

// openable returns the chains that n must be able to open with these members.
func (o *oracle) openable(n *node, members []*node) (chains [][]board.CID) {
	for _, last := range those(n.disk.order, func(id board.CID) bool { return o.facts[id].Stage != nil }) {
		chain := []board.CID{last}
		for o.header(chain[0]).After != nil {
			chain = slices.Insert(chain, 0, *o.header(chain[0]).After)
		}
		if !slices.ContainsFunc(chain, func(id board.CID) bool { return len(o.servers(n, id, members)) < o.header(id).Threshold }) {
			chains = append(chains, chain)
		}
	}
	return chains
}
