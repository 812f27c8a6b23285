package succession

import (
	"context"
	"errors"
	"slices"
	"time"

	"msssd/api"
	"msssd/crypto/keys"
	"msssd/internal/codec"
	"msssd/internal/describe"
	"msssd/internal/fault"
	"msssd/internal/protocol/council"
	"msssd/internal/reason"
	"msssd/internal/state"
	"msssd/protocol/board"
	"msssd/protocol/round"
)

// DraftSuccession syncs, and says what appointing a dealer would do. It proposes
// nothing. The same card and cut give the same draft once that was proposed.
func (o Operations) DraftSuccession(ctx context.Context, req api.SuccessionRequest) (api.SuccessionDraft, error) {
	if req.KeepAll == (len(req.After) > 0) {
		return api.SuccessionDraft{}, fault.Input.Errorf("a succession keeps either all records, or those up to some that are named")
	}
	heir, err := keys.ParseCard(req.Card.Data)
	if err != nil {
		return api.SuccessionDraft{}, fault.Input.Errorf("%s: %w", req.Card.Name, err)
	}
	cut, err := state.ParseCIDs(req.After)
	if err != nil {
		return api.SuccessionDraft{}, err
	}
	if !req.Offline {
		o.peers.SyncAll(ctx)
		if others := o.state.View().SyncPartners(); len(others) > 0 && !slices.ContainsFunc(others, o.peers.Connected) {
			o.env.Warn(ctx, fault.Because(reason.DraftUnsynced, api.Fields{}, "no other member could be reached, so there may be records that this node lacks, and the succession would void them"))
		}
	}
	v := o.state.View()
	draft, err := o.draft(ctx, v.Full, heir, cut)
	if err != nil {
		return api.SuccessionDraft{}, err
	}
	if v.Full.HasLink(draft.ID) {
		return api.SuccessionDraft{Proposal: api.LinkProposal{Link: describe.Link(v.Full, draft.Link)}, Draft: codec.Encode(draft.Body), Stored: true}, nil
	}
	proposal, err := describe.LinkProposal(v.Full, v.Ledger, draft)
	return api.SuccessionDraft{Proposal: proposal, Draft: codec.Encode(draft.Body)}, err
}

// draft returns the succession that an earlier command stored or proposed, or
// else a fresh one. An empty cut keeps all.
func (o Operations) draft(ctx context.Context, b *board.Board, heir keys.Card, cut []board.CID) (*board.Draft, error) {
	meant := func(l *board.Link) bool {
		return l != nil && l.Succession != nil && l.Succession.Dealer.ID() == heir.Public().ID() && l.Succession.Dealer.Name == board.NodeOf(heir).Name
	}
	if last := b.LastSuccession(); meant(last) && (len(cut) == 0 || slices.Equal(cut, council.RecordOf(b, last).Parents)) {
		body, err := o.bodyOf(b, last)
		if err != nil {
			return nil, err
		}
		return b.Draft(body)
	}
	keepAll := len(cut) == 0
	if keepAll {
		cut = b.Heads()
	}
	for _, p := range o.proposed() {
		switch {
		case !meant(p.Draft.Link):
		case slices.Equal(p.Draft.Body.Parents, cut):
			return p.Draft, nil
		case keepAll && !p.Withdrawn:
			// A dealer that writes on must not make each run a rival of the last.
			o.env.Warn(ctx, fault.Because(reason.CutStays, api.Fields{Round: p.Round.String()},
				"this resumes the proposal of round %s, which leaves out %s that the board now has", p.Round.Short(), describe.Count(len(b.Beyond(p.Draft.Body.Parents)), "record")))
			return p.Draft, nil
		}
	}
	return council.Appoint(b, o.env.ID(), heir, cut, time.Now())
}

// Appoint proposes a draft, endorses it and consents to it, and stores it once the council has endorsed it.
func (o Operations) Appoint(ctx context.Context, req api.AppointRequest) (api.LinkChange, error) {
	ctx, stop := o.env.Life.Bind(ctx)
	defer stop()
	if err := o.env.Writable(); err != nil {
		return api.LinkChange{}, err
	}
	v := o.state.View()
	draft, err := readDraft(v.Full, req.Draft)
	if err != nil {
		return api.LinkChange{}, fault.Input.Errorf("that is no draft of a succession on this board: %w", err)
	}
	subject := round.LinkProposalOf(draft)
	switch {
	case v.Full.HasLink(draft.ID):
		return o.handOn(ctx, draft.Link, req.Offline)
	case !subject.Live(v.Full):
		return api.LinkChange{}, chainMoved()
	case draft.Succession.Proposer != o.env.ID() || req.Consent == nil:
		return api.LinkChange{}, fault.Input.Errorf("only its proposer can propose a draft, and only with the consent of its review")
	}
	// Before the round begins, so that nobody else is asked for what its own proposer would not endorse.
	if err := v.Ledger.CheckRival(draft); err != nil && !req.Force {
		return api.LinkChange{}, err
	}
	endorseOwn := func() error {
		for _, request := range o.requester.OpenRounds() {
			if request.SubjectID() == subject.ID() {
				return o.member.Endorse(ctx, request, req.Consent, req.Force)
			}
		}
		return nil
	}
	if !req.Offline || draft.Endorsers.Quorum().Satisfied(func(id keys.ID) bool { return id == o.env.ID() }) {
		return o.gather(ctx, draft, req.Reason, req.Timeout, req.Offline, endorseOwn)
	}
	text, err := o.requester.ProposeByHand(ctx, subject, req.Reason)
	if err == nil {
		err = endorseOwn()
	}
	if err != nil {
		return api.LinkChange{}, err
	}
	return o.byHand(draft, text), nil
}

func readDraft(b *board.Board, raw []byte) (*board.Draft, error) {
	body, err := codec.Decode[board.Body](raw)
	if err != nil {
		return nil, err
	}
	if body.Succession == nil {
		return nil, errors.New("it appoints no dealer")
	}
	return b.Draft(body)
}
