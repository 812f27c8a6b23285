package node

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"msssd/api"
	"msssd/config"
	"msssd/crypto/keys"
	"msssd/internal/fault"
	"msssd/internal/progress"
	"msssd/internal/wire"
	"msssd/protocol/round"
)

// asksAndLeaves opens a round that m1 hears of, and stops the requester.
func (g *testGroup) asksAndLeaves(a *attempt) string {
	id := a.until("m1", "waiting").ID
	a.abandon()
	g.laptop.stop()
	return id
}

// leaves approves with no daemon, as on a laptop that is on for one command.
func (s *site) leaves(id string) (r api.Request, warnings string) {
	s.t.Helper()
	defer s.stop()
	ctx := progress.To(bounded(s.t), func(p api.Progress) { warnings += p.Warning })
	r, err := s.command().Approve(ctx, api.RoundRef{ID: id, Leave: true})
	check(s.t, err)
	return r, warnings
}

// sleepyGroup has only m1 running.
func sleepyGroup(t *testing.T, size int) *testGroup {
	g := foundGroup(t, size)
	g.m(1).daemon()
	return g
}

func (s *site) keeps(requester *site) (answers int) {
	v := s.state.View()
	for _, offer := range v.Shelf.Offers(v.Member(), requester.self.ID()) {
		answers += int(offer.Answers)
	}
	return answers
}

func TestAKeeperWithNoShareDeliversASealedFile(t *testing.T) {
	t.Parallel()
	g := sleepyGroup(t, 3)
	file := g.laptop.sealKey(g.createSafe("prod", attended("m2 and m3", "laptop")), "the note")
	a := g.laptop.unwraps(file)
	id := a.until("m2", "unreachable").ID
	eventually(t, "the request at m1", func() bool { return len(g.m(1).waiting()) == 1 })

	// The requester stays on, and hears of each answer while it waits.
	for _, author := range g.members[1:] {
		author.isolate(g.laptop)
		r, warnings := author.leaves(id)
		wantNames(t, "the warnings", strings.Fields(warnings))
		if author == g.m(2) {
			wantNames(t, "the keepers", r.Keepers, "m1")
			a.until("m2", "answered")
		}
	}
	a.yields(file.key)
	if delivered := g.m(1).audited("delivered"); len(delivered) != 2 || delivered[0].Detail != "the answer of m2" || delivered[0].Note != "the note" {
		t.Errorf("m1 logged %+v", delivered)
	}
	if released := g.m(1).audited("released"); len(released) > 0 {
		t.Errorf("the keeper logged a release: %+v", released)
	}
	eventually(t, "the keeper to forget", func() bool { return g.m(1).state.View().Shelf.Empty() })
}

func TestNothingIsReleasedWithNoKeeperInReach(t *testing.T) {
	t.Parallel()
	g := startGroup(t, 2)
	g.deal("root", manual(1, "laptop"))
	a := g.laptop.asks("root")
	a.until("m2", "waiting")
	id := g.asksAndLeaves(a)
	g.m(1).stop()
	r, warnings := g.m(2).leaves(id)
	wantText(t, warnings, "no other member could be found to keep 1 answer", "--leave")
	if !r.Leave || len(r.Keepers) > 0 || r.State != "approved" {
		t.Fatalf("the round is %+v", r)
	}

	// The wish outlives the command, and a daemon acts on it once a keeper is up.
	g.m(2).daemon()
	if released := g.m(2).audited("released"); len(released) > 0 {
		t.Fatalf("released to nobody: %+v", released)
	}
	g.m(1).daemon()
	eventually(t, "the hand-over", func() bool { return len(g.m(2).waiting()[0].Keepers) == 1 })
	_, err := g.m(2).Deny(bounded(t), api.RoundRef{ID: id})
	wantFault(t, err, fault.Input, "too late", "waits for the requester at m1")
	_, err = g.m(2).Decide(bounded(t), api.DecideRequest{IDs: []string{id}, Action: api.ActionDeny})
	wantFault(t, err, fault.Input, "too late", "waits for the requester at m1")
	g.m(2).stop()
	g.laptop.command().asks("root").succeeds()
}

