package requester

import (
	"context"
	"errors"
	"slices"
	"time"

	"msssd/api"
	"msssd/crypto/keys"
	"msssd/internal/fault"
	"msssd/internal/part"
	"msssd/internal/reason"
	"msssd/internal/state"
	"msssd/protocol/board"
	"msssd/protocol/round"
)

// Endorse gets enough endorsements of a proposal. The round stays open until the
// caller, on success, calls done and says whether they have served their purpose.
func (q *Requester) Endorse(ctx context.Context, proposal round.Subject, why string, timeout *time.Duration) (_ []board.Endorsement, done func(finished bool), _ error) {
	opts, err := q.propose(ctx, proposal, why, timeout)
	if err != nil {
		return nil, nil, err
	}
	return q.endorse(ctx, proposalGoal{proposal, q.state}, opts)
}

// EndorseOnceOpen is [Requester.Endorse], but calls opened when the round is stored and before it waits.
func (q *Requester) EndorseOnceOpen(ctx context.Context, proposal round.Subject, why string, timeout *time.Duration, opened func() error) (_ []board.Endorsement, done func(finished bool), _ error) {
	opts, err := q.propose(ctx, proposal, why, timeout)
	if err != nil {
		return nil, nil, err
	}
	g := proposalGoal{proposal, q.state}
	c, err := q.keepRound(ctx, g, opts, false)
	if err != nil {
		return nil, nil, err
	}
	if err := opened(); err != nil {
		return nil, nil, err
	}
	opts.begun = map[round.ID]bool{c.request.ID(): !c.resumed}
	return q.endorse(ctx, g, opts)
}

func (q *Requester) endorse(ctx context.Context, g proposalGoal, opts options) (_ []board.Endorsement, done func(finished bool), _ error) {
	c, err := q.collect(ctx, g, opts)
	if err != nil {
		return nil, nil, err
	}
	c.warnOfMembers(ctx)
	return c.tally.Endorsements(), c.done, nil
}

// ProposeByHand opens or resumes the round of [Requester.Endorse], to be carried by hand.
func (q *Requester) ProposeByHand(ctx context.Context, proposal round.Subject, why string) (request api.OfflineRequest, _ error) {
	opts, err := q.propose(ctx, proposal, why, nil)
	if err == nil {
		err = q.carry(ctx, proposalGoal{proposal, q.state}, opts, &request)
	}
	return request, err
}

// EndorsedByHand is [Requester.Endorse] for the proposal that some carried answers are about.
func (q *Requester) EndorsedByHand(ctx context.Context, files []api.File) (proposal round.Subject, _ []board.Endorsement, done func(finished bool), _ error) {
	var c *collection
	err := q.useAnswers(ctx, files, func(last *round.Request, answers []carriedAnswer) (err error) {
		if kind := last.Topic().Kind; kind == "" || kind == round.AboutFile {
			return q.otherKind(last)
		}
		c, err = q.collectCarried(ctx, proposalGoal{last.Subject(q.state.View().Full), q.state}, options{began: time.Now()}, answers)
		return err
	})
	if err != nil {
		return nil, nil, nil, err
	}
	c.warnOfMembers(ctx)
	return c.subject, c.tally.Endorsements(), c.done, nil
}

// done gives a proposal's round back. Once it is written, a request that went by hand is of no use either.
func (c *collection) done(finished bool) {
	if c.q.giveBack(false, c.ownRound); finished {
		c.q.conclude(c.request.ID().String())
	}
}

// propose returns the options of a proposal's round, and cancels this node's other
// proposals for the same place, so that no operator endorses one that is no longer meant.
func (q *Requester) propose(ctx context.Context, proposal round.Subject, why string, timeout *time.Duration) (options, error) {
	// The longest life, since the holders' own delays are unknown and the caller cannot choose one.
	opts, err := parseOptions(why, round.MaxLife, timeout)
	if err != nil {
		return opts, err
	}
	b := q.state.View().Full
	older := slices.DeleteFunc(q.OpenRounds(), func(r *round.Request) bool { return !rivals(proposal, r.Subject(b)) })
	for _, r := range older {
		part.Note(ctx, "cancelling round %s, which proposed something else for %q", r.ID().Short(), proposal.Name())
	}
	return opts, q.cancel(older...)
}

// rivals reports whether two subjects are different proposals, of which only one can be written.
func rivals(x, y round.Subject) bool {
	switch x := x.(type) {
	case *round.Proposal:
		other, same := y.(*round.Proposal)
		return same && x.Charter.Safe == other.Charter.Safe && x.ID() != other.ID()
	case *round.LinkProposal:
		other, same := y.(*round.LinkProposal)
		return same && x.ID() != other.ID()
	}
	return false
}

// proposalGoal is the goal of having any kind of proposal endorsed.
type proposalGoal struct {
	proposal round.Subject
	state    *state.State
}

func (g proposalGoal) subject() round.Subject { return g.proposal }
func (proposalGoal) chosen() []keys.ID        { return nil }
func (proposalGoal) lost(*board.Board) error  { return nil }

func (g proposalGoal) newRequest(requester *keys.Identity, why string, made time.Time, life time.Duration) (*round.Request, *keys.ReplyKey, error) {
	return round.NewRequestFor(requester, g.state.View().Board, g.proposal, why, made, life)
}

func (proposalGoal) newTally(b *board.Board, request *round.Request, key *keys.ReplyKey) (*round.Requester, error) {
	return round.NewRequesterFor(b, request, key, nil)
}

func (g proposalGoal) whyNot(outcome round.Outcome) error {
	about := api.Fields{Stage: g.proposal.Name()}
	if outcome == round.StageRetired {
		return fault.Refused.Because(reason.ProposalOvertaken, about, "%q has changed since this was proposed", about.Stage)
	}
	return fault.Refused.Because(api.TooManyRefusals, about, "too many holders of %q refused the proposal", about.Stage)
}

func (proposalGoal) notAllowed(requester string) error {
	return errors.New(requester + " may not propose this")
}

func (g proposalGoal) shortfall(tally *round.Requester, when string) error {
	return stillMissing(g.proposal.Name(), "endorsement", tally, when)
}
