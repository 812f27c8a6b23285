package keys_test

import (
	"fmt"

	"msssd/crypto/keys"
)

// A member mails its card. Whoever has the card can seal data to the member and
// check its signatures.
func Example() {
	member := keys.NewSeed().Identity()
	card, err := keys.NewCard(member, "m1", []string{"/dns/m1.example.org/tcp/7465"})
	if err != nil {
		panic(err)
	}

	received, err := keys.ParseCard([]byte("Here is my card.\r\n\r\n" + card.Text()))
	if err != nil {
		panic(err)
	}
	sealed, err := received.Public().Seal([]byte("greeting"), []byte("welcome"))
	if err != nil {
		panic(err)
	}

	opened, err := member.Open([]byte("greeting"), sealed)
	if err != nil {
		panic(err)
	}
	signature := member.Sign("receipt", opened)
	fmt.Println(received.Name(), string(opened), received.Public().Verify("receipt", opened, signature))
	// Output: m1 welcome true
}

func ExampleParseSeed() {
	seed := keys.NewSeed()
	restored, err := keys.ParseSeed(seed.Paper())
	if err != nil {
		panic(err)
	}
	fmt.Println(restored, restored.Identity().ID() == seed.Identity().ID())
	// Output: [secret] true
}
