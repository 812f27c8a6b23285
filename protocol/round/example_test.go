package round_test

import (
	"fmt"
	"time"

	"msssd/crypto/keys"
	"msssd/crypto/msss"
	"msssd/protocol/board"
	"msssd/protocol/dealer"
	"msssd/protocol/round"
)

// The dealer asks a group of one for a secret, and the member's operator approves.
func Example() {
	now := time.Date(2030, time.January, 1, 0, 0, 0, 0, time.UTC)
	asker, m1 := keys.NewSeed().Identity(), keys.NewSeed().Identity()
	dealerCard, _ := keys.NewCard(asker, "dealer", nil)
	memberCard, _ := keys.NewCard(m1, "m1", nil)
	founded, _ := dealer.Found(asker, dealerCard, "ops", []keys.Card{memberCard}, now)
	b, _ := board.New(founded.Records[0])
	b, _, _ = b.With(founded.Records...)
	plan, _ := dealer.Desk{Board: b, ShareSeed: &founded.ShareSeed}.Deal(
		dealer.Secret{Name: "root-ca", Bytes: []byte("hunter2")}, dealer.Terms{Threshold: new(1)})
	written, _ := plan.Write(dealer.Materials{Dealer: asker, Now: now})
	b, _, _ = b.With(written.Records...)
	dealt, _ := b.Dealt(written.Records[0].Bytes())
	share, _ := b.Share(founded.Records[1].Bytes(), m1)

	request, replyKey, _ := round.NewRequest(asker, b.Default("root-ca"), "renewal", now, time.Hour)
	requester, _ := round.NewRequester(b, request, replyKey, dealt, msss.WayAuto, nil)

	member := round.Member{Identity: m1, Board: b}
	commit := func(change round.Change) {
		// A node puts the events and change.Items() on disk here.
		for _, event := range change.Events {
			fmt.Println("audit:", event.Kind)
		}
		member.Ledger = member.Ledger.Apply(change)
	}
	ask := func() {
		decision := member.Decide(request, round.Holding{Dealt: dealt, Share: share}, now)
		commit(decision.Change)
		answer, _ := decision.Answer()
		if requester.Receive(answer) == nil {
			fmt.Println("m1:", answer.Status().Phrase())
		}
	}

	ask()
	approval, _ := member.Approve(request.ID(), now)
	commit(approval)
	ask()
	if requester.Outcome(b, round.Ledger{}) == round.Enough {
		opened, _ := requester.Open(msss.Link{})
		fmt.Printf("%s\n", opened.Secret)
	}
	// Output:
	// audit: requested
	// m1: waiting for its operator
	// audit: approved
	// audit: released
	// m1: answered
	// hunter2
}
