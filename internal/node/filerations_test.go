package node

import (
	"errors"
	"testing"
	"time"

	"msssd/internal/state"
	"msssd/protocol/round"
)

func TestARequestForAFileIsChargedOnceHoweverOftenItRaces(t *testing.T) {
	t.Parallel()
	g := startGroup(t, 3)
	file := g.laptop.sealKey(g.createSafe("prod", attended(twoOfThree, "laptop")), "")
	g.dealer.carryTo(g.m(1))
	s := g.m(1).state
	subject := must(round.FileOf(s.View().Board, file.stanzas[0].Body.Head))
	request, _, err := round.NewRequestFor(g.laptop.self, s.View().Board, subject, "", time.Now(), time.Hour)
	check(t, err)
	news := s.View().Member().Hear(request, time.Now())
	if !news.Alters() {
		t.Fatal("the request is no news")
	}
	for range 2 * state.FileBurst {
		if errors.Is(s.Charge(request, news), state.ErrRate) {
			t.Fatal("one request used up the ration")
		}
	}
}
