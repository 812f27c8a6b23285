package requester

import (
	"context"
	"testing"
	"testing/synctest"
	"time"

	"msssd/crypto/keys"
	"msssd/protocol/round"
)

func TestHeldCallsLeaveRoomAtAMember(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var h holds
		busy, other, pending := keys.ID{1}, keys.ID{2}, &round.Status{Kind: round.Pending}
		enters := func(member keys.ID, seen, want *round.Status, after time.Duration) {
			t.Helper()
			began := time.Now()
			if got, _, err := h.enter(t.Context(), member, seen); got != want || err != nil || time.Since(began) != after {
				t.Fatalf("got %v and %v after %s", got, err, time.Since(began))
			}
		}
		for range 2 * briefAtOnce {
			enters(busy, nil, nil, 0)
		}
		for range holdsAtOnce {
			enters(busy, pending, pending, 0)
		}
		enters(other, pending, pending, 0)
		enters(busy, pending, nil, holdPatience)
		for range briefAtOnce - 1 {
			enters(busy, nil, nil, 0)
		}
		ctx, cancel := context.WithTimeout(t.Context(), time.Hour)
		defer cancel()
		if _, _, err := h.enter(ctx, busy, nil); err == nil {
			t.Error("a call went past both limits")
		}
	})
}
