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

// keeperActions are what the storm does with answers that wait.
func (w *world) keeperActions() []action {
	return []action{
		{4, func(*node) { w.leaveAnswers() }},
		{2, (*node).handOver},
		{2, func(*node) { w.collectRound() }},
		{2, func(*node) { w.secondThoughts() }},
		{1, func(n *node) { n.shelve(n.shelf.Prune(n.ledger, n.clock())) }},
	}
}

// someRound returns an open round and its requester, if there is one.
func (w *world) someRound() (*node, *asking) {
	askers := those(w.nodes, func(n *node) bool { return len(n.rounds) > 0 })
	if len(askers) == 0 {
		return nil, nil
	}
	n := pick(w.rng, askers)
	return n, pick(w.rng, n.rounds)
}

// leaveAnswers has most operators approve a round and leave their answers, while its requester looks away.
func (w *world) leaveAnswers() {
	_, a := w.someRound()
	if a == nil {
		w.startRound()
		return
	}
	w.drain()
	operators := those(w.nodes[2:], func(*node) bool { return w.chance(0.7) })
	for _, n := range operators {
		n.leave(a.request)
	}
	w.now = w.now.Add(pick(w.rng, []time.Duration{time.Minute, 2 * time.Hour, 2 * time.Hour}))
	for _, n := range operators {
		n.handOver()
	}
	w.deliver(24)
}

// secondThoughts stops a round whose answers may have left, in a way that only a sync
// brings to the others. By chance alone, gossip would nearly always come first.
func (w *world) secondThoughts() {
	_, a := w.someRound()
	if a == nil {
		return
	}
	flying := len(w.flying)
	if n, boss := pick(w.rng, w.nodes[3:]), w.nodes[0]; w.chance(0.7) {
		veto, change, err := n.member().Veto(a.request.ID(), n.clock())
		n.speak("vetoes", veto, change, err)
	} else if stage := round.StageOf(a.subject); stage != nil {
		plan, err := boss.desk().Revoke([]string{stage.Name}, "")
		boss.write("revokes", plan, err)
	}
	w.flying = w.flying[:flying]
	w.collectRound()
}

func (w *world) collectRound() {
	if n, a := w.someRound(); a != nil {
		n.askKeepers(a)
	}
}

// leave is `approve --leave`, up to the hand-over.
func (n *node) leave(r *round.Request) {
	n.approve(r.ID())
	if change, err := n.shelf.Leave(n.member(), r); err == nil && n.shelve(change) {
		n.oracle.of(n, r.ID()).leaves = true
	}
}

// shelve reports whether the change is on disk.
func (n *node) shelve(c round.Shelving) bool {
	if n.full {
		return false
	}
	for _, item := range c.Items() {
		if n.disk.shelf[string(item.Key)] = item.Value; item.Value == nil {
			delete(n.disk.shelf, string(item.Key))
		}
	}
	n.shelf = n.shelf.Apply(c)
	return true
}

func (n *node) loadShelf() {
	var values [][]byte
	for _, key := range slices.Sorted(maps.Keys(n.disk.shelf)) {
		if strings.HasPrefix(key, round.ParcelPrefix) && n.plant != restartForgetsKeptAnswers {
			values = append(values, n.disk.shelf[key])
		}
	}
	n.shelf = gt.Must(round.LoadShelf(values))
}

// handOver offers every open round to the shipped code, which must pick those that are wished and due.
func (n *node) handOver() {
	var requests []*round.Request
	for _, w := range n.member().Waiting(n.clock()) {
		requests = append(requests, w.Request)
	}
	if len(requests) == 0 {
		return
	} else if n.lies && n.chance(0.5) {
		n.leaveALie(pick(n.rng, requests))
		return
	}
	peers := n.inReach()
	keepers := those(peers, func(peer *node) bool { return n.board.Role(peer.id) == board.Member })
	if err := round.HandOver(courier{serving{node: n, peers: peers}, keepers}, requests); err != nil {
		panic(err)
	}
}

