package succession

import (
	"context"
	"fmt"
	"slices"
	"time"

	"msssd/api"
	"msssd/internal/carried"
	"msssd/internal/describe"
	"msssd/internal/fault"
	"msssd/internal/protocol/council"
	"msssd/internal/reason"
	"msssd/protocol/board"
	"msssd/protocol/round"
)

// proposed lists this node's proposals for the next place in the chain, the open ones first.
func (o Operations) proposed() (list []round.Proposed) {
	v := o.state.View()
	// A round's key is stored before the ledger hears of the round.
	for _, r := range slices.Backward(o.requester.OpenRounds()) {
		if p, ok := r.Subject(v.Full).(*round.LinkProposal); ok {
			list = append(list, round.Proposed{Draft: p.Draft, Round: r.ID()})
		}
	}
	return append(list, v.Ledger.ProposedBy(v.Full, o.env.ID())...)
}

func chainMoved() error {
	return fault.Refused.Because(reason.ChainMoved, api.Fields{Stage: round.CouncilName}, "the council's chain has taken another link in the place of this proposal")
}

func (o Operations) byHand(draft *board.Draft, request api.OfflineRequest) api.LinkChange {
	return api.LinkChange{Link: describe.Draft(o.state.View().Full, draft), Request: &request}
}

// gather opens the round and calls opened. Then it waits for the council's endorsements, stores the link and hands it on.
func (o Operations) gather(ctx context.Context, draft *board.Draft, why string, timeout *time.Duration, offline bool, opened func() error) (api.LinkChange, error) {
	subject := round.LinkProposalOf(draft)
	endorsements, done, err := o.requester.EndorseOnceOpen(ctx, subject, why, timeout, opened)
	if err == nil {
		err = o.store(draft, endorsements)
		done(err == nil)
	}
	switch b := o.state.View().Full; {
	case b.HasLink(draft.ID): // perhaps by another command on the same round
		return o.handOn(ctx, draft.Link, offline)
	case !subject.Live(b):
		return api.LinkChange{}, chainMoved()
	}
	return api.LinkChange{}, err
}

// OfflineFinishLink stores the link that some carried answers endorse.
func (o Operations) OfflineFinishLink(ctx context.Context, req api.OfflineEndorsements) (api.LinkChange, error) {
	subject, endorsements, done, err := o.requester.EndorsedByHand(ctx, append(slices.Clone(req.Answers), o.ownAnswers(ctx)...))
	if err != nil {
		return api.LinkChange{}, err
	}
	proposal, isLink := subject.(*round.LinkProposal)
	if !isLink {
		done(false)
		return api.LinkChange{}, fault.Input.Because(reason.AnswersEndorse, api.Fields{Stage: subject.Name()}, "the answers endorse a proposal that is not the council's")
	}
	err = o.store(proposal.Draft, endorsements)
	if done(err == nil); err != nil {
		return api.LinkChange{}, err
	}
	return o.handOn(ctx, proposal.Draft.Link, false)
}

// ownAnswers returns this member's answer to the succession that it has proposed,
// if any. One that it cannot give is left out, and the tally then names it as missing.
func (o Operations) ownAnswers(ctx context.Context) (files []api.File) {
	b := o.state.View().Full
	for _, request := range o.requester.OpenRounds() {
		if p, isLink := request.Subject(b).(*round.LinkProposal); !isLink || p.Draft.Succession == nil {
			continue
		}
		if answer, err := o.member.Answer(ctx, request, nil); err != nil {
			o.env.Warn(ctx, fault.Because(reason.AnswerSkipped, api.Fields{}, "this member cannot give its own endorsement: %w", err))
		} else {
			files = append(files, api.File{Name: "this member's own answer", Data: []byte(carried.AnswerText(b, answer))})
		}
	}
	return files
}

func (o Operations) store(draft *board.Draft, endorsements []board.Endorsement) error {
	record, err := draft.Sign(o.env.Identity, endorsements)
	if err == nil {
		err = o.state.WriteLink(record)
	}
	if err != nil {
		return fmt.Errorf("nothing was written, because %w", err)
	}
	return nil
}

// bodyOf reads the body of a link that the board holds.
func (o Operations) bodyOf(b *board.Board, link *board.Link) (board.Body, error) {
	raw, err := o.state.Records().Raw(council.RecordOf(b, link).CID)
	if err != nil {
		return board.Body{}, err
	}
	signer := b.Dealers()[link.Tenure]
	if link.Succession != nil {
		signer, _ = b.Node(link.Succession.Proposer)
	}
	record, err := board.Verify(signer.Public, raw)
	if err != nil {
		return board.Body{}, err
	}
	return record.Body(), nil
}

// handOn gives a stored link to every node in reach, and says what is left to do.
func (o Operations) handOn(ctx context.Context, link *board.Link, offline bool) (api.LinkChange, error) {
	v := o.state.View()
	b := v.Full
	change := api.LinkChange{
		Link: describe.Link(b, link), Group: b.Group().String(),
		Spread: api.Spread{Holders: []string{}, Missing: []string{}}, Unconsented: []string{}, Exposed: []string{},
	}
	// The dealer wrote the link, or has yet to join.
	others := slices.DeleteFunc(b.Roster(), func(n board.Node) bool { return b.Role(n.ID()) == board.Dealer })
	holders := describe.Among(nil)
	if !offline {
		holders = describe.Among(o.peers.Spread(ctx, council.RecordOf(b, link).CID, others))
	}
	for _, node := range others {
		if node.ID() == o.env.ID() || holders(node.ID()) {
			change.Spread.Holders = append(change.Spread.Holders, node.Name)
		} else {
			change.Spread.Missing = append(change.Spread.Missing, node.Name)
		}
	}
	for _, node := range b.Councillors() {
		if b.Retired(node.ID()) {
			o.env.Warn(ctx, fault.Because(reason.CouncillorRetired, api.Fields{Node: node.Name}, "%s is retired, and sits on the council, where its endorsement still counts", node.Name))
		}
	}
	if len(v.Pins) > 0 {
		o.env.Warn(ctx, fault.Because(reason.StillPinned, api.Fields{}, "this board is pinned, so nothing that the dealer writes from now on counts here"))
	}
	if link.Succession == nil {
		return change, nil
	}
	body, err := o.bodyOf(b, link)
	if err != nil {
		return api.LinkChange{}, err
	}
	for _, node := range others {
		endorsed := func(e board.Endorsement) bool { return e.Key == node.ID() }
		if b.Role(node.ID()) == board.Member && node.ID() != link.Succession.Proposer && !slices.ContainsFunc(body.Succession.Endorsements, endorsed) {
			change.Unconsented = append(change.Unconsented, node.Name)
		}
	}
	change.Exposed = exposed(b, b.Dealers()[link.Tenure-1])
	return change, nil
}

// exposed names the live stages in the epochs that a dealer opened.
func exposed(b *board.Board, dealer board.Node) []string {
	names := []string{}
	for _, s := range b.Stages() {
		if b.DealerOf(b.Entry(s.Epoch)).ID() == dealer.ID() {
			names = append(names, s.Name)
		}
	}
	return slices.Compact(names)
}
