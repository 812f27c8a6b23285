package board_test

import (
	"errors"
	"fmt"

	"msssd/crypto/keys"
	"msssd/protocol/board"
)

// A node verifies what it is sent, and adds it to its board once it holds the parents.
func Example() {
	dealer, laptop := keys.NewSeed().Identity(), keys.NewSeed().Identity()
	dealerCard, _ := keys.NewCard(dealer, "dealer", nil)
	laptopCard, _ := keys.NewCard(laptop, "laptop", nil)

	genesis, _ := board.Sign(dealer, board.Body{Genesis: &board.GenesisOp{Name: "ops", Dealer: dealerCard.Bytes()}})
	group := genesis.CID()
	admit, _ := board.Sign(dealer, board.Body{
		Group: &group, Parents: []board.CID{group}, Height: 1,
		Client: &board.ClientOp{Card: laptopCard.Bytes()},
	})
	expel, _ := board.Sign(dealer, board.Body{
		Group: &group, Parents: []board.CID{admit.CID()}, Height: 2,
		Retire: &board.RetireOp{Nodes: []keys.ID{laptop.ID()}},
	})

	b, _ := board.New(genesis)
	received, _ := board.Verify(b.Dealer().Public, expel.Bytes())
	_, _, err := b.With(received)
	fmt.Println("too early:", errors.Is(err, board.ErrOrphan))

	b, _, _ = b.With(received, admit)
	fmt.Println("role now:", b.Role(laptop.ID()))

	pinned, _ := b.Pin([]board.CID{admit.CID()})
	fmt.Println("role at the pin:", pinned.Role(laptop.ID()))
	// Output:
	// too early: true
	// role now: none
	// role at the pin: client
}
