package round_test

import (
	"maps"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"msssd/crypto/keys"
	"msssd/crypto/msss"
	gt "msssd/internal/grouptest"
	"msssd/protocol/board"
	"msssd/protocol/round"
)

const (
	day  = 24 * time.Hour
	tick = time.Millisecond
)

// standard has five members, two clients, and a stage of each policy at 3 of 5.
var standard = sync.OnceValue(func() *gt.Group {
	g := gt.Found("m1", "m2", "m3", "m4", "m5")
	g.Admit("laptop", "ci")
	g.Deal("auto", "auto secret", gt.Auto(3, "laptop"))
	g.Deal("manual", "manual secret", gt.Manual(3, "laptop", "ci"))
	g.Deal("delayed", "delayed secret", gt.Auto(3, "laptop", "ci").Delayed(time.Hour))
	g.Deal("both", "both secret", gt.Manual(3, "laptop").Delayed(time.Hour))
	g.Deal("members", "members secret", gt.Manual(3))
	return g
})

// scene is a group with a fake clock. A test is a transcript: each line is a
// step and what must come of it, as "answer | audit events".
type scene struct {
	*testing.T
	*gt.Group
	now   time.Time
	nodes map[string]*node
	// restarts makes each node load its ledger anew after every step.
	restarts bool
}

// play runs a transcript twice, since a restart must change nothing.
func play(t *testing.T, transcript func(*scene)) {
	t.Run("running", func(t *testing.T) { transcript(newScene(t, false)) })
	t.Run("restarting", func(t *testing.T) { transcript(newScene(t, true)) })
}

func newScene(t *testing.T, restarts bool) *scene {
	return &scene{t, standard().Fork(), gt.Start, map[string]*node{}, restarts}
}

func (s *scene) pass(d time.Duration) { s.now = s.now.Add(d) }

type node struct {
	*scene
	name     string
	pinned   *board.Board // nil to follow the dealer
	own      round.Rule
	restored bool
	uptime   time.Duration
	consents []board.Consent
	ledger   round.Ledger
	items    map[string][]byte
	audit    map[round.Event]bool
}

func (s *scene) node(name string) *node {
	if s.nodes[name] == nil {
		s.nodes[name] = &node{scene: s, name: name, items: map[string][]byte{}, audit: map[round.Event]bool{}}
	}
	return s.nodes[name]
}

func (n *node) member() round.Member {
	m := round.Member{Identity: gt.Identity(n.name), Board: n.Board, Ledger: n.ledger, Restored: n.restored, Uptime: n.uptime, Guard: n.Board.Guard(n.consents)}
	if n.pinned != nil {
		m.Board, m.Unpinned, m.Guard = n.pinned, n.Board, nil
	}
	if n.own != (round.Rule{}) {
		m.Own = func(string, keys.ID) round.Rule { return n.own }
	}
	return m
}

// commit stores a change as a node does, and returns the new audit events.
func (n *node) commit(c round.Change) string {
	for _, item := range c.Items() {
		if n.items[string(item.Key)] = item.Value; item.Value == nil {
			delete(n.items, string(item.Key))
		}
	}
	if n.ledger = n.ledger.Apply(c); n.restarts {
		n.ledger = gt.Must(round.LoadLedger(slices.Collect(maps.Values(n.items))))
	}
	var kinds []string
	for _, e := range c.Events {
		if key := (round.Event{Kind: e.Kind, Round: e.Round, Detail: e.Detail}); !n.audit[key] {
			n.audit[key], kinds = true, append(kinds, string(e.Kind))
		}
	}
	return strings.Join(kinds, " ")
}

// asking is a round at its requester.
type asking struct {
	*round.Request
	key       *keys.ReplyKey
	requester *node
}

func (n *node) ask(stage string) asking { return n.askFor(n.Board.Default(stage), day) }

func (n *node) askFor(stage *board.Stage, life time.Duration) asking {
	r, key, err := round.NewRequest(gt.Identity(n.name), stage, "outage", n.ledger.NextMade(gt.ID(n.name), stage.CID, n.now), life)
	r = gt.Must(round.VerifyRequest(n.Board, gt.Must(r, err).Bytes()))
	n.commit(n.member().Hear(r, n.now))
	return asking{r, key, n}
}

func (a asking) end(cancelled bool) *round.End {
	n := a.requester
	end := round.NewEnd(gt.Identity(n.name), n.Board.Group(), a.Request, cancelled)
	n.commit(n.member().Hear(end, n.now))
	return end
}

