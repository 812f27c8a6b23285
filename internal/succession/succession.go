// Package succession carries out the council's operations: setting it, appointing
// a dealer, and consenting to what that voids. Package council drafts the links;
// this one gathers their endorsements, stores them and hands them on.
package succession

import (
	"context"
	"time"

	"msssd/api"
	"msssd/crypto/keys"
	"msssd/internal/describe"
	"msssd/internal/part"
	"msssd/internal/peering"
	"msssd/internal/state"
	"msssd/protocol/board"
	"msssd/protocol/round"
)

// Requester runs the round in which the council endorses a link.
type Requester interface {
	// EndorseOnceOpen opens the round, calls opened, and gets enough endorsements. On success the caller must call done.
	EndorseOnceOpen(ctx context.Context, proposal round.Subject, why string, timeout *time.Duration, opened func() error) (_ []board.Endorsement, done func(finished bool), _ error)
	// ProposeByHand opens or resumes that round and asks nobody, and EndorsedByHand counts the answers that people carry.
	ProposeByHand(ctx context.Context, proposal round.Subject, why string) (api.OfflineRequest, error)
	EndorsedByHand(ctx context.Context, answers []api.File) (proposal round.Subject, _ []board.Endorsement, done func(finished bool), _ error)
	// OpenRounds lists the rounds that can be resumed.
	OpenRounds() []*round.Request
}

// OwnMember is the same node's answering part.
type OwnMember interface {
	// Answer answers this node's own request by the rules of any other.
	Answer(ctx context.Context, request *round.Request, seen *round.Status) (*round.Answer, error)
	// Endorse approves this node's own proposal, by the rules of any other.
	Endorse(ctx context.Context, request *round.Request, consent *api.Consent, force bool) error
}

// Dealer is the same node's dealing part.
type Dealer interface {
	// Permit refuses a node that may not write a record of this kind just now.
	// Otherwise no other operation of the dealer runs until leave.
	Permit(ctx context.Context, kind board.Operation, sync, unseenOK bool) (_ *state.View, leave func(), _ error)
}

// Operations are the council's. They are safe for concurrent use and have no lock:
// of two links for one place, the state takes only the first.
type Operations struct {
	env       *part.Env
	state     *state.State
	peers     *peering.Peers
	requester Requester
	member    OwnMember
	dealer    Dealer
}

// New returns the part.
func New(env *part.Env, s *state.State, peers *peering.Peers, requester Requester, member OwnMember, dealer Dealer) Operations {
	return Operations{env, s, peers, requester, member, dealer}
}

// Council describes the dealer, the council and its chain.
func (o Operations) Council(ctx context.Context, q api.Query) (api.Council, error) {
	b := o.peers.Freshen(ctx, q).Full
	return describe.Council(b, func(id keys.ID) bool {
		node, _ := b.Node(id)
		return id == o.env.ID() || o.peers.Connected(node)
	}), nil
}
