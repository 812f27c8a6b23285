package sim

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"msssd/crypto/seal"
	gt "msssd/internal/grouptest"
	"msssd/protocol/board"
	"msssd/protocol/dealer"
	"msssd/protocol/round"
)

// One safe has a stage's name, since their vetoes must stay apart.
var safeNames = []string{"a", "vault"}

// safeActions are what the storm does with safes.
func (w *world) safeActions() []action {
	boss := w.nodes[0]
	return []action{
		{4, func(*node) { boss.governSafes() }},
		{2, (*node).seal},
		{4, func(*node) { w.startUnsealing() }},
		{2, func(*node) { w.hurryRound() }},
		{1, func(*node) { w.askForAnEditedFile() }},
		{1, func(*node) { w.forgeCharter() }},
	}
}

func (n *node) safeTerms() dealer.SafeTerms {
	var members, allow, unattended []string
	for _, other := range n.board.Roster() {
		if n.board.Role(other.ID()) == board.Member {
			members = append(members, other.Name)
		}
		if n.chance(0.3) {
			allow = append(allow, other.Name)
		}
		if n.chance(0.3) {
			unattended = append(unattended, other.Name)
		}
	}
	gate := func() string {
		n.rng.Shuffle(len(members), func(i, j int) { members[i], members[j] = members[j], members[i] })
		some := members[:min(len(members), 2+n.rng.IntN(2))]
		return fmt.Sprintf("%d of (%s)", 1+n.rng.IntN(2), strings.Join(some, ", "))
	}
	if n.chance(0.5) {
		unattended = append(unattended, "@owner")
	}
	terms := gt.Quorum(pick(n.rng, []string{gate(), gate() + " and " + gate(), gate() + " or " + gate()}))
	return dealer.SafeTerms(terms.Allowing(allow...).Unattending(unattended...).Delayed(pick(n.rng, []time.Duration{0, 0, time.Hour, 2 * time.Hour})))
}

func (n *node) createSafe() {
	plan, err := n.desk().CreateSafe(pick(n.rng, safeNames), n.safeTerms())
	n.write("creates a safe", plan, err)
}

func (n *node) governSafes() {
	safes := n.board.Safes()
	if len(safes) == 0 {
		n.createSafe()
		return
	}
	switch safe, roll := pick(n.rng, safes).ID, n.rng.IntN(16); {
	case roll == 0:
		n.createSafe()
	case roll == 1:
		plan, err := n.desk().CloseCharter(safe.String(), pick(n.rng, n.board.ChartersOf(safe)).ID.String())
		n.write("closes a charter", plan, err)
	case roll == 2:
		plan, err := n.desk().AddMembers(gt.Cards("newcomer"))
		n.write("adds a member", plan, err)
	case roll < 5 && len(n.endorsed) > 0:
		// Endorsements never expire, so this replays a charter, or branches its safe.
		n.writeCharter(pick(n.rng, n.endorsed))
	case roll < 8:
		// A dealer that is restored after a change does not know of it, and makes another.
		n.backUp()
		gathered := len(n.endorsed)
		n.changeSafe(safe)
		n.restore()
		n.changeSafe(safe)
		for _, op := range n.endorsed[gathered:] {
			n.writeCharter(op)
		}
	default:
		n.changeSafe(safe)
	}
}

func (n *node) changeSafe(safe board.CharterID) {
	if plan, err := n.desk().ChangeSafe(safe.String(), n.safeTerms()); err == nil {
		if a := n.propose(plan.Proposal()); n.chance(0.8) {
			n.hurry(a)
		}
	}
}

func (n *node) propose(c *board.Charter) *asking {
	a := &asking{subject: gt.Must(round.ProposalOf(n.board, c.CharterTerms))}
	a.finish = func() bool {
		op := board.CharterOp{Terms: c.CharterTerms, Endorsements: a.collector.Endorsements()}
		n.note("gathers endorsements", c.ID.Short())
		if n.endorsed = append(n.endorsed, op); n.calmed || n.chance(0.5) {
			n.writeCharter(op)
		}
		return true
	}
	return n.begin(a, day)
}

func (n *node) writeCharter(op board.CharterOp) {
	plan, err := n.desk().Publish(op.Terms)
	what := "changes a safe"
	switch {
	case err != nil:
	case n.board.Charter(plan.Proposal().ID) != nil:
		what = "replays a charter"
	case len(op.Terms.Follows) > 1:
		what = "merges charters"
	}
	n.write(what, plan, err, op.Endorsements...)
}

