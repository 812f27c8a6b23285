package work

import (
	"context"
	"errors"
	"slices"
	"testing"
	"testing/synctest"
)

func TestLotteryLetsEachInOnceAndOutOfOrder(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const waiters = 40
		l := NewLottery(1)
		leave, _ := l.Enter(t.Context())
		var order []int
		for i := range waiters {
			go func() {
				leave, _ := l.Enter(t.Context())
				order = append(order, i)
				leave()
				leave()
			}()
			synctest.Wait()
		}
		if len(order) > 0 {
			t.Fatalf("%d came into a full room", len(order))
		}
		leave()
		synctest.Wait()
		if len(order) != waiters || slices.IsSorted(order) || l.room != 1 {
			t.Errorf("they came in as %v, and left room for %d", order, l.room)
		}
	})
}

func TestLotteryLosesNoPlaceToThoseWhoGiveUp(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l := NewLottery(1)
		for i := range 200 {
			leave, _ := l.Enter(t.Context())
			ctx, giveUp := context.WithCancel(t.Context())
			var err error
			go func() {
				var leave func()
				if leave, err = l.Enter(ctx); err == nil {
					leave()
				}
			}()
			synctest.Wait()
			giveUp()
			if i%2 == 0 { // otherwise it races with the draw
				if synctest.Wait(); !errors.Is(err, context.Canceled) {
					t.Fatalf("one who gave up got %v", err)
				}
			}
			leave()
			if synctest.Wait(); l.room != 1 || len(l.waiting) != 0 {
				t.Fatalf("there is room for %d, and %d wait", l.room, len(l.waiting))
			}
		}
	})
}
