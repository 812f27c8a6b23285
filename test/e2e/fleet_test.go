package e2e

import (
	"fmt"
	"path/filepath"
	"slices"
	"testing"

	"msssd/crypto/keys"
	"msssd/test/e2e/rig"
)

func TestAThousandCardsAreOneChange(t *testing.T) {
	t.Parallel()
	g, dir := rig.Up(t, 1), t.TempDir()
	web := g.Init("web")
	var cards []string
	for i := range 999 {
		card, err := keys.NewCard(keys.NewSeed().Identity(), fmt.Sprint("c", i), nil)
		rig.Check(t, err)
		cards = append(cards, filepath.Join(dir, card.Name()))
		rig.Write(t, cards[i], card.Text())
	}
	cards = append(cards, web.Card())
	before := g.Dealer.Records()

	fails(t, g.Dealer.Run("dealer client add", cards[0], rig.File(t, "torn.card", "no card")), badInput, "torn.card")
	fails(t, g.Dealer.Run("dealer client add", cards[0], g.M(1).Card()), badInput, "m1")
	equal(t, "records after the refusals", g.Dealer.Records(), before)

	says(t, g.Dealer.Do("dealer client add", cards...), "Held by 1 of 1")
	equal(t, "records at the member", len(g.M(1).Records()), len(before)+1000)

	g.Dealer.Deal("token", "token --threshold 1 --auto --allow c0,c998")
	g.Dealer.Do("dealer redeal token --allow -c0,+web")
	equal(t, "the list", slices.Sorted(slices.Values(g.Dealer.Stages()[0].Allow)), []string{"c998", "web"})
	web.Join(g.Dealer)
	web.Run("recover token").Prints("token")
}
