package board

import (
	"crypto/sha256"
	"errors"

	"msssd/crypto/keys"
	"msssd/internal/codec"
)

// Draft is a link that lacks only its endorsements and its signature.
type Draft struct {
	*Link
	Body Body
	// Endorsers is the council whose endorsements it needs. It is zero for the first.
	Endorsers Council
}

// LinkID returns the id of the link that the body holds.
func (b Body) LinkID() LinkID { return sha256.Sum256(codec.Encode(b.withEndorsements(nil))) }

func (b Body) withEndorsements(list []Endorsement) Body {
	if b.Council != nil {
		b.Council = new(*b.Council)
		b.Council.Endorsements = list
	}
	if b.Succession != nil {
		b.Succession = new(*b.Succession)
		b.Succession.Endorsements = list
	}
	return b
}

// Draft checks the body of a link as it would be admitted, but for its
// endorsements and whether the chain has moved on since its parents.
func (b *Board) Draft(body Body) (*Draft, error) {
	b, body = b.Whole(), body.withEndorsements(nil)
	row, nodes, err := body.check()
	if err != nil {
		return nil, err
	}
	past, err := b.pastOf(body, b.held(body.Parents))
	if err != nil {
		return nil, err
	}
	d := &Draft{Body: body}
	switch row.operation {
	case OpCouncil:
		d.Link, err = past.council(body)
	case OpSuccession:
		d.Link, err = past.succession(body, nodes[0])
	default:
		err = errors.New("it is no link of the council's chain")
	}
	if err != nil {
		return nil, err
	}
	if past.link != nil {
		d.Endorsers = past.link.Council
	}
	return d, nil
}

// Sign makes the link's record. The signer is the dealer, or a succession's proposer.
func (d *Draft) Sign(signer *keys.Identity, endorsements []Endorsement) (*Record, error) {
	return Sign(signer, d.Body.withEndorsements(SortEndorsements(endorsements)))
}