// leaveALie hands over a wrong shadow, an answer with none, or another member's answer.
func (n *node) leaveALie(r *round.Request) {
	n.note("leaves a lie")
	group := n.board.Group()
	lies := [][]byte{
		gt.ForgeShadow(n.name, group, r, make([]byte, msss.ShadowSize)),
		gt.Forge(n.name, group, "answer", gt.Answer{Round: r.ID(), Status: round.Status{Kind: round.Refused, Why: round.Denied}}),
	}
	if old := those(n.sent, func(p packet) bool { return p.kind == answer }); len(old) > 0 {
		lies = append(lies, pick(n.rng, old).payload[0])
	}
	lie := pick(n.rng, lies)
	for _, keeper := range n.nodes {
		n.flying = append(n.flying, packet{from: n, to: keeper, kind: keep, payload: [][]byte{r.Bytes(), lie}})
	}
}

// courier lends a simulated node to the hand-over that the daemon runs.
type courier struct {
	serving
	keepers []*node
}

func (c courier) Member() round.Member { return c.member() }

func (c courier) Shelf() round.Shelf { return c.shelf }

func (c courier) KeeperInReach(*round.Request) bool { return len(c.keepers) > 0 }

func (c courier) Holding(s round.Subject) round.Holding { return c.holding(board.CID(s.ID())) }

func (c courier) Send(d round.Decision) {
	c.note("hands over", d.Request().ID().Short())
	left := gt.Must(d.Answer()).Bytes()
	c.oracle.checkHandOver(c.node, left, c.peers, len(c.keepers))
	// Unlike a real courier it also tries the liars, and those that are no members.
	for _, keeper := range c.nodes {
		c.send(keeper, keep, d.Request().Bytes(), left)
	}
}

func (n *node) takeLeft(from *node, payload [][]byte) {
	r, valid := n.verify(from, payload[0]).(*round.Request)
	if !valid || len(payload) < 2 {
		return
	}
	left, err := round.VerifyAnswer(n.board, payload[1])
	if err != nil {
		n.distrust(from, err)
		return
	}
	change, whys := n.shelf.Keep(n.member(), from.id, []round.Handed{{Request: r, Answer: left}}, n.clock())
	if whys[0] != "" {
		n.note("does not keep: " + string(whys[0]))
	} else if n.shelve(change) {
		n.note("keeps", from.name, r.ID().Short())
	}
}

// askKeepers asks every node that offers answers for those that the round still lacks.
func (n *node) askKeepers(a *asking) {
	for _, keeper := range n.nodes {
		if slices.ContainsFunc(keeper.shelf.Offers(keeper.member(), n.id), func(o round.Offer) bool { return o.Round == a.request.ID() }) {
			n.send(keeper, collect, a.request.Bytes())
		}
	}
}

func (w *world) everyID() (ids []keys.ID) {
	for _, n := range w.nodes {
		ids = append(ids, n.id)
	}
	return ids
}

// keeping lends a simulated node to the delivery that the daemon runs.
type keeping struct{ serving }

func (k keeping) Member() round.Member {
	m := k.serving.Member()
	if k.plant == keeperIgnoresItsPolicy {
		m.Own = nil
	}
	return m
}

func (k keeping) Shelf() round.Shelf { return k.shelf }

func (k keeping) Shelved(key []byte) ([]byte, error) {
	if value := k.disk.shelf[string(key)]; value != nil {
		return value, nil
	}
	return nil, errors.New("no such item")
}