func TestTheConfigLeavesAnAnswerAfterItsDelay(t *testing.T) {
	t.Parallel()
	g := sleepyGroup(t, 2)
	g.deal("root", delayed(manual(1, "laptop"), 2*time.Second))
	id := g.asksAndLeaves(g.laptop.asks("root"))
	g.m(2).cfg.Approvals.Leave = true
	r := must(g.m(2).daemon().Approve(bounded(t), api.RoundRef{ID: id}))
	eventually(t, "the hand-over", func() bool { return g.m(1).keeps(g.laptop) == 1 })
	left, released := g.m(2).audited("left"), g.m(2).audited("released")
	if !r.Leave || len(left) != 1 || len(released) != 1 || released[0].Time.Before(r.Since.Add(2*time.Second)) {
		t.Errorf("approved as %+v, left %+v, released %+v", r, left, released)
	}
	g.m(2).stop()
	g.laptop.command().asks("root").succeeds()
}

func TestAStandingApprovalLeavesItsAnswers(t *testing.T) {
	t.Parallel()
	g := startGroup(t, 2)
	g.deal("root", manual(1, "laptop"))
	g.laptop.isolate(g.m(2))
	id := g.asksAndLeaves(g.laptop.command().asks("root", "m1", "m2"))
	must(g.m(2).Decide(bounded(t), api.DecideRequest{IDs: []string{id}, Action: api.ActionApprove, For: time.Hour, Uses: 1, Leave: true}))
	for range 2 {
		g.laptop.command().asks("root").succeeds()
	}
	if left, standing := g.m(2).audited("left"), must(g.m(2).Standing(bounded(t), api.None{})); len(left) != 2 || len(standing) != 0 {
		t.Errorf("left %+v, and %+v still stands", left, standing)
	}
}

func TestApprovingAgainRefillsAKeeperThatLostItsDisk(t *testing.T) {
	t.Parallel()
	g := sleepyGroup(t, 2)
	g.deal("root", manual(1, "laptop"))
	id := g.asksAndLeaves(g.laptop.asks("root"))
	g.m(1).stop()
	before := g.m(1).snapshot()
	g.m(1).daemon()
	g.m(2).leaves(id)
	g.m(1).stop()
	g.m(1).restore(before)
	if kept := g.m(1).daemon().keeps(g.laptop); kept != 0 {
		t.Fatalf("the old disk has %d answers", kept)
	}
	g.m(2).leaves(id)
	g.laptop.command().asks("root").succeeds()
}

func TestAKeeperAppliesItsBlockList(t *testing.T) {
	t.Parallel()
	g := sleepyGroup(t, 3)
	g.deal("root", manual(1, "laptop"))
	id := g.asksAndLeaves(g.laptop.asks("root"))
	g.m(2).leaves(id)
	blocking := g.m(1).cfg
	blocking.Policy = []config.Rule{{Block: []keys.ID{g.laptop.self.ID()}}}
	g.m(1).Reload(blocking)
	a := g.laptop.command().asks("root")
	eventually(t, "the keeper's refusal", func() bool { return len(g.m(1).audited("withheld")) == 1 })
	a.abandon()
	if delivered := g.m(1).audited("delivered"); len(delivered) > 0 {
		t.Fatalf("delivered %+v", delivered)
	}

	// The answer outlives the refusal and a restart, and the keeper's own denial is not about it.
	must(g.m(1).daemon().Deny(bounded(t), api.RoundRef{ID: id}))
	g.laptop.asks("root").succeeds()
}

func TestARetirementSaysWhomItCouldNotAsk(t *testing.T) {
	t.Parallel()
	g := sleepyGroup(t, 3)
	g.deal("root", manual(1, "laptop"))
	id := g.asksAndLeaves(g.laptop.asks("root"))
	g.m(2).leaves(id)
	g.m(3).daemon()
	eventually(t, "the request at m3", func() bool { return len(g.m(3).waiting()) == 1 })
	g.m(1).stop()
	change := must(g.dealer.RemoveClient(bounded(t), api.RetireRequest{Name: "laptop"}))
	wantText(t, strings.Join(change.Warnings, "\n"), "m1, m2 could not be asked whether answers were handed over in 1 open round: "+id[:8])

	// The stale keeper hears of the removal in its sync before the delivery.
	request := g.m(3).requestOf(id)
	delivery := must(g.m(1).command().peers.Handle(bounded(t), g.laptop.peerKey(),
		wire.Call2{Collect: &wire.Collect{Rounds: []wire.Wanted{{Request: request.Bytes(), Authors: []keys.ID{g.m(2).self.ID()}}}}}.Encode()))
	if got := must(wire.DecodeReply2[[]round.Delivery](delivery)).Body[0]; len(got.Answers) > 0 || got.Status.Why != round.OffRoster {
		t.Errorf("the keeper gave %+v", got)
	}
}

