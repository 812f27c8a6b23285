package dealer_test

import (
	"fmt"
	"strings"
	"time"

	"msssd/crypto/keys"
	"msssd/crypto/msss"
	"msssd/protocol/board"
	"msssd/protocol/dealer"
)

// A dealer founds a group, deals a secret, and then raises its threshold.
func Example() {
	now := time.Date(2030, time.January, 1, 0, 0, 0, 0, time.UTC)
	identity := keys.NewSeed().Identity()
	own, _ := keys.NewCard(identity, "dealer", nil)
	var cards []keys.Card
	for _, name := range []string{"m1", "m2", "m3"} {
		card, _ := keys.NewCard(keys.NewSeed().Identity(), name, nil)
		cards = append(cards, card)
	}
	founded, _ := dealer.Found(identity, own, "ops", cards, now)
	b, _ := board.New(founded.Records[0])
	b, _, _ = b.With(founded.Records...)
	desk := dealer.Desk{Board: b, ShareSeed: &founded.ShareSeed}

	plan, _ := desk.Deal(dealer.Secret{Name: "root-ca", Bytes: []byte("hunter2")}, dealer.Terms{Threshold: new(2)})
	fmt.Println(strings.Join(plan.Summary, "\n"))
	first, _ := plan.Write(dealer.Materials{Dealer: identity, Now: now})
	desk.Board, _, _ = desk.Board.With(first.Records...)

	plan, _ = desk.Redeal("root-ca", "", dealer.Terms{Threshold: new(3)})
	fmt.Println(strings.Join(plan.Summary, "\n"))
	dealt, _ := desk.Board.Dealt(first.Records[0].Bytes())
	opened, _ := dealer.Open(dealt, founded.ShareSeed, msss.Link{})
	second, _ := plan.Write(dealer.Materials{Dealer: identity, Now: now, Opened: map[board.CID]msss.Recovered{plan.Opens()[0].CID: opened}})
	desk.Board, _, _ = desk.Board.With(second.Records...)
	fmt.Println(desk.Board.LiveCount(), "live stage, threshold", desk.Board.Default("root-ca").Threshold)
	// Output:
	// deal "root-ca", version 1, at 2 of 3
	// deal anew "root-ca", version 1, at 3 of 3
	// 1 live stage, threshold 3
}
