package keys

import (
	"fmt"
	"slices"
	"strings"

	"msssd/internal/armor"
	"msssd/internal/codec"
	"msssd/internal/fault"
)

const (
	cardVersion = 1
	cardKind    = "CARD"
	cardPurpose = "card"

	maxName     = 64
	maxAddrs    = 16
	maxAddrSize = 256
	maxCardSize = 16 << 10 // above the largest valid card
)

// Card is a node's name, public keys and addresses, signed by that node. Every
// Card but the zero value has passed all checks. The signature shows only that
// the holder of the keys wrote it: compare the key id to learn who that is.
type Card struct {
	name   string
	public *Public
	addrs  []string
	raw    []byte
}

// cardBody is what a card's signature covers.
type cardBody struct {
	V     uint64   `cbor:"v"`
	Name  string   `cbor:"name"`
	Keys  []byte   `cbor:"keys"`
	Addrs []string `cbor:"addrs"`
}

type signedCard struct {
	cardBody
	Signature []byte `cbor:"sig"`
}

// NewCard signs a card. Its addresses are multiaddrs, and only hints.
func NewCard(id *Identity, name string, addrs []string) (Card, error) {
	body := cardBody{V: cardVersion, Name: name, Keys: id.public.raw, Addrs: addrs}
	if err := body.check(); err != nil {
		return Card{}, err
	}
	raw := codec.Encode(signedCard{body, id.Sign(cardPurpose, codec.Encode(body))})
	return Card{name, id.public, slices.Clone(addrs), raw}, nil
}

// VerifyCard reads and checks what [Card.Bytes] wrote.
func VerifyCard(raw []byte) (Card, error) {
	if len(raw) > maxCardSize {
		return Card{}, fault.Input.Errorf("invalid card: %d bytes, and the limit is %d", len(raw), maxCardSize)
	}
	card, err := codec.DecodeVersioned[signedCard](raw, cardVersion)
	if err == nil {
		err = card.check()
	}
	var public *Public
	if err == nil {
		public, err = ParsePublic(card.Keys)
	}
	if err == nil {
		_, err = public.sealKey()
	}
	if err != nil {
		return Card{}, fault.Input.Errorf("invalid card: %w", err)
	}
	if !public.Verify(cardPurpose, codec.Encode(card.cardBody), card.Signature) {
		return Card{}, fault.Unverified.Errorf("the card of %q fails its signature, so it was altered: ask its owner for a new one", card.Name)
	}
	return Card{card.Name, public, card.Addrs, slices.Clone(raw)}, nil
}

// ParseCard finds and checks the one card in text, however mail or chat has
// quoted, wrapped or recoded it.
func ParseCard(text []byte) (Card, error) {
	raw, err := armor.Decode(cardKind, text)
	if err != nil {
		return Card{}, err
	}
	return VerifyCard(raw)
}

// Name returns the node's name.
func (c Card) Name() string { return c.name }

// Public returns the node's public keys.
func (c Card) Public() *Public { return c.public }

// Addrs returns the node's addresses.
func (c Card) Addrs() []string { return slices.Clone(c.addrs) }

// Bytes returns the card's one valid encoding.
func (c Card) Bytes() []byte { return slices.Clone(c.raw) }

// Text returns the card for mail or chat. Its first line is for people, and
// ParseCard ignores it.
func (c Card) Text() string {
	return fmt.Sprintf("msssd card of %s, key id %s\n%s", c.name, c.public.ID(), armor.Encode(cardKind, c.raw))
}

func (b cardBody) check() error {
	if len(b.Addrs) > maxAddrs {
		return fault.Input.Errorf("a card holds at most %d addresses, not %d: name those that others can reach under announce in config.toml", maxAddrs, len(b.Addrs))
	}
	unprintable := func(r rune) bool { return r < ' ' || r > '~' }
	for _, addr := range b.Addrs {
		if !strings.HasPrefix(addr, "/") || len(addr) > maxAddrSize || strings.ContainsFunc(addr, unprintable) {
			return fault.Input.Errorf("%+.80q is not an address: a card's addresses start with / and have at most %d printable ASCII characters", addr, maxAddrSize)
		}
	}
	return CheckName(b.Name)
}

// CheckName reports whether name is a node name: [a-z0-9][a-z0-9._-]{0,63}.
// So narrow a set has no invisible twins, and is safe in a path or an argument.
func CheckName(name string) error {
	valid := name != "" && len(name) <= maxName
	for i, r := range name {
		valid = valid && ('a' <= r && r <= 'z' || '0' <= r && r <= '9' || i > 0 && strings.ContainsRune("._-", r))
	}
	if !valid {
		return fault.Input.Errorf("%+.80q is not a node name: use 1 to %d of a-z, 0-9, '.', '_' and '-', and start with a letter or digit", name, maxName)
	}
	return nil
}
