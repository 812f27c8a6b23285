package member

import (
	"errors"
	"slices"
	"testing"
	"time"

	"msssd/api"
	"msssd/crypto/msss"
	gt "msssd/internal/grouptest"
	"msssd/internal/parttest"
	"msssd/protocol/round"
)

func TestAShadowLeavesAfterApprovalAndIsOnRecord(t *testing.T) {
	g := gt.Found("m1", "m2")
	g.Admit("laptop")
	stage := g.Deal("root", "the secret", gt.Manual(1, "laptop"))
	base := parttest.Open(t, g, "m1")
	m := New(base.Env, base.State, base.Peers)
	request, key, err := round.NewRequest(gt.Identity("laptop"), stage, "", time.Now(), time.Hour)
	if err != nil {
		t.Fatal(err)
	}

	first := gt.Must(m.Answer(t.Context(), request, nil)).Status()
	if first.Why != round.Operator || m.AwaitingOperator(base.State.View()) != 1 {
		t.Fatalf("before the approval it answers %+v", first)
	}
	if _, err := m.Operations().Approve(t.Context(), api.RoundRef{ID: "nothing"}); !errors.Is(err, api.NoSuchRound) {
		t.Fatalf("a wrong id gives %v", err)
	}
	gt.Must(m.Operations().Approve(t.Context(), api.RoundRef{ID: request.ID().Short()}))

	tally := gt.Must(round.NewRequester(g.Board, request, key, g.Dealt(stage), msss.WayAuto, nil))
	if err := tally.Receive(gt.Must(m.Answer(t.Context(), request, &first))); err != nil {
		t.Fatal(err)
	}
	if opened, err := tally.Open(msss.Link{}); err != nil || string(opened.Secret) != "the secret" {
		t.Fatalf("its shadow opens %q: %v", opened.Secret, err)
	}
	var events []string
	for _, e := range gt.Must(m.Operations().Audit(t.Context(), api.AuditQuery{})).Entries {
		events = append(events, e.Event)
	}
	if !slices.Equal(events, []string{"requested", "approved", "released"}) {
		t.Fatalf("the audit log has %q", events)
	}
}
