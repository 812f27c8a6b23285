package round

import (
	"cmp"
	"errors"
	"slices"
	"time"

	"msssd/crypto/keys"
	"msssd/protocol/board"
	"msssd/protocol/quorum"
)

// Proposal is a safe's next charter, as the subject of a round. What a holder
// releases is its endorsement.
type Proposal struct {
	Charter *board.Charter
	// Follows are the charters that it would follow.
	Follows []*board.Charter
}

// ProposalOf returns the proposal of these terms, if they fit the board.
func ProposalOf(b *board.Board, terms board.CharterTerms) (*Proposal, error) {
	c, err := b.Propose(terms)
	if err != nil {
		return nil, err
	}
	if len(c.Follows) == 0 {
		return nil, errors.New("a safe's first charter needs no endorsement")
	}
	p := &Proposal{Charter: c}
	for _, id := range c.Follows {
		p.Follows = append(p.Follows, b.Charter(id))
	}
	return p, nil
}

// ID returns the id that the charter would have.
func (p *Proposal) ID() SubjectID { return SubjectID(p.Charter.ID) }

// Name returns the safe's name.
func (p *Proposal) Name() string { return p.Charter.Name }

// Quorum needs that of each charter that the proposal follows.
func (p *Proposal) Quorum(b *board.Board) quorum.Quorum { return b.Endorsers(p.Charter) }

// Delay returns the longest among the charters that the proposal follows.
func (p *Proposal) Delay(*board.Board) time.Duration {
	return slices.MaxFunc(p.Follows, func(x, y *board.Charter) int { return cmp.Compare(x.DelaySeconds, y.DelaySeconds) }).Delay()
}

// Live reports whether all that it follows are still newest. Otherwise holders
// who were replaced could be asked to branch the safe.
func (p *Proposal) Live(b *board.Board) bool {
	return !slices.ContainsFunc(p.Follows, func(c *board.Charter) bool { return b.Newest(c)[0].ID != c.ID })
}

func (p *Proposal) objection(b *board.Board, requester keys.ID) Why {
	switch {
	case b.Role(requester) != board.Dealer:
		return NotPermitted
	case !p.Live(b):
		return Overtaken
	}
	return ""
}

func (*Proposal) needsApproval(*board.Board, keys.ID) bool { return true }

func (p *Proposal) vetoName() string { return (&File{Charter: p.Charter}).vetoName() }

func (p *Proposal) heedsVetoOf(_ *board.Board, author keys.ID) bool {
	return slices.ContainsFunc(p.Follows, func(c *board.Charter) bool { return c.Quorum.Index(author) != 0 })
}

func (*Proposal) countsRetired() bool { return true }

func (p *Proposal) contribution(_ *board.Board, holder *keys.Identity, _ Holding) (contribution, Why) {
	return endorsement(holder, p.ID()), ""
}

func (p *Proposal) ask(*board.Board) requestContent {
	return requestContent{Charter: &p.Charter.CharterTerms}
}

func (p *Proposal) gathering() gathering { return &endorsements{proposal: p.ID()} }

// endorsement signs only when it is called, which is once a release is decided.
func endorsement(holder *keys.Identity, proposal SubjectID) contribution {
	return func() []byte { return board.Endorse(holder, proposal).Signature }
}

// endorsements are the good ones that a requester has so far.
type endorsements struct {
	proposal SubjectID
	list     []board.Endorsement
}

func (e *endorsements) add(_ int, holder board.Node, signature []byte) bool {
	good := holder.Endorses(e.proposal, signature)
	if good {
		e.list = append(e.list, board.Endorsement{Key: holder.ID(), Signature: signature})
	}
	return good
}

// Endorsements returns those of a proposal so far, in the order that records hold.
func (q *Requester) Endorsements() []board.Endorsement {
	if e, ok := q.gathered.(*endorsements); ok {
		return board.SortEndorsements(e.list)
	}
	return nil
}
