package sim

import (
	"errors"
	"maps"
	"slices"
	"strings"
	"time"

	"msssd/crypto/keys"
	"msssd/crypto/msss"
	gt "msssd/internal/grouptest"
	"msssd/protocol/board"
	"msssd/protocol/round"
)

// disk is what survives a restart.
type disk struct {
	order     []board.CID
	records   map[board.CID][]byte
	summaries map[board.CID][]byte
	items     map[string][]byte
	audit     map[auditKey]bool
	shelf     map[string][]byte
}

type auditKey struct {
	kind  round.EventKind
	round round.ID
}

func (d disk) clone() disk {
	return disk{slices.Clone(d.order), maps.Clone(d.records), maps.Clone(d.summaries), maps.Clone(d.items), maps.Clone(d.audit), maps.Clone(d.shelf)}
}

type node struct {
	*world
	name string
	id   keys.ID
	lies bool
	own  round.Rule

	skew time.Duration
	side int // of a partition
	full bool
	disk disk

	board  *board.Board
	ledger round.Ledger
	shelf  round.Shelf
	rounds []*asking
	links  map[board.CID]msss.Link // of the stages that it has opened
}

func newNode(w *world, name string, g *gt.Group) *node {
	n := &node{world: w, name: name, id: gt.ID(name), board: g.Board, links: map[board.CID]msss.Link{}}
	n.disk = disk{nil, map[board.CID][]byte{}, map[board.CID][]byte{}, map[string][]byte{}, map[auditKey]bool{}, map[string][]byte{}}
	for _, e := range g.Board.Entries() {
		n.store(e, g.Records[e.CID])
	}
	return n
}

func (n *node) store(e *board.Entry, r *board.Record) {
	n.disk.order = append(n.disk.order, e.CID)
	n.disk.records[e.CID], n.disk.summaries[e.CID] = r.Bytes(), e.Summary()
}

func (n *node) clock() time.Time {
	t := n.now.Add(n.skew)
	if t.After(n.latest) {
		n.latest = t
	}
	return t
}

func (n *node) member() round.Member {
	return round.Member{Identity: gt.Identity(n.name), Board: n.board, Ledger: n.ledger, Own: func(string, keys.ID) round.Rule { return n.own }}
}

func (n *node) restart() {
	n.note("restarts")
	var entries []*board.Entry
	for _, id := range n.disk.order {
		entries = append(entries, gt.Must(board.ParseSummary(id, n.disk.summaries[id])))
	}
	var values [][]byte
	for _, key := range slices.Sorted(maps.Keys(n.disk.items)) {
		if n.plant != restartForgetsVetoes || !strings.HasPrefix(key, "veto") {
			values = append(values, n.disk.items[key])
		}
	}
	n.board, n.ledger = gt.Must(board.Load(entries)), gt.Must(round.LoadLedger(values))
	n.loadShelf()
	clear(n.links)
	for _, a := range n.rounds {
		n.resume(a)
	}
}

// commit reports whether the change is on disk.
func (n *node) commit(c round.Change) bool {
	if n.full {
		return false
	}
	for _, item := range c.Items() {
		if n.disk.items[string(item.Key)] = item.Value; item.Value == nil {
			delete(n.disk.items, string(item.Key))
		}
	}
	for _, e := range c.Events {
		n.disk.audit[auditKey{e.Kind, e.Round}] = true
	}
	n.ledger = n.ledger.Apply(c)
	return true
}

// publish commits a change, and gossips its news.
func (n *node) publish(c round.Change) bool {
	stored := n.commit(c)
	for _, news := range c.Notices {
		if stored {
			n.gossip(notice, news.Bytes())
		}
	}
	return stored
}

// distrust handles bytes that fail a check for good, which only a liar may send.
func (n *node) distrust(sender *node, err error) {
	if !errors.Is(err, round.ErrUnknownAuthor) && !errors.Is(err, board.ErrOrphan) {
		n.note("refuses forged bytes", sender.name)
		n.oracle.checkBlame(n, sender, err.Error())
	}
}