// requestOf finds a request even if the board now rules it out.
func (s *site) requestOf(id string) *round.Request {
	v := s.state.View()
	m := v.Member()
	m.Board = must(v.Full.Pin(s.bodyOf(v.Full.Heads()[0]).Parents))
	waiting := m.Waiting(time.Now())
	return waiting[slices.IndexFunc(waiting, func(w round.Waiting) bool { return w.Request.ID().String() == id })].Request
}

func TestAKeeperAnswersOnlyThoseConcerned(t *testing.T) {
	t.Parallel()
	g := sleepyGroup(t, 3)
	g.deal("root", manual(1, "laptop"))
	g.m(2).leaves(g.asksAndLeaves(g.laptop.asks("root")))
	request := g.m(1).state.View().Member().Waiting(time.Now())[0].Request.Bytes()
	for want, c := range map[string]struct {
		from *site
		call wire.Call2
	}{
		"its own author":       {g.m(3), wire.Call2{Collect: &wire.Collect{Rounds: []wire.Wanted{{Request: request, Authors: []keys.ID{g.m(2).self.ID()}}}}}},
		"limit of 480":         {g.laptop, wire.Call2{Collect: &wire.Collect{Rounds: []wire.Wanted{{Request: request, Authors: make([]keys.ID, 481)}}}}},
		"only the dealer":      {g.laptop, wire.Call2{Stranded: &wire.Stranded{}}},
		"only a member":        {g.laptop, wire.Call2{Keep: &wire.Keep{}}},
		"over the limit of 48": {g.m(3), wire.Call2{Keep: &wire.Keep{Answers: make([]wire.Left, 49)}}},
		"invalid answer":       {g.m(3), wire.Call2{Keep: &wire.Keep{Answers: []wire.Left{{Request: request, Answer: request}}}}},
	} {
		_, err := g.m(1).peers.Handle(bounded(t), c.from.peerKey(), c.call.Encode())
		wantError(t, err, want)
	}
	if delivered := g.m(1).audited("delivered"); len(delivered) > 0 || g.m(1).keeps(g.laptop) != 1 {
		t.Errorf("the keeper has %d answers, and delivered %+v", g.m(1).keeps(g.laptop), delivered)
	}
}

func TestAProposalIsNeverLeft(t *testing.T) {
	t.Parallel()
	g := startGroup(t, 2)
	g.createSafe("prod", attended("m1 and m2", "laptop"))
	id := g.dealer.proposes(attended("m1 or m2", "laptop")).until("m1", "waiting").ID
	_, err := g.m(1).Approve(bounded(t), api.RoundRef{ID: id, Proposal: g.m(1).waiting()[0].Proposal.ID, Leave: true})
	wantFault(t, err, fault.Input, "only answers about stages and sealed files")
	if approved := g.m(1).audited("approved"); len(approved) > 0 {
		t.Errorf("approved %+v", approved)
	}
}

// More rounds than go in one call, or are asked for at once.
func TestARefreshFromAnswersThatWereLeft(t *testing.T) {
	t.Parallel()
	const stages = 70
	g := sleepyGroup(t, 2)
	for i := range stages {
		must(g.dealer.Deal(bounded(t), api.DealRequest{Stage: fmt.Sprint("s", i), Secret: secretFor("s"), Terms: manual(1, "laptop")}))
	}
	must(g.dealer.Forget(bounded(t), api.None{}))
	_, err := g.dealer.Refresh(bounded(t), api.RefreshRequest{Timeout: new(500 * time.Millisecond)})
	wantFault(t, err, fault.NoQuorum)
	g.dealer.peers.SyncAll(bounded(t))
	g.dealer.stop()
	var ids []string
	for _, r := range g.m(1).waiting() {
		ids = append(ids, r.ID)
	}
	decided := must(g.m(2).command().Decide(bounded(t), api.DecideRequest{IDs: ids, Action: api.ActionApprove, Leave: true}))
	for _, r := range decided.Requests {
		wantNames(t, "the keepers", r.Keepers, "m1")
	}
	g.m(2).stop()
	change := must(g.dealer.command().Refresh(bounded(t), api.RefreshRequest{Timeout: new(time.Duration(0))}))
	if len(change.Dealt) != stages || len(change.HandedOver) > 0 || strings.Contains(strings.Join(change.Warnings, ""), "handed over") {
		t.Errorf("dealt %d stages, with the warnings %q", len(change.Dealt), change.Warnings)
	}
}
