package round

import (
	"encoding/hex"
	"time"

	"msssd/crypto/keys"
	"msssd/protocol/board"
	"msssd/protocol/quorum"
)

// SubjectID names what a round is about. A stage's is its CID.
type SubjectID [32]byte

func (id SubjectID) String() string { return hex.EncodeToString(id[:]) }

// Subject is what a round is about. Its methods take a board that holds it.
type Subject interface {
	ID() SubjectID
	// Name is what policies, vetoes and the audit log know it by.
	Name() string
	// Quorum says whose answers are enough.
	Quorum(b *board.Board) quorum.Quorum
	// Delay is how long the board has each holder wait, and so the time for a veto.
	Delay(b *board.Board) time.Duration
	// Live reports whether the dealer has not withdrawn it.
	Live(b *board.Board) bool

	// objection says why the board rules out a requester who is on the roster, if it does.
	objection(b *board.Board, requester keys.ID) Why
	// needsApproval reports whether the board has each holder ask its operator.
	needsApproval(b *board.Board, requester keys.ID) bool
	// vetoName is the name under which vetoes guard it.
	vetoName() string
	// heedsVetoOf reports whether a veto under that name counts.
	heedsVetoOf(b *board.Board, author keys.ID) bool
	// contribution is what a holder releases, or why it cannot.
	contribution(b *board.Board, holder *keys.Identity, held Holding) (contribution, Why)
}

// contribution keeps its bytes out of whatever prints a Decision.
type contribution func() []byte

// Subject returns what the request is about, or nil if b lacks its record.
func (r *Request) Subject(b *board.Board) Subject {
	if stage := b.Stage(r.says.Stage); stage != nil {
		return StageSubject(stage)
	}
	return nil
}

// Holders returns the nodes of a subject's quorum, in the order of their numbers.
func Holders(b *board.Board, s Subject) []board.Node {
	if stage, ok := s.(stageSubject); ok {
		return b.EpochOf(stage.stage).Members // as that epoch's cards describe them
	}
	var nodes []board.Node
	for _, id := range s.Quorum(b).Holders() {
		node, _ := b.Node(id)
		nodes = append(nodes, node)
	}
	return nodes
}
