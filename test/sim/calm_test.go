package sim

import (
	"slices"
	"time"

	"msssd/protocol/board"
	"msssd/protocol/round"
)

// calm ends every fault but the lies, the reordering and the duplication.
func (w *world) calm() {
	w.nodes[0].note("sees the faults end")
	w.loss, w.flying, w.now = 0, nil, w.latest.Add(time.Second)
	w.calmed = true
	for _, n := range w.nodes {
		n.skew, n.side, n.full, n.rounds = 0, 0, false, nil
	}
	w.syncTwice()
	if len(w.nodes[0].board.Heads()) > 1 {
		w.nodes[0].note("merges branches")
	}
}

// syncTwice brings every node the records, and then the notices that need them.
func (w *world) syncTwice() {
	for range 2 {
		for _, n := range w.nodes {
			n.syncWith(n.inReach())
		}
		w.drain()
	}
}

// liftVetoes has the liars play fair for a moment, since a veto is the one way
// in which they may stop a round.
func (w *world) liftVetoes() {
	liars := those(w.nodes, func(n *node) bool { return n.lies })
	for _, n := range liars {
		n.lies = false
	}
	w.syncTwice()
	for _, n := range w.nodes {
		n.lift()
	}
	w.syncTwice()
	for _, n := range liars {
		n.lies = true
	}
}

// recoverWithABareQuorum opens one chain, with only t honest members in reach
// for each stage, and all the liars.
func (w *world) recoverWithABareQuorum() {
	type task struct {
		requester *node
		chain     []board.CID
	}
	var tasks []task
	for _, n := range w.honest() {
		for _, chain := range w.oracle.openable(n, w.honest()) {
			tasks = append(tasks, task{n, chain})
		}
	}
	if len(tasks) == 0 {
		return
	}
	chosen := pick(w.rng, tasks)
	n := chosen.requester
	clear(n.links)
	for _, id := range chosen.chain {
		quorum := w.oracle.servers(n, id, w.honest())
		w.rng.Shuffle(len(quorum), func(i, j int) { quorum[i], quorum[j] = quorum[j], quorum[i] })
		quorum = quorum[:w.oracle.header(id).Threshold]
		n.succeedWith(quorum, func() *asking { return n.ask(n.board.Stage(id), day) })
	}
	n.note("recovers from a bare quorum")
}

// succeedWith wants a round to succeed with only this quorum and the liars in reach.
func (n *node) succeedWith(quorum []*node, begin func() *asking) {
	for _, other := range n.nodes {
		if other.side = 1; other == n || other.lies || slices.Contains(quorum, other) {
			other.side = 0
		}
	}
	a := begin()
	n.seeThrough(a, quorum)
	if !a.finished {
		violate(liveness, "%s has outcome %d on %q, with %d shadows of %d", n.name, a.outcome, a.subject.Name(), a.collector.Shadows(), len(quorum))
	}
}

// seeThrough has these operators approve, waits out any delay, and asks again.
func (n *node) seeThrough(a *asking, operators []*node) {
	if n.chance(0.5) {
		n.now = n.now.Add(time.Hour) // the request comes late, which must not shorten a delay
	}
	if n.drain(); a.outcome == round.Collecting {
		for _, member := range operators {
			member.approve(a.request.ID())
		}
		n.now = n.now.Add(2 * time.Hour)
		n.press(a)
		n.drain()
	}
}
