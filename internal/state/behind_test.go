package state_test

import (
	"testing"
	"time"

	gt "msssd/internal/grouptest"
	"msssd/internal/parttest"
	"msssd/internal/state"
	"msssd/protocol/round"
)

func TestAMemberReleasesNothingUntilItHasStoredWhatItWasSent(t *testing.T) {
	g := gt.Found("m1", "m2")
	stage := g.Deal("root", "the secret", gt.Auto(1, "m2"))
	s := parttest.Open(t, g, "m1").State
	request, _, err := round.NewRequest(gt.Identity("m2"), stage, "", time.Now(), time.Hour)
	held := round.Holding{Dealt: g.Dealt(stage), Share: gt.Must(g.Share(stage.Epoch, "m1"))}
	answer := func() round.Status { return s.View().Member().Decide(gt.Must(request, err), held, time.Now()).Status }

	news := state.BytesOf(g.Do(g.Desk().AddClient(gt.Card("laptop"))).Records)
	if err := s.WithoutBoardFile(func() {
		if _, _, err := s.ReceiveFrom(state.Source{}, news); err == nil {
			t.Error("a closed database took the record")
		}
	}); err != nil {
		t.Fatal(err)
	}
	gt.Equal(t, "while it lacks the record", answer(), round.Status{Kind: round.Pending, Why: round.Storage})

	if _, _, err := s.ReceiveFrom(state.Source{}, news); err != nil {
		t.Fatal(err)
	}
	gt.Equal(t, "once it has it", answer(), round.Status{Kind: round.Released})
}
