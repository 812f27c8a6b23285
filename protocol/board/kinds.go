package board

import (
	"golang.org/x/crypto/cryptobyte"
)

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
	Charter *CharterOp `cbor:"charter,omitempty"`
	Close   *CloseOp   `cbor:"close,omitempty"`

	Council    *CouncilOp    `cbor:"council,omitempty"`
	Succession *SuccessionOp `cbor:"succession,omitempty"`
}

// Entry is what a board keeps of a record: all that its state needs, without
// the signature, shares and box. Boards share entries, so none may be changed.
type Entry struct {
	CID     CID
	Parents []CID
	Height  uint64
	Time    int64

	// At most one of these is set. With none, the record only retires; if it
	// does not, it is not understood.
	Genesis *Genesis
	Epoch   *Epoch
	Client  *Node
	Stage   *Stage
	Charter *Charter
	Close   *CloseOp
	Link    *Link

	Retires RetireOp
}

// Operation names a kind of record.
type Operation string

// The operations.
const (
	OpGenesis Operation = "genesis"
	OpEpoch   Operation = "epoch"
	OpClient  Operation = "client"
	OpStage   Operation = "stage"
	OpRetire  Operation = "retire"
	OpCharter Operation = "charter"
	OpClose   Operation = "close"

	OpCouncil    Operation = "council"
	OpSuccession Operation = "succession"

	// OpUnknown stands for a record that this release does not understand.
	OpUnknown Operation = "unknown"
)

// kinds has a row for each kind of record. An entry is of the first kind that
// claims it, and the last claims all.
var kinds = [...]kindRow{
	{OpGenesis, 1, genesisKind{}},
	{OpEpoch, 2, epochKind{}},
	{OpClient, 3, clientKind{}},
	{OpStage, 4, stageKind{}},
	{OpCharter, 5, charterKind{}},
	{OpClose, 6, closeKind{}},
	{OpCouncil, 7, councilKind{}},
	{OpSuccession, 8, successionKind{}},
	{OpRetire, 0, retireKind{}},
	{OpUnknown, 255, unknownKind{}},
}

type kindRow struct {
	operation Operation
	// tag marks the kind's summaries on disk.
	tag uint8
	kind
}

// kind is all that a board does with one kind of record. No method has a
// default, so a kind that leaves one out does not compile.
type kind interface {
	inBody(*Body) bool
	inEntry(*Entry) bool
	// check applies the rules that need no other record, and returns the nodes
	// whose cards the body holds.
	check(*Body) ([]Node, error)
	// admit applies the rules that need the ancestors, and fills in the entry.
	admit(past ancestry, r *Record, e *Entry) error
	// apply folds the entry into the state. It must commute with every other.
	apply(*Board, *Entry)
	// nodes lists those whose cards the record holds.
	nodes(*Entry) []Node
	addSummary(*cryptobyte.Builder, *Entry)
	readSummary(*cryptobyte.String, *Entry) bool
	// describe returns phrases for a log of the board.
	describe(*Board, *Entry) []string
}

// Operations lists those that this release understands.
func Operations() []Operation {
	var known []Operation
	for _, row := range kinds[:len(kinds)-1] {
		known = append(known, row.operation)
	}
	return known
}

func (e *Entry) kind() *kindRow {
	i := 0
	for !kinds[i].inEntry(e) {
		i++
	}
	return &kinds[i]
}

// Operation returns the kind of the entry's record.
func (e *Entry) Operation() Operation { return e.kind().operation }

// Operation returns the kind of the record.
func (r *Record) Operation() Operation { return r.kind.operation }
