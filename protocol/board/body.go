package board

import (
	"errors"
	"fmt"
	"strings"
	"unicode/utf8"

	"msssd/crypto/keys"
	"msssd/crypto/msss"
)

// maxTime is the end of the year 9999, the last that RFC 3339 can write.
const maxTime = 253402300799

// Body is what a dealer signs. It holds exactly one operation.
type Body struct {
	// Group is absent from the genesis record, whose CID it is.
	Group *CID `cbor:"group,omitempty"`
	// Parents are the heads that the dealer knew, in ascending order.
	Parents []CID  `cbor:"parents"`
	Height  uint64 `cbor:"height"`
	// Time is in Unix seconds, and for display only.
	Time int64 `cbor:"time"`

	Genesis *GenesisOp `cbor:"genesis,omitempty"`
	Epoch   *EpochOp   `cbor:"epoch,omitempty"`
	Client  *ClientOp  `cbor:"client,omitempty"`
	Stage   *StageOp   `cbor:"stage,omitempty"`
	Retire  *RetireOp  `cbor:"retire,omitempty"`
}

// GenesisOp founds a group.
type GenesisOp struct {
	Nonce  [32]byte `cbor:"nonce"`
	Name   string   `cbor:"name"`
	Dealer []byte   `cbor:"dealer"` // a card
}

// EpochOp hands out shares. Member j sits at Seats[j-1].
type EpochOp struct {
	Seed  msss.EpochSeed `cbor:"seed"`
	Seats []Seat         `cbor:"members"`
}

// Seat is one member's part of an epoch.
type Seat struct {
	Card        []byte         `cbor:"card"`
	ShareHash   msss.ShareHash `cbor:"hash"`
	SealedShare []byte         `cbor:"share"`
}

// ClientOp admits a node that may ask and holds no share.
type ClientOp struct {
	Card []byte `cbor:"card"`
}

// StageOp publishes a dealt secret.
type StageOp struct {
	Header      Header         `cbor:"header"`
	Salt        [32]byte       `cbor:"salt"`
	Offsets     [][40]byte     `cbor:"offsets"`
	Commitments [][32]byte     `cbor:"commitments"`
	Check       [32]byte       `cbor:"check"`
	Box         []byte         `cbor:"box"`
	Retires     []msss.Context `cbor:"retires"` // ascending
}

// NewStageOp publishes what was dealt under header.
func NewStageOp(header Header, dealt msss.Public, retires []msss.Context) *StageOp {
	return &StageOp{header, dealt.Salt, dealt.Offsets, dealt.Commitments, dealt.Check, dealt.Box, Set(retires)}
}

func (op *StageOp) dealt(epoch *Epoch) (*msss.Stage, error) {
	public := msss.Public{Salt: op.Salt, Offsets: op.Offsets, Commitments: op.Commitments, Check: op.Check, Box: op.Box}
	return msss.NewStage(op.Header.Params(epoch.Seed, len(epoch.Members)), public)
}

// RetireOp ends stages and nodes for good. Stages go by context, not by CID,
// so that signing one again does not bring it back. Both lists ascend.
type RetireOp struct {
	Stages []msss.Context `cbor:"stages"`
	Nodes  []keys.ID      `cbor:"nodes"`
}

// check applies the rules that need no other record, and returns the nodes
// whose cards the body holds.
func (b *Body) check() ([]Node, error) {
	operations := 0
	for _, present := range []bool{b.Genesis != nil, b.Epoch != nil, b.Client != nil, b.Stage != nil, b.Retire != nil} {
		if present {
			operations++
		}
	}
	first := b.Genesis != nil
	switch {
	case operations != 1:
		return nil, fmt.Errorf("it has %d operations, not one", operations)
	case first != (b.Group == nil) || first != (len(b.Parents) == 0) || first != (b.Height == 0):
		return nil, errors.New("a record has a group, parents and a height unless it is the genesis")
	case !ascending(b.Parents):
		return nil, errors.New("its parents are not in ascending order")
	case b.Time < 0 || b.Time > maxTime:
		return nil, errors.New("its time is out of range")
	}
	switch {
	case b.Genesis != nil:
		if err := checkGroupName(b.Genesis.Name); err != nil {
			return nil, err
		}
		return verifyCards(b.Genesis.Dealer)
	case b.Epoch != nil:
		return b.Epoch.check()
	case b.Client != nil:
		return verifyCards(b.Client.Card)
	case b.Stage != nil:
		if b.Stage.Header.Group != *b.Group {
			return nil, errors.New("its header names another group")
		}
		if !ascending(b.Stage.Retires) {
			return nil, errors.New("what it retires is not in ascending order")
		}
		return nil, b.Stage.Header.check()
	case len(b.Retire.Stages)+len(b.Retire.Nodes) == 0:
		return nil, errors.New("it retires nothing")
	case !ascending(b.Retire.Stages) || !ascending(b.Retire.Nodes):
		return nil, errors.New("what it retires is not in ascending order")
	}
	return nil, nil
}

func (op *EpochOp) check() ([]Node, error) {
	if n := len(op.Seats); n < 1 || n > msss.MaxMembers {
		return nil, fmt.Errorf("a group has 1 to %d members, not %d", msss.MaxMembers, n)
	}
	cards := make([][]byte, len(op.Seats))
	for i, seat := range op.Seats {
		if len(seat.SealedShare) != msss.ShareSize+keys.SealOverhead {
			return nil, fmt.Errorf("the sealed share of member %d has the wrong size", i+1)
		}
		cards[i] = seat.Card
	}
	return verifyCards(cards...)
}

func verifyCards(cards ...[]byte) ([]Node, error) {
	nodes := make([]Node, len(cards))
	for i, raw := range cards {
		card, err := keys.VerifyCard(raw)
		if err != nil {
			return nil, err
		}
		nodes[i] = NodeOf(card)
		for _, earlier := range nodes[:i] {
			if err := nodes[i].CheckDistinct(earlier); err != nil {
				return nil, err
			}
		}
	}
	return nodes, nil
}

func checkGroupName(name string) error {
	// Validity must not shift with Unicode's tables, so only ASCII controls are
	// refused here. Whoever shows the name escapes the rest.
	control := func(r rune) bool { return r < ' ' || r == 0x7f }
	if name == "" || len(name) > 64 || !utf8.ValidString(name) || strings.ContainsFunc(name, control) {
		return fmt.Errorf("%.80q cannot name a group: use 1 to 64 bytes of plain text", name)
	}
	return nil
}
