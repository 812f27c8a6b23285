package keys

import (
	"bytes"
	"slices"
	"strings"
	"testing"

	"msssd/internal/codec"
	"msssd/internal/fault"
	"msssd/internal/text/texttest"
)

var (
	addrs  = []string{"/ip4/192.0.2.1/tcp/7465", "/dns/m1.example.org/udp/7465/quic-v1"}
	m1Card = must(NewCard(m1, "m1", addrs))
)

func TestCardIsPinned(t *testing.T) {
	if want := golden(t, "m1.card", []byte(m1Card.Text())); m1Card.Text() != string(want) {
		t.Errorf("got\n%s", m1Card.Text())
	}
}

func TestCardSurvivesMail(t *testing.T) {
	// The line for people is not signed, so it must not count.
	lying := strings.Replace(m1Card.Text(), "card of m1", "card of m2", 1)
	for encoding, file := range texttest.Encodings("Here:\r\n> " + strings.ReplaceAll(lying, "\n", "\r\n> ") + "\r\nops") {
		card, err := ParseCard(file)
		if err != nil {
			t.Fatalf("%s: %v", encoding, err)
		}
		if card.Name() != "m1" || card.Public().ID() != m1.ID() || !slices.Equal(card.Addrs(), addrs) || !bytes.Equal(card.Bytes(), m1Card.Bytes()) {
			t.Errorf("%s: got %s", encoding, card.Text())
		}
	}
}

func TestSmallestAndLargestCards(t *testing.T) {
	for name, addrs := range map[string][]string{
		"a":                          nil,
		strings.Repeat("a", maxName): slices.Repeat([]string{strings.Repeat("/", maxAddrSize)}, maxAddrs),
	} {
		if _, err := VerifyCard(must(NewCard(m1, name, addrs)).Bytes()); err != nil {
			t.Error(err)
		}
	}
}

func TestSignedCardsStillObeyTheRules(t *testing.T) {
	for _, c := range []struct {
		want   string
		change func(*cardBody)
	}{
		{"format version 2", func(b *cardBody) { b.V = 2 }},
		{`"\x1b[2J" is not a node name`, func(b *cardBody) { b.Name = "\x1b[2J" }},
		{"public keys take", func(b *cardBody) { b.Keys = b.Keys[1:] }},
		{"invalid HPKE key", func(b *cardBody) { copy(b.Keys[sealKeyAt:], "\xff\xff\xff") }},
		{"at most 16 addresses", func(b *cardBody) { b.Addrs = slices.Repeat([]string{"/a"}, maxAddrs+1) }},
		{"not an address", func(b *cardBody) { b.Addrs = []string{"host:1"} }},
		{"not an address", func(b *cardBody) { b.Addrs = []string{"/a\n"} }},
		{"not an address", func(b *cardBody) { b.Addrs = []string{"/é"} }},
		{"not an address", func(b *cardBody) { b.Addrs = []string{strings.Repeat("/", maxAddrSize+1)} }},
		{"the limit is", func(b *cardBody) { b.Keys = make([]byte, maxCardSize) }},
	} {
		body := cardBody{V: cardVersion, Name: "m1", Keys: m1.Public().Bytes()}
		c.change(&body)
		_, err := VerifyCard(codec.Encode(signedCard{body, m1.Sign(cardPurpose, codec.Encode(body))}))
		if fault.KindOf(err) != fault.Input || !strings.Contains(err.Error(), c.want) {
			t.Errorf("got %v, want %q", err, c.want)
		}
	}
	if _, err := NewCard(m1, "M1", nil); err == nil {
		t.Error("NewCard took a bad name")
	}
}

func TestSignatureCoversTheWholeCard(t *testing.T) {
	for name, change := range map[string]func(*signedCard){
		"name":          func(c *signedCard) { c.Name = "m2" },
		"addresses":     func(c *signedCard) { c.Addrs = c.Addrs[1:] },
		"seal key":      func(c *signedCard) { copy(c.Keys[sealKeyAt:transportKeyAt], m2.public.raw[sealKeyAt:]) },
		"transport key": func(c *signedCard) { c.Keys[transportKeyAt] ^= 1 },
		"purpose":       func(c *signedCard) { c.Signature = m1.Sign("record", codec.Encode(c.cardBody)) },
	} {
		card := must(codec.Decode[signedCard](m1Card.Bytes()))
		change(&card)
		if _, err := VerifyCard(codec.Encode(card)); fault.KindOf(err) != fault.Unverified {
			t.Errorf("%s: got %v", name, err)
		}
	}
}

func TestCheckName(t *testing.T) {
	for name, valid := range map[string]bool{
		"m1": true, "0": true, "a.b_c-d": true, strings.Repeat("a", 64): true,
		"": false, "M1": false, "-m": false, ".": false, "a/b": false, "a b": false, "m1\n": false, "м1": false, strings.Repeat("a", 65): false,
	} {
		if err := CheckName(name); (err == nil) != valid {
			t.Errorf("CheckName(%q) = %v", name, err)
		}
	}
}

func FuzzCard(f *testing.F) {
	f.Add(m1Card.Bytes())
	f.Add([]byte(m1Card.Text()))
	f.Fuzz(func(t *testing.T, data []byte) {
		for _, parse := range []func([]byte) (Card, error){VerifyCard, ParseCard} {
			if card, err := parse(data); err == nil && !bytes.Equal(card.Bytes(), m1Card.Bytes()) {
				t.Fatal("a card that nobody signed verifies")
			}
		}
	})
}