func (n *node) holding(id board.CID) round.Holding {
	stage := n.Board.Stage(id)
	if stage == nil {
		return round.Holding{}
	}
	share, err := n.Share(stage.Epoch, n.name)
	return round.Holding{Dealt: n.Dealt(stage), Share: share, Err: err}
}

func (n *node) decide(a asking) round.Decision {
	return n.member().Decide(a.Request, n.holding(a.Stage()), n.now)
}

func (n *node) answers(a asking, want string) *round.Answer {
	n.Helper()
	d := n.decide(a)
	got := strings.TrimSpace(string(d.Status.Kind) + " " + string(d.Status.Why))
	if events := n.commit(d.Change); events != "" {
		got += " | " + events
	}
	gt.Equal(n, n.name+" answers", got, want)
	answer := gt.Must(round.VerifyAnswer(n.Board, gt.Must(d.Answer()).Bytes()))
	if sent := gt.Read[gt.Answer](answer.Bytes()).Says.Shadow; (len(sent) > 0) != strings.HasPrefix(want, "shadow") {
		n.Errorf("%s sent %d bytes of shadow", n.name, len(sent))
	}
	return answer
}

// hears expects the audit events of a notice, or "news" or "nothing" if it has none.
func (n *node) hears(notice round.Notice, want string) {
	n.Helper()
	change := n.member().Hear(gt.Must(round.VerifyNotice(n.Board, notice.Bytes())), n.now)
	got := n.commit(change)
	if len(change.Notices) == 0 && !change.Alters() {
		got += "nothing"
	} else if got == "" {
		got = "news"
	}
	gt.Equal(n, n.name+" hears", got, want)
}

// did expects these audit events, or with "error: ", an error with those words.
func (n *node) did(change round.Change, err error, want string) {
	n.Helper()
	if words, fails := strings.CutPrefix(want, "error: "); fails {
		gt.WantError(n, err, words)
	} else if err != nil {
		n.Fatalf("%s: %v", n.name, err)
	} else {
		gt.Equal(n, n.name+" records", n.commit(change), want)
	}
}

func (n *node) approves(a asking, want string) {
	n.Helper()
	change, err := n.member().Approve(a.ID(), n.now)
	n.did(change, err, want)
}

func (n *node) denies(a asking, want string) {
	n.Helper()
	change, err := n.member().Deny(a.ID(), n.now)
	n.did(change, err, want)
}

func (n *node) vetoes(a asking, want string) *round.Veto {
	n.Helper()
	veto, change, err := n.member().Veto(a.ID(), n.now)
	n.did(change, err, want)
	return veto
}

func (n *node) lifts(a asking, want string) *round.Veto {
	n.Helper()
	lift, change, err := n.member().Lift(a.ID(), n.now)
	n.did(change, err, want)
	return lift
}

func (n *node) offers(want ...round.Notice) {
	n.Helper()
	ids := func(notices []round.Notice) (list []round.ID) {
		for _, notice := range notices {
			list = append(list, notice.ID())
		}
		return list
	}
	gt.Equal(n, n.name+" offers", ids(n.ledger.Notices(n.member().Board, n.now)), ids(want))
}

// collector is the requester's side of a round.
type collector struct {
	*round.Requester
	*node
}

func (a asking) collect(way msss.Way, from ...keys.ID) collector {
	n := a.requester
	return collector{gt.Must(round.NewRequester(n.Board, a.Request, a.key, n.Dealt(n.Board.Stage(a.Stage())), way, from)), n}
}

func (c collector) takes(answer *round.Answer, want round.Outcome) {
	c.Helper()
	if err := c.Receive(answer); err != nil {
		c.Fatal(err)
	}
	c.stands(want)
}

func (c collector) stands(want round.Outcome) {
	c.Helper()
	gt.Equal(c, "outcome", c.Outcome(c.member().Board, c.ledger), want)
}

func (c collector) sees(want string) {
	c.Helper()
	var standings []string
	for _, seat := range c.Seats() {
		standings = append(standings, string(seat.Standing))
	}
	gt.Equal(c, "seats", strings.Join(standings, " "), want)
}

func (c collector) opens(want string) {
	c.Helper()
	gt.Equal(c, "secret", string(gt.Must(c.Open(msss.Link{})).Secret), want)
}

// lie signs any answer in a member's name.
func (n *node) lie(a asking, says gt.Answer) *round.Answer {
	says.Round = a.ID()
	return gt.Must(round.VerifyAnswer(n.Board, gt.Forge(n.name, n.Board.Group(), "answer", says)))
}

func refusing(why round.Why) gt.Answer {
	return gt.Answer{Status: round.Status{Kind: round.Refused, Why: why}}
}
