package sim

import (
	"maps"
	"slices"
	"time"

	"msssd/crypto/keys"
	gt "msssd/internal/grouptest"
	"msssd/protocol/board"
	"msssd/protocol/dealer"
	"msssd/protocol/round"
)

const stormSteps = 70

type action struct {
	weight int
	act    func(*node)
}

// storm mixes the group's life with every fault.
func (w *world) storm() {
	boss := w.nodes[0]
	possible := []action{
		{3, func(*node) { boss.govern() }},
		{1, func(*node) { boss.backUpOrRestore() }},
		{3, func(*node) { w.startRound() }},
		{6, func(*node) { w.pressRound() }},
		{7, func(*node) { w.operate() }},
		{3, (*node).restart},
		{3, func(n *node) { n.greet(pick(w.rng, w.nodes)) }},
		{4, func(*node) { w.passTime() }},
		{1, (*node).stepClock},
		{1, (*node).prune},
		{1, func(*node) { w.partition() }},
		{1, func(n *node) { n.full = !n.full && n != boss }},
		{2, func(*node) { w.replay() }},
	}
	if w.hasSafes {
		possible = append(possible, w.safeActions()...)
		boss.createSafe()
		boss.seal()
	}
	if w.hasKeepers {
		possible = append(possible, w.keeperActions()...)
	}
	var actions []func(*node)
	for _, a := range possible {
		// Each seed stresses its own mix, which finds more than one even blend.
		actions = append(actions, slices.Repeat([]func(*node){a.act}, a.weight*pick(w.rng, []int{1, 1, 3}))...)
	}
	boss.deal()
	w.deliver(12)
	w.startRound()
	for range stormSteps {
		pick(w.rng, actions)(pick(w.rng, w.nodes))
		w.deliver(w.rng.IntN(16))
	}
}

func (w *world) passTime() {
	step := pick(w.rng, []time.Duration{time.Second, 20 * time.Minute, 59 * time.Minute, time.Hour, time.Hour, 2 * time.Hour})
	if w.chance(0.06) {
		step = pick(w.rng, []time.Duration{day, 31 * day})
	}
	w.now = w.now.Add(step)
}

func (n *node) stepClock() {
	if n.skew == 0 {
		n.skew = pick(n.rng, []time.Duration{-4 * time.Minute, 4 * time.Minute, -2 * time.Hour, 2 * time.Hour, 40 * day, time.Unix(0, 0).Sub(n.now)})
	} else {
		n.skew = 0
	}
	n.note("steps its clock")
}

func (n *node) prune() {
	if n.commit(n.ledger.Prune(n.clock())) {
		n.oracle.pruned(n)
	}
}

func (w *world) partition() {
	sides := 1 + w.rng.IntN(2)
	for _, n := range w.nodes {
		n.side = w.rng.IntN(sides)
	}
}

func (w *world) replay() {
	for range min(4, len(w.sent)) {
		w.flying = append(w.flying, pick(w.rng, w.sent))
	}
}

// startRound mostly picks a node that may ask, and starts at the first stage of
// the chain that it has not opened.
func (w *world) startRound() {
	for range 8 {
		n := pick(w.rng, w.honest())
		if stages := n.board.Stages(); len(stages) > 0 {
			chain := n.board.Chain(pick(w.rng, stages))
			for len(chain) > 1 && n.opened(chain[0]) {
				chain = chain[1:]
			}
			if round.MayAsk(n.board, chain[0], n.id) || w.chance(0.1) {
				n.ask(chain[0], pick(w.rng, []time.Duration{30 * time.Minute, 3 * time.Hour, day, day, round.MaxLife}))
				return
			}
		}
	}
}

func (n *node) opened(stage *board.Stage) bool {
	_, known := n.links[stage.CID]
	return known
}

func (w *world) pressRound() {
	askers := those(w.nodes, func(n *node) bool { return len(n.rounds) > 0 })
	if len(askers) == 0 {
		w.startRound()
		return
	}
	n := pick(w.rng, askers)
	if a := pick(w.rng, n.rounds); w.chance(0.1) {
		n.end(a, true)
	} else {
		n.press(a)
	}
}

// hurry gives a round most of its approvals and its time, under the faults of
// the moment. By chance alone, few proposals would get that far.
func (n *node) hurry(a *asking) {
	n.seeThrough(a, those(n.nodes, func(*node) bool { return n.chance(0.9) }))
}

func (w *world) hurryRound() {
	if askers := those(w.nodes, func(n *node) bool { return len(n.rounds) > 0 }); len(askers) > 0 {
		n := pick(w.rng, askers)
		n.hurry(pick(w.rng, n.rounds))
	}
}

// operate has some operators act on a request that they are shown.
func (w *world) operate() {
	for _, n := range w.nodes[2:] {
		waiting := n.member().Waiting(n.clock())
		if len(waiting) == 0 || w.chance(0.5) {
			continue
		}
		switch id, roll := pick(w.rng, waiting).Request.ID(), w.rng.IntN(16); {
		case roll == 0:
			if change, err := n.member().Deny(id, n.clock()); err == nil && n.commit(change) {
				n.note("denies", id.Short())
				n.oracle.of(n, id).denied = true
			}
		case roll < 3:
			veto, change, err := n.member().Veto(id, n.clock())
			n.speak("vetoes", veto, change, err)
		case roll < 6:
			n.lift()
		default:
			n.approve(id)
		}
	}
}

