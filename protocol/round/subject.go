package round

import (
	"encoding/hex"
	"slices"
	"time"

	"msssd/crypto/keys"
	"msssd/protocol/board"
	"msssd/protocol/quorum"
)

// SubjectID names what a round is about. A stage's is its CID, a sealed file's
// its id, and a proposal's the id of the charter.
type SubjectID [32]byte

func (id SubjectID) String() string { return hex.EncodeToString(id[:]) }

// Subject is what a round is about: a stage, a *[File], a *[Proposal] or a
// *[LinkProposal]. Its methods take a board that holds it.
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
	// countsRetired reports whether the answer of a retired holder is still good.
	countsRetired() bool
	// contribution is what a holder releases, or why it cannot.
	contribution(b *board.Board, holder *keys.Identity, held Holding) (contribution, Why)
	// ask returns the part of a request that names it.
	ask(b *board.Board) requestContent
	// gathering returns an empty one, or nil if that takes more than the board.
	gathering() gathering
}

// contribution keeps its bytes out of whatever prints a Decision.
type contribution func() []byte

// Subject returns what the request is about, or nil if b lacks its record.
func (r *Request) Subject(b *board.Board) Subject {
	switch says := r.says; {
	case says.File != nil:
		if c := b.Charter(r.topic.Charter); c != nil {
			return &File{c, r.label.Note, r.label.Owners, r.topic.ID, &says.File.Head}
		}
	case says.Charter != nil:
		if p, err := ProposalOf(b, *says.Charter); err == nil {
			return p
		}
	case says.Link != nil:
		return r.linkProposal(b)
	default:
		return outline(b, says.Stage, Topic{})
	}
	return nil
}

// Unheard reports whether the requester holds records that bear on the request, and b lacks.
func (r *Request) Unheard(b *board.Board) bool {
	lacking := func(id board.CharterID) bool { return b.Charter(id) == nil }
	return r.Subject(b) == nil || r.says.File != nil && slices.ContainsFunc(r.says.File.Newest, lacking)
}

// Holders returns the nodes of a subject's quorum, in the order of their numbers.
func Holders(b *board.Board, s Subject) []board.Node {
	if stage, ok := s.(stageSubject); ok {
		return b.EpochOf(stage.stage).Members // as that epoch's cards describe them
	}
	var nodes []board.Node
	for _, id := range s.Quorum(b).Holders() {
		node, _ := b.Whole().Node(id)
		nodes = append(nodes, node)
	}
	return nodes
}