func (n *node) takeRecords(from *node, raws [][]byte) {
	var batch []*board.Record
	for _, raw := range raws {
		id := board.CIDOf(raw)
		if n.records[id] == nil {
			r, err := board.Verify(n.board.Dealer().Public, raw)
			if err != nil {
				n.distrust(from, err)
				return
			}
			n.records[id] = r
		}
		batch = append(batch, n.records[id])
	}
	next, added, err := n.board.With(batch...)
	if err != nil {
		n.distrust(from, err)
	} else if !n.full {
		n.board = next
		for _, e := range added {
			n.note("stores a record", e.CID)
			n.oracle.checkStored(n, e.CID)
			n.store(e, n.records[e.CID])
		}
	}
}

func (n *node) verify(from *node, raw []byte) round.Notice {
	if known := n.notices[string(raw)]; known != nil {
		if _, carded := n.board.Node(known.Author()); carded {
			return known
		}
	}
	verified, err := round.VerifyNotice(n.board, raw)
	if err != nil {
		n.distrust(from, err)
		return nil
	}
	n.notices[string(raw)] = verified
	return verified
}

func (n *node) takeNotice(from *node, raw []byte) {
	heard := n.verify(from, raw)
	if heard == nil {
		return
	}
	n.oracle.delivered(n, heard.ID())
	change := n.member().Hear(heard, n.clock())
	if n.commit(change) && change.Alters() {
		n.note("hears", heard.ID().Short())
		n.send(pick(n.rng, n.nodes), notice, raw)
	}
}

func (n *node) holding(id board.CID) round.Holding {
	stage := n.board.Stage(id)
	if stage == nil || n.board.EpochOf(stage).Index(n.id) == 0 {
		return round.Holding{}
	}
	at := seat{stage.Epoch, n.name}
	if _, opened := n.shares[at]; !opened {
		n.shares[at] = gt.Must(n.board.Share(n.disk.records[stage.Epoch], gt.Identity(n.name)))
	}
	return round.Holding{Dealt: gt.Must(n.board.Dealt(n.disk.records[id])), Share: n.shares[at]}
}

func (n *node) serve(from *node, raw []byte) {
	r, valid := n.verify(from, raw).(*round.Request)
	if !valid {
		return
	}
	if r.Unheard(n.board) && !n.chance(n.loss) {
		n.takeRecords(from, from.beyond(n.board.Landmarks()))
	}
	if n.lies && n.chance(0.8) {
		n.lie(from, r)
		return
	}
	if err := round.Serve(serving{n, from, r, n.inReach()}, r); err != nil {
		panic(err)
	}
}

func (n *node) lie(to *node, r *round.Request) {
	n.note("lies")
	group := n.board.Group()
	switch n.rng.IntN(5) {
	case 0: // it stays silent
	case 1:
		n.send(to, answer, gt.ForgeShadow(n.name, group, r, make([]byte, msss.ShadowSize)))
	case 2: // it passes off an old answer, or another member's
		if old := those(n.sent, func(p packet) bool { return p.kind == answer }); len(old) > 0 {
			says := gt.Read[gt.Answer](pick(n.rng, old).payload[0]).Says
			says.Round = r.ID()
			n.send(to, answer, gt.Forge(n.name, group, "answer", says))
		}
	default:
		status := round.Status{
			Kind: pick(n.rng, []round.Kind{round.Refused, round.Refused, round.Pending}),
			Why:  pick(n.rng, []round.Why{round.Retired, round.Vetoed, round.NotAllowed, round.DealerFault, round.Operator, round.Closed, round.Overtaken, round.Damaged}),
		}
		n.send(to, answer, gt.Forge(n.name, group, "answer", gt.Answer{Round: r.ID(), Status: status, Default: &board.CID{1}}))
	}
}
