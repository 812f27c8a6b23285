package succession

import (
	"context"
	"errors"
	"sync"
	"time"

	"msssd/api"
	"msssd/internal/fault"
	"msssd/internal/part"
	"msssd/internal/protocol/council"
	"msssd/internal/reason"
	"msssd/protocol/board"
	"msssd/protocol/round"
)

const setReason = "dealer council set"

// SetCouncil writes the first council, or a later one that the council before
// endorses. Asked for the council that sits, it only hands its link on.
func (o Operations) SetCouncil(ctx context.Context, req api.SetCouncilRequest) (api.LinkChange, error) {
	ctx, stop := o.env.Life.Bind(ctx)
	defer stop()
	v, leave, err := o.dealer.Permit(ctx, board.OpCouncil, !req.Offline, req.AllowUnseen)
	if err != nil {
		return api.LinkChange{}, err
	}
	leave = sync.OnceFunc(leave)
	defer leave()
	draft, err := council.Set(v.Full, req.Quorum, time.Now())
	if errors.Is(err, reason.NothingChanges) {
		leave()
		part.Note(ctx, "that is the council already")
		return o.handOn(ctx, lastCouncil(v.Full), req.Offline)
	} else if err != nil {
		return api.LinkChange{}, fault.Input.Wrap(err)
	}
	o.warnOfCouncil(ctx, v.Full, draft.Council)
	if draft.Place == 0 {
		if err := o.store(draft, nil); err != nil {
			return api.LinkChange{}, err
		}
		leave()
		return o.handOn(ctx, draft.Link, req.Offline)
	}

	draft = o.sameCouncil(ctx, draft)
	if !req.Offline {
		// The round can wait for days. What is written meanwhile stands beside the link, and the two merge.
		return o.gather(ctx, draft, setReason, req.Timeout, false, func() error { leave(); return nil })
	}
	text, err := o.requester.ProposeByHand(ctx, round.LinkProposalOf(draft), setReason)
	if err != nil {
		return api.LinkChange{}, err
	}
	return o.byHand(draft, text), nil
}

func lastCouncil(b *board.Board) (last *board.Link) {
	for _, l := range b.Links() {
		if l.Succession == nil {
			last = l
		}
	}
	return last
}

// sameCouncil returns this dealer's earlier proposal of a council, or else the fresh one.
func (o Operations) sameCouncil(ctx context.Context, fresh *board.Draft) *board.Draft {
	earlier := o.proposed()
	for _, p := range earlier {
		if p.Draft.Succession == nil && council.Same(p.Draft.Council, fresh.Council) {
			return p.Draft
		}
	}
	if len(earlier) > 0 {
		o.env.Warn(ctx, fault.Because(reason.EarlierProposal, api.Fields{Round: earlier[0].Round.String()},
			"this dealer has proposed another council, in round %s", earlier[0].Round.Short()))
	}
	return fresh
}

func (o Operations) warnOfCouncil(ctx context.Context, b *board.Board, c board.Council) {
	switch q := c.Quorum(); {
	case q.FewestToOpen() == 1:
		o.env.Warn(ctx, fault.Because(reason.FrailCouncil, api.Fields{}, "%s alone can replace the dealer, and once it is lost nobody can", b.NameOf(c.Members[0])))
	case q.FewestToLock() == 1:
		o.env.Warn(ctx, fault.Because(reason.FrailCouncil, api.Fields{}, "if one member of this council is lost, neither the dealer nor the council can ever be replaced"))
	}
}
