package admin

import (
	"context"
	"errors"
	"slices"
	"testing"
	"time"

	"msssd/api"
	"msssd/crypto/msss"
	gt "msssd/internal/grouptest"
	"msssd/internal/parttest"
	"msssd/internal/reason"
	"msssd/protocol/board"
	"msssd/protocol/dealer"
)

// shortcut opens stages with the seeds that the group remembers, in place of rounds.
type shortcut struct {
	Requester
	group    *gt.Group
	failure  error
	finished []bool
}

func (s *shortcut) CollectAll(context.Context, []*board.Stage, string, *time.Duration) (func(context.Context, board.CID, msss.Link) (msss.Recovered, error), func(bool), error) {
	open := func(_ context.Context, id board.CID, previous msss.Link) (msss.Recovered, error) {
		stage := s.group.Board.Stage(id)
		return dealer.Open(s.group.Dealt(stage), s.group.Seeds[stage.Epoch], previous)
	}
	return open, func(finished bool) { s.finished = append(s.finished, finished) }, s.failure
}

func TestARefreshWithoutTheSeedEndsItsRoundsOnlyOnceWritten(t *testing.T) {
	g := gt.Found("m1", "m2")
	old := g.Deal("root", "the secret", gt.Manual(2))
	base, rounds := parttest.Open(t, g, "dealer"), &shortcut{group: g, failure: api.TooFewShadows}
	a := New(base.Env, base.State, base.Peers, rounds)

	if _, err := a.Operations().Refresh(t.Context(), api.RefreshRequest{}); !errors.Is(err, api.TooFewShadows) || base.State.View().Full.Len() != g.Board.Len() {
		t.Fatalf("with no shadows it leaves %d records: %v", base.State.View().Full.Len(), err)
	}
	rounds.failure = nil
	change := gt.Must(a.Operations().Refresh(t.Context(), api.RefreshRequest{}))
	if !slices.Equal(rounds.finished, []bool{false, true}) {
		t.Errorf("the rounds were given back as %v", rounds.finished)
	}
	if len(change.Problems) != 1 || change.Problems[0].Reason != reason.DealerUnsynced || change.Retired[0].InForce {
		t.Errorf("with no member in reach it reports %+v", change)
	}

	b := base.State.View().Board
	stage := b.Default("root")
	opened, err := dealer.Open(gt.Must(base.State.Dealt(b, stage.CID)), *gt.Must(a.seeds.Get(stage.Epoch)), msss.Link{})
	if err != nil || stage.Epoch == old.Epoch || string(opened.Secret) != "the secret" {
		t.Fatalf("the new stage opens to %q: %v", opened.Secret, err)
	}
}