func (n *node) deliverKept(to *node, raw []byte) {
	r, valid := n.verify(to, raw).(*round.Request)
	if !valid {
		return
	}
	if old := those(n.sent, func(p packet) bool { return p.kind == answer }); n.lies && len(old) > 0 && n.chance(0.5) {
		n.note("delivers a lie")
		n.flying = append(n.flying, packet{from: n, to: to, kind: delivery, payload: [][]byte{raw, pick(n.rng, old).payload[0]}})
		return
	}
	peers := n.inReach()
	d := gt.Must(round.Deliver(keeping{serving{n, to, r, peers}}, r, n.everyID()))
	if len(d.Answers) == 0 {
		n.note(strings.TrimSpace("withholds " + string(d.Status.Why)))
		return
	}
	n.note("delivers", len(d.Answers), r.ID().Short())
	for _, kept := range d.Answers {
		n.oracle.checkDelivery(n, kept, peers)
	}
	n.flying = append(n.flying, packet{from: n, to: to, kind: delivery, payload: append([][]byte{raw}, d.Answers...)})
}

func (n *node) takeDelivery(keeper *node, payload [][]byte) {
	answers, err := round.Delivery{Answers: payload[1:]}.Verify(n.board, n.notices[string(payload[0])].(*round.Request), n.everyID())
	if err != nil {
		n.distrust(keeper, err)
	}
	for _, kept := range answers {
		n.takeAnswer(keeper, kept.Bytes())
	}
}

// openFromSleepers wants a stage or a file to open with one honest member that stays
// up, and a bare quorum of which no two are ever on together, nor with the requester.
func (w *world) openFromSleepers() {
	for try := 0; w.hasKeepers && try < 32; try++ {
		n, keeper := pick(w.rng, w.honest()), pick(w.rng, w.honest())
		if keeper.own.Blocked || keeper.board.Role(keeper.id) != board.Member {
			continue
		}
		laptops := those(w.honest(), func(other *node) bool { return other != n && other != keeper })
		if sleepers, begin, what := n.somethingThatWaits(laptops); sleepers != nil {
			n.succeedThrough(keeper, sleepers, begin)
			n.note(what + " from answers that waited")
			return
		}
	}
}

// somethingThatWaits picks a stage or a file, and a bare quorum of it among the laptops, or none.
func (n *node) somethingThatWaits(laptops []*node) (sleepers []*node, begin func() *asking, what string) {
	v := n.oracle.view(n)
	if len(n.files) > 0 && n.chance(0.7) {
		f := pick(n.rng, n.files)
		if l := v.fileLeave(n.id, f); l.manual || l.delay > 0 {
			sleepers = n.bareQuorum([]board.CharterID{f.charter}, l.servers(laptops))
		}
		return sleepers, func() *asking { return n.unsealWithin(f, day) }, "unseals"
	}
	if stages := n.board.Stages(); len(stages) > 0 {
		stage := pick(n.rng, stages)
		l, h := v.stageLeave(n.id, stage.CID), n.oracle.header(stage.CID)
		if servers := l.servers(laptops); (l.manual || l.delay > 0) && h.After == nil && len(servers) >= h.Threshold {
			return servers[:h.Threshold], func() *asking { return n.ask(stage, day) }, "recovers"
		}
	}
	return nil, nil, ""
}

func (n *node) succeedThrough(keeper *node, sleepers []*node, begin func() *asking) {
	onlyOn := func(awake *node) {
		for i, other := range n.nodes {
			other.side = 1 + i
		}
		awake.side, keeper.side = 0, 0
	}
	onlyOn(n)
	a := begin()
	n.drain()
	for _, laptop := range sleepers {
		onlyOn(laptop)
		laptop.syncWith(laptop.inReach())
		laptop.leave(a.request)
		laptop.restart()
		n.now = n.now.Add(2 * time.Hour)
		laptop.handOver()
		n.drain()
	}
	onlyOn(n)
	keeper.shelve(keeper.shelf.Prune(keeper.ledger, keeper.clock()))
	keeper.restart()
	n.restart()
	n.askKeepers(a)
	if n.drain(); !a.finished {
		violate(liveness, "%s has outcome %d on %q, with %d of the %d shadows that were left at %s", n.name, a.outcome, a.subject.Name(), a.collector.Shadows(), len(sleepers), keeper.name)
	}
}