func (n *node) approve(id round.ID) {
	if change, err := n.member().Approve(id, n.clock()); err == nil && n.commit(change) {
		n.note("approves", id.Short())
		n.oracle.of(n, id).approved = true
	}
}

func (n *node) lift() {
	for _, veto := range n.ledger.Vetoes(n.board) {
		if veto.Author() == n.id {
			lift, change, err := n.member().Lift(veto.Round(), n.clock())
			n.speak("lifts", lift, change, err)
		}
	}
}

func (n *node) speak(what string, word *round.Veto, change round.Change, err error) {
	if err == nil && change.Alters() && n.publish(change) {
		n.note(what, word.ID().Short())
		n.oracle.spoken(word.ID(), word.Bytes())
		n.oracle.delivered(n, word.ID())
	}
}

var stageNames = []string{"a", "b", "c"}

// desk gives the dealer its share seed unless it has forgotten it this time.
func (n *node) desk() dealer.Desk {
	n.dealt.Board, n.dealt.Forgotten = n.board, n.chance(0.1)
	return n.dealt.Desk()
}

func (n *node) terms() dealer.Terms {
	t := 1 + n.rng.IntN(min(3, len(n.board.Current().Epoch.Members)))
	var allow []string
	for _, other := range n.board.Roster() {
		if other.Name == "laptop" || n.chance(0.3) {
			allow = append(allow, other.Name)
		}
	}
	terms := pick(n.rng, []gt.Terms{gt.Manual(t), gt.Manual(t, allow...), gt.Auto(t, allow...), gt.Auto(t, allow...)})
	terms = terms.Delayed(pick(n.rng, []time.Duration{0, time.Hour}))
	terms.Scheme = new(1 + n.rng.IntN(4))
	if stages := n.board.Stages(); len(stages) > 0 && n.chance(0.5) {
		terms = terms.Following(pick(n.rng, stages).Name)
	}
	return dealer.Terms(terms)
}

func (n *node) deal() {
	name, version := pick(n.rng, stageNames), uint64(1)
	if history := n.board.History(name); len(history) > 0 {
		version += history[0].Version
	}
	secret := dealer.Secret{Name: name, Bytes: n.oracle.secret(name, version), Replace: true, KeepOld: n.chance(0.3)}
	plan, err := n.desk().Deal(secret, n.terms())
	n.write("deals", plan, err)
}

func (n *node) govern() {
	name, someone := pick(n.rng, stageNames), pick(n.rng, n.nodes[1:])
	switch n.rng.IntN(10) {
	case 0:
		plan, err := n.desk().Revoke([]string{name}, "")
		n.write("revokes", plan, err)
	case 1:
		plan, err := n.desk().Expel(someone.name, n.board.Role(someone.id))
		n.write("expels", plan, err)
	case 2, 3:
		add := pick(n.rng, [][]keys.Card{nil, gt.Cards("newcomer")})
		plan, err := n.desk().Refresh(add, pick(n.rng, [][]string{nil, {someone.name}}))
		n.write("refreshes", plan, err)
	case 4, 5:
		plan, err := n.desk().Redeal(name, "", n.terms())
		n.write("redeals", plan, err)
	default:
		n.deal()
	}
}

// write carries out a plan, unless the dealer refused it.
func (n *node) write(what string, plan *dealer.Plan, refused error, endorsements ...board.Endorsement) {
	if refused != nil {
		return
	}
	n.note(what, plan.Summary)
	materials := n.dealt.Materials(plan)
	materials.Endorsements = endorsements
	if n.plant == dealerMixesUpSecrets {
		mixUp(plan, materials)
	}
	tx := gt.Must(plan.Write(materials))
	if tx.Epoch != nil {
		n.dealt.Seeds[*tx.Epoch] = tx.ShareSeed
	}
	for _, r := range tx.Records {
		n.oracle.written(r)
		n.dealt.Records[r.CID()], n.records[r.CID()] = r, r
		n.takeRecords(n, [][]byte{r.Bytes()})
		n.gossip(records, r.Bytes())
	}
}

// backUpOrRestore makes branches: a restored dealer may write before it syncs.
func (n *node) backUpOrRestore() {
	if n.chance(0.5) {
		n.backUp()
	} else {
		n.restore()
	}
}

func (n *node) backUp() {
	n.backup, n.backupWords = n.disk.clone(), maps.Clone(n.oracle.memory(n).words)
}

// restore also has the oracle forget the vetoes that the node has lost.
func (n *node) restore() {
	n.note("is restored")
	n.disk, n.rounds = n.backup.clone(), nil
	n.oracle.memory(n).words = maps.Clone(n.backupWords)
	n.restart()
}
