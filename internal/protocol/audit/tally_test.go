package audit

import (
	"slices"
	"testing"
	"time"

	"msssd/protocol/round"
)

func TestAVetoNeedsItsAuthorsLogOrTwoOthers(t *testing.T) {
	for name, c := range map[string]struct{ reporters, want []int }{
		"its own":          {[]int{0}, []int{0}},
		"one other":        {[]int{1}, nil},
		"one other, twice": {[]int{1, 1}, nil},
		"two others":       {[]int{1, 2}, []int{0}},
	} {
		tally := Tally{Names: []string{"ops1", "ops2", "ops3"}}
		for _, member := range c.reporters {
			tally.Add(member, &Event{Name: []byte("vetoed"), Detail: []byte("by ops1, veto 0a0a, passkey phone")})
		}
		if got := tally.Vetoed(); !slices.Equal(got, c.want) {
			t.Errorf("%s: vetoed by %v", name, got)
		}
	}
}

func TestAVetoWithoutItsRequestDoesNotDisputeTheReason(t *testing.T) {
	tally := Tally{Names: []string{"ops1", "ops2"}}
	tally.Add(0, &Event{Name: []byte("vetoed")})
	tally.Add(1, &Event{Name: []byte("requested"), Reason: []byte("outage")})
	if reason, _, disputed := tally.Words(); reason != "outage" || disputed {
		t.Errorf("the reason is %q, disputed: %v", reason, disputed)
	}
}

func TestACallThatOutlastsItsRoundIsNoRefusal(t *testing.T) {
	var tally Tally
	for member, why := range []round.Why{round.Ended, round.NotAllowed, round.Superseded} {
		tally.Add(member, &Event{Name: []byte("refused"), Detail: []byte(why)})
	}
	if !slices.Equal(tally.Refused, []int{1}) {
		t.Errorf("refused by %v", tally.Refused)
	}
}

func TestOneLogCannotTurnBackTheTimeUpToWhichReleasesCount(t *testing.T) {
	asked := time.Unix(1e9, 0)
	for _, backdated := range []string{"requested", "released"} {
		tally := Tally{Names: []string{"ops1", "ops2", "ops3"}}
		tally.Add(0, &Event{Name: []byte("denied"), Time: asked.Add(time.Minute)})
		tally.Add(0, &Event{Name: []byte("requested"), Time: asked})
		for range 2 {
			tally.Add(1, &Event{Name: []byte(backdated), Time: time.Unix(1, 0)})
		}
		tally.Add(2, &Event{Name: []byte("requested"), Time: asked.Add(time.Hour)})
		if got := tally.AsOf(); !got.Equal(asked) {
			t.Errorf("with a backdated %q, releases count up to %v", backdated, got)
		}
	}
}
