package node

import (
	"strings"
	"testing"

	"msssd/api"
	"msssd/crypto/keys"
	"msssd/crypto/msss"
	"msssd/internal/fault"
	"msssd/protocol/board"
)

func epochFor(b *board.Board, epochSeed msss.EpochSeed, seed msss.ShareSeed, members ...*site) *board.EpochOp {
	var cards []keys.Card
	var dealt []msss.Share
	for i, m := range members {
		cards, dealt = append(cards, m.ownCard()), append(dealt, seed.Share(i+1))
	}
	return must(board.NewEpochOp(b.Group(), epochSeed, cards, dealt))
}

func TestWrongShareIsBlamedOnTheDealer(t *testing.T) {
	t.Parallel()
	g := startGroup(t, 3)
	epochSeed, seed := msss.NewEpochSeed(), msss.NewShareSeed()
	epoch := epochFor(g.dealer.held(), epochSeed, seed, g.members...)
	epoch.Seats[1].SealedShare = epochFor(g.dealer.held(), epochSeed, msss.NewShareSeed(), g.members...).Seats[1].SealedShare
	g.publish(board.Body{Epoch: epoch})
	g.publish(g.stageBody(seed, "all", 3, secretFor("all")))
	g.publish(g.stageBody(seed, "two", 2, secretFor("two")))

	wantText(t, g.m(2).logged.String(), "level=ERROR", "BAD SHARE", "the dealer is at fault")
	wantText(t, g.m(2).statusWarnings(), "BAD SHARE", "does not match its published hash", "the dealer is at fault")
	if warnings := g.m(1).statusWarnings(); warnings != "" {
		t.Errorf("a member with a good share warns: %s", warnings)
	}
	_, err := Inspect(g.m(2).seed, g.dealer.boardFile(), "")
	wantFault(t, err, fault.Unverified, "the dealer is at fault")

	g.laptop.asks("all").fails(fault.Unverified, "the dealer is at fault", "m2  refused: its share or shadow fails the published check")
	g.laptop.asks("two").succeeds()
	if released := g.m(2).audited("released"); len(released) > 0 {
		t.Errorf("m2 released from a bad share: %+v", released)
	}

	g.m(2).stop()
	g.m(2).logged = &logBuffer{}
	wantText(t, g.m(2).daemon().logged.String(), "BAD SHARE")
}

func TestWrongOffsetIsBlamedOnTheDealer(t *testing.T) {
	t.Parallel()
	g := startGroup(t, 3)
	body := g.stageBody(g.shareSeedNow(), "root", 2, secretFor("root"))
	body.Stage.Offsets[1][0] ^= 1 // that of m3
	g.publish(body)

	g.laptop.asks("root", "m1", "m3").fails(fault.Unverified, "the dealer is at fault", "--from")
	wantText(t, g.laptop.asks("root", "m1", "m2").succeeds(), "the dealer dealt \"root\" inconsistently", "the shadows of m3 cannot")

	wantText(t, g.laptop.daemon().asks("root", "m1", "m2").succeeds(), "inconsistently")
	wantText(t, g.laptop.logged.String(), "level=WARN", "inconsistently")
}

func TestWrongCommitmentIsBlamedOnTheDealer(t *testing.T) {
	t.Parallel()
	g := startGroup(t, 2)
	body := g.stageBody(g.shareSeedNow(), "root", 2, secretFor("root"))
	body.Stage.Commitments[1][0] ^= 1
	g.publish(body)

	a := g.laptop.asks("root")
	a.fails(fault.Unverified, "the dealer is at fault")
	if strings.Contains(a.err.Error(), "sent a shadow that fails") {
		t.Errorf("an honest member is blamed: %v", a.err)
	}
	wantText(t, g.m(2).logged.String(), "level=ERROR", "the dealer is at fault")
	if drill := must(g.laptop.Drill(bounded(t), api.DrillRequest{}))[0]; drill.Margin != -1 {
		t.Errorf("the drill misses it: %+v", drill)
	}
}
