package requester

import (
	"context"
	"errors"
	"testing"
	"time"

	"msssd/api"
	"msssd/internal/fault"
	gt "msssd/internal/grouptest"
	"msssd/internal/parttest"
	"msssd/internal/progress"
	"msssd/protocol/round"
)

// bareMember answers by the protocol alone, with no disk.
type bareMember struct {
	OwnMember
	group    *gt.Group
	approves bool
}

func (b bareMember) Answer(_ context.Context, r *round.Request, _ *round.Status) (*round.Answer, error) {
	m, now := round.Member{Identity: gt.Identity("m1"), Board: b.group.Board}, time.Now()
	stage := m.Board.Stage(r.Stage())
	held := round.Holding{Dealt: b.group.Dealt(stage), Share: gt.Must(b.group.Share(stage.Epoch, "m1"))}
	if b.approves {
		m.Ledger = m.Ledger.Apply(m.Decide(r, held, now).Change)
		m.Ledger = m.Ledger.Apply(gt.Must(m.Approve(r.ID(), now)))
	}
	return m.Decide(r, held, now).Answer()
}

func TestARoundThatWaitsIsResumedFromTheHome(t *testing.T) {
	g := gt.Found("m1")
	g.Deal("root", "the secret", gt.Manual(1))
	base := parttest.Open(t, g, "m1")
	open := func(approves bool) *Requester {
		return gt.Must(Open(base.Env, base.State, base.Peers, bareMember{group: g, approves: approves}))
	}

	before := base.State.View()
	_, err := open(false).Operations().Recover(t.Context(), api.RecoverRequest{Stage: "root", Timeout: new(time.Millisecond)})
	problem := fault.ProblemOf(err)
	if !errors.Is(err, api.TooFewShadows) || problem.Reason != api.TooFewShadows || problem.Fields.Stage != "root" {
		t.Fatalf("with no approval it gives %+v", problem)
	}
	if before == base.State.View() {
		t.Error("those who watch the node do not hear of its round")
	}

	q := open(true)
	var seen api.RoundProgress
	ctx := progress.To(t.Context(), func(p api.Progress) { seen = *p.Round })
	secret, err := q.Operations().Recover(ctx, api.RecoverRequest{Stage: "root"})
	if err != nil || string(secret.Data) != "the secret" {
		t.Fatalf("recovered %q: %v", secret.Data, err)
	}
	if !seen.Resumed || seen.ID != problem.Fields.Round {
		t.Errorf("it did not resume round %s: %+v", problem.Fields.Round, seen)
	}
	if keys := gt.Must(q.replyKeys.Names()); len(keys)+len(q.OpenRounds()) > 0 {
		t.Errorf("the round is still open, with the reply keys %q", keys)
	}
}