func (n *node) seal() {
	safes := n.board.Safes()
	if len(safes) == 0 {
		return
	}
	c, err := n.board.SealingCharter(pick(n.rng, safes))
	if err != nil {
		return
	}
	owners := those(cast, func(string) bool { return n.chance(0.2) })
	f := &sealedFile{gt.Seal(n.board, c, "a note", owners...), c.ID, gt.IDs(owners...)}
	n.note("seals", c.ID.Short(), owners)
	n.oracle.sealed(n, f)
	n.files = append(n.files, f)
}

// startUnsealing mostly picks a node that some charter of the safe lets ask.
func (w *world) startUnsealing() {
	for try := 0; try < 8 && len(w.files) > 0; try++ {
		n, f := pick(w.rng, w.honest()), pick(w.rng, w.files)
		if c := n.board.Charter(f.charter); c != nil && (pick(w.rng, n.board.ChartersOf(c.Safe)).Permits(n.id, f.owners) || w.chance(0.1)) {
			n.unseal(f)
			return
		}
	}
}

func (n *node) unseal(f *sealedFile) *asking {
	return n.unsealWithin(f, pick(n.rng, []time.Duration{4 * time.Hour, day}))
}

func (n *node) unsealWithin(f *sealedFile, life time.Duration) *asking {
	file := gt.Must(round.FileOf(n.board, f.Head))
	a := &asking{subject: file}
	a.finish = func() bool {
		key, err := a.collector.OpenFile(f.Stanza)
		switch newest := n.board.Newest(file.Charter); {
		case len(newest) > 1:
			n.note("unseals under two newest charters")
		case newest[0] != file.Charter:
			n.note("unseals an old file")
		default:
			n.note("unseals")
		}
		n.oracle.checkFileKey(n, f, key, err)
		return true
	}
	return n.begin(a, life)
}

// askForAnEditedFile has a liar make itself a file's owner, or move it to another charter.
func (w *world) askForAnEditedFile() {
	liars := those(w.nodes, func(n *node) bool { return n.lies })
	if len(liars) == 0 || len(w.files) == 0 {
		return
	}
	n, f := pick(w.rng, liars), pick(w.rng, w.files)
	file, err := round.FileOf(n.board, f.Head)
	if err != nil {
		return
	}
	honest, _, err := round.NewRequestFor(gt.Identity(n.name), n.board, file, "outage", n.clock(), day)
	says := gt.Read[gt.Request](gt.Must(honest, err).Bytes()).Says
	charter := pick(w.rng, n.board.ChartersOf(file.Charter.Safe)).ID
	says.File.Head.Label = gt.Must(seal.Label{Group: n.board.Group(), Charter: charter, Note: "another note", Owners: gt.IDs(n.name)}.Encode())
	if edited, err := round.FileOf(n.board, says.File.Head); err == nil && w.chance(0.5) {
		says.File.ID = edited.ID()
	}
	r := gt.Must(round.VerifyRequest(n.board, gt.InVersion(2, gt.Forge(n.name, n.board.Group(), "request", says))))
	n.note("asks for an edited file", r.ID().Short())
	w.oracle.asked(r.ID(), r.Bytes())
	n.gossip(request, r.Bytes())
}

// forgeCharter has a thief of the dealer's key try for a safe, with what the
// liars would sign, one branch's quorum, or the endorsements of another charter.
func (w *world) forgeCharter() {
	boss := w.nodes[0]
	if len(boss.board.Safes()) == 0 {
		return
	}
	plan, err := boss.desk().ChangeSafe(pick(w.rng, boss.board.Safes()).ID.String(), boss.safeTerms())
	if err != nil {
		return
	}
	c := plan.Proposal()
	var signers []string
	for _, id := range boss.board.Endorsers(c).Holders() {
		if n := w.byID(id); n.lies || len(c.Follows) > 1 && slices.Contains(boss.board.Charter(c.Follows[0]).Holders, id) {
			signers = append(signers, n.name)
		}
	}
	body := w.dealt.Endorsed(c.CharterTerms, signers...)
	if len(w.endorsed) > 0 && w.chance(0.5) {
		body.Charter.Endorsements = pick(w.rng, w.endorsed).Endorsements
	}
	if w.oracle.endorsed(*body.Group, body.Charter) {
		return // those who could open the safe may change it
	}
	r, thief := gt.Sign(body), &node{world: w, name: "thief", lies: true}
	thief.note("forges a charter", c.ID.Short())
	w.oracle.written(r)
	thief.gossip(records, r.Bytes())
}
