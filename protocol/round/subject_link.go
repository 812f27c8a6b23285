package round

import (
	"slices"
	"sync"
	"time"

	"msssd/api"
	"msssd/crypto/keys"
	"msssd/internal/fault"
	"msssd/internal/reason"
	"msssd/protocol/board"
	"msssd/protocol/quorum"
)

// CouncilName stands for the name of a stage in a round about a link.
const CouncilName = "@council"

// LinkProposal is the next link of the council's chain, as the subject of a
// round. It is judged on the whole board, whatever the pin, and neither a
// retirement nor a record that is not understood holds it up: those are the
// dealer's word, and the dealer may be a thief.
type LinkProposal struct {
	// Draft is nil in an outline.
	Draft *board.Draft
	id    SubjectID
}

// LinkProposalOf returns a draft as a subject. The first council needs no round.
func LinkProposalOf(draft *board.Draft) *LinkProposal {
	return &LinkProposal{draft, SubjectID(draft.ID)}
}

// linkProposal checks the request's link once, since that takes a pass over the
// board, and the verdict depends only on the link's ancestors.
func (r *Request) linkProposal(b *board.Board) Subject {
	if b = b.Whole(); !b.Holds(r.says.Link.Parents...) {
		return nil
	}
	r.link.once.Do(func() {
		if draft, err := b.Draft(*r.says.Link); err == nil && draft.Place > 0 {
			r.link.subject = LinkProposalOf(draft)
		}
	})
	return r.link.subject
}

type checkedLink struct {
	once    sync.Once
	subject Subject
}

// ID returns the id that the link would have.
func (p *LinkProposal) ID() SubjectID { return p.id }

// Name returns [CouncilName].
func (*LinkProposal) Name() string { return CouncilName }

// Quorum returns that of the council before the link.
func (p *LinkProposal) Quorum(*board.Board) quorum.Quorum { return p.Draft.Endorsers.Quorum() }

// Delay is zero, so there is no veto either.
func (*LinkProposal) Delay(*board.Board) time.Duration { return 0 }

// Live reports whether the link follows the end of the board's chain.
func (p *LinkProposal) Live(b *board.Board) bool {
	return b.LastLink() != nil && b.LastLink().ID == p.Draft.Previous
}

func (p *LinkProposal) objection(b *board.Board, requester keys.ID) Why {
	signer := b.Dealer().ID()
	if s := p.Draft.Succession; s != nil {
		signer = s.Proposer
	}
	switch {
	case !p.Live(b):
		return ChainMoved
	case requester != signer:
		return NotProposer
	}
	return ""
}

func (*LinkProposal) needsApproval(*board.Board, keys.ID) bool { return true }
func (*LinkProposal) vetoName() string                         { return CouncilName }
func (*LinkProposal) heedsVetoOf(*board.Board, keys.ID) bool   { return true }
func (*LinkProposal) countsRetired() bool                      { return true }

func (p *LinkProposal) contribution(_ *board.Board, holder *keys.Identity, _ Holding) (contribution, Why) {
	return endorsement(holder, p.id), ""
}

func (p *LinkProposal) ask(*board.Board) requestContent { return requestContent{Link: &p.Draft.Body} }

func (p *LinkProposal) gathering() gathering { return &endorsements{proposal: p.id} }

func isLink(s Subject) bool {
	_, is := s.(*LinkProposal)
	return is
}

// endorsed is a link that this member's operator approved, and the one that it follows.
type endorsed struct {
	Previous board.LinkID `cbor:"previous"`
	Link     board.LinkID `cbor:"link"`
}

// Rival returns another link for the same place in the chain that this member's
// operator has approved, if there is one. An endorsement never expires, and two
// links that are both fully endorsed split the group.
func (l Ledger) Rival(draft *board.Draft) (board.LinkID, bool) {
	if slices.Contains(l.endorsed, endorsed{draft.Previous, draft.ID}) {
		return board.LinkID{}, false // approving it again adds no endorsement
	}
	for _, e := range l.endorsed {
		if e.Previous == draft.Previous && e.Link != draft.ID {
			return e.Link, true
		}
	}
	return board.LinkID{}, false
}

// CheckRival refuses a draft that has a [Ledger.Rival].
func (l Ledger) CheckRival(draft *board.Draft) error {
	if rival, found := l.Rival(draft); found {
		return fault.Refused.Because(reason.SecondEndorsement, api.Fields{Stage: CouncilName},
			"this member has endorsed another proposal, %s, for the same place in the council's chain; if both get enough endorsements, the group splits in two", rival.Short())
	}
	return nil
}

// ApproveDespiteRival is [Member.Approve] for an operator who was warned of a [Ledger.Rival].
func (m Member) ApproveDespiteRival(round ID, now time.Time) (Change, error) {
	return m.approve(round, now, true)
}

// endorse adds to an approval the memory of the link that it is about, if it is about one.
func (m Member) endorse(change Change, despiteRival bool) (Change, error) {
	r := change.slot.request
	p, ok := r.Subject(m.Board).(*LinkProposal)
	if !ok {
		return change, nil
	}
	if err := m.Ledger.CheckRival(p.Draft); err != nil && !despiteRival {
		return Change{}, err
	}
	change.endorsed = &endorsed{p.Draft.Previous, p.Draft.ID}
	return change, nil
}

// Proposed is a link that a node has asked the council for.
type Proposed struct {
	Draft *board.Draft
	Round ID
	// Withdrawn says that the node ended the round. One that only expired is not.
	Withdrawn bool
}

// ProposedBy lists the proposals of one node that follow the end of the chain,
// the latest first. Asking for one of them again costs nobody a second endorsement.
func (l Ledger) ProposedBy(b *board.Board, proposer keys.ID) []Proposed {
	var list []Proposed
	for _, s := range slices.Backward(l.slots()) {
		if s.request == nil || s.request.author != proposer || s.request.topic.Kind != AboutLink {
			continue
		}
		if p, ok := s.request.Subject(b).(*LinkProposal); ok && p.Live(b) {
			list = append(list, Proposed{p.Draft, s.request.id, s.end != nil})
		}
	}
	return list
}
