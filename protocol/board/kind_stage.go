package board

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"golang.org/x/crypto/cryptobyte"

	"msssd/crypto/msss"
)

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

// Stage is one dealt secret.
type Stage struct {
	Header
	CID     CID
	Height  uint64
	Context msss.Context
}

type stageKind struct{}

func (stageKind) inBody(b *Body) bool   { return b.Stage != nil }
func (stageKind) inEntry(e *Entry) bool { return e.Stage != nil }

func (stageKind) check(b *Body) ([]Node, error) {
	switch {
	case b.Stage.Header.Group != *b.Group:
		return nil, errors.New("its header names another group")
	case !ascending(b.Stage.Retires):
		return nil, errRetiresOutOfOrder
	}
	return nil, b.Stage.Header.check()
}

func (stageKind) admit(past ancestry, r *Record, e *Entry) error {
	op := r.body.Stage
	epoch := past.entry(op.Header.Epoch)
	if epoch == nil || epoch.Epoch == nil {
		return errors.New("its epoch is not among its ancestors")
	}
	if op.Header.After != nil {
		if before := past.entry(*op.Header.After); before == nil || before.Stage == nil {
			return errors.New("the stage that it follows is not among its ancestors")
		}
	}
	for _, id := range op.Header.Policy.Allow {
		if !past.knows(id) {
			return fmt.Errorf("it allows key %s, whose card is not among its ancestors", id.Short())
		}
	}
	dealt, err := op.dealt(epoch.Epoch)
	if err != nil {
		return err
	}
	e.Stage, e.Retires.Stages = &Stage{op.Header, r.cid, r.body.Height, dealt.Context()}, op.Retires
	return past.checkRetirements(e.Retires)
}

func (stageKind) apply(b *Board, e *Entry) {
	s := e.Stage
	b.byName.set(s.Name, extended(b.byName.get(s.Name), s))
	b.byContext.set(s.Context, extended(b.byContext.get(s.Context), s))
	if b.Live(s) {
		b.liveInEpoch[s.Epoch]++
	}
	b.retire(e.Retires)
}

func (stageKind) nodes(*Entry) []Node { return nil }

func (stageKind) addSummary(b *cryptobyte.Builder, e *Entry) {
	s := e.Stage
	var auto uint8
	if s.Policy.Auto {
		auto = 1
	}
	b.AddBytes(s.Context[:])
	b.AddBytes(s.Group[:])
	b.AddBytes(s.Epoch[:])
	addText(b, s.Name)
	b.AddUint64(s.Version)
	b.AddBytes([]byte{uint8(s.Scheme), uint8(s.Threshold), uint8(s.Kind), auto})
	b.AddUint32(s.Policy.DelaySeconds)
	addIDs(b, s.Policy.Allow)
	if s.After != nil {
		b.AddBytes(s.After[:])
	}
}

func (stageKind) readSummary(s *cryptobyte.String, e *Entry) bool {
	stage := &Stage{CID: e.CID, Height: e.Height}
	e.Stage = stage
	var small [4]byte
	policy := &stage.Policy
	if !s.CopyBytes(stage.Context[:]) || !s.CopyBytes(stage.Group[:]) || !s.CopyBytes(stage.Epoch[:]) || !readText(s, &stage.Name) ||
		!s.ReadUint64(&stage.Version) || !s.CopyBytes(small[:]) || !s.ReadUint32(&policy.DelaySeconds) || !readIDs(s, &policy.Allow) {
		return false
	}
	stage.Scheme, stage.Threshold, stage.Kind = msss.Scheme(small[0]), int(small[1]), Kind(small[2])
	policy.Auto, policy.Members = small[3] == 1, len(policy.Allow) == 0
	if !s.Empty() {
		stage.After = new(CID)
	}
	return small[3] <= 1 && (stage.After == nil || s.CopyBytes(stage.After[:]))
}

func (stageKind) describe(b *Board, e *Entry) []string {
	s, approval := e.Stage, "manual"
	if s.Policy.Auto {
		approval = "auto"
	}
	terms := []string{fmt.Sprintf("%s version %d", s.Name, s.Version), fmt.Sprintf("%d of %d", s.Threshold, len(b.EpochOf(s).Members)), approval}
	if len(s.Policy.Allow) > 0 {
		terms = append(terms, "allows "+strings.Join(b.NamesOf(s.Policy.Allow), " "))
	}
	if s.Policy.Delay() > 0 {
		terms = append(terms, "delay "+s.Policy.Delay().String())
	}
	if s.After != nil {
		terms = append(terms, "after "+b.Stage(*s.After).Name)
	}
	return slices.Concat(terms, b.describeRetirements(e))
}
