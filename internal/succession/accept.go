package succession

import (
	"context"

	"msssd/api"
	"msssd/internal/describe"
	"msssd/internal/fault"
	"msssd/internal/peering"
	"msssd/internal/protocol/council"
	"msssd/internal/state"
)

// ReviewVoid says what this node's operator has yet to consent to.
func (o Operations) ReviewVoid(ctx context.Context, q api.Query) (api.VoidReview, error) {
	// Consent ends the search for void records, so even a daemon asks once more.
	w, err := o.whole(ctx, q.Local)
	if err != nil {
		return api.VoidReview{}, err
	}
	review, replaced := council.ReviewVoid(w.Board, w.Consents)
	lost := o.state.View().SeenButLacking(w.Board)
	for _, id := range lost {
		review.Strands = append(review.Strands, "the files sealed under the charter "+id.Short()+", which this node has seen and no member shows")
	}
	described := api.VoidReview{Review: describe.Review(w.Board, review)}
	if !replaced {
		described.Review.Consent = nil
		return described, nil
	}
	described.Succession = new(describe.Link(w.Board, w.Board.LastSuccession()))
	described.Settled = len(review.Void)+len(lost) == 0 && !w.Board.SeeksVoid(w.Consents)
	return described, nil
}

// whole returns the board with its void records, which a slim node must read from the members.
func (o Operations) whole(ctx context.Context, local bool) (peering.Whole, error) {
	if o.state.View().Slim() {
		w, err := o.peers.ReadWhole(ctx, local, func(peering.Whole) bool { return false })
		if err != nil {
			return w, err
		}
		return w, o.state.View().CheckChain(w.Board)
	}
	if !local {
		o.peers.SyncAll(ctx)
	}
	v := o.state.View()
	return peering.Whole{Board: v.Full, Consents: v.Consents}, nil
}

// Accept stores the consent of a review. It covers no record that came after that.
func (o Operations) Accept(ctx context.Context, shown api.Consent) (api.None, error) {
	if err := o.env.Writable(); err != nil {
		return api.None{}, err
	}
	w, err := o.whole(ctx, true)
	if err != nil {
		return api.None{}, err
	}
	b := w.Board
	for _, link := range b.Links() {
		if link.Succession == nil || link.ID.String() != shown.Link {
			continue
		}
		consent, err := state.ParseConsent(b, link.ID, shown)
		if err != nil {
			return api.None{}, err
		}
		if err := o.state.Consent(consent); err != nil || link.ID != b.LastSuccession().ID {
			return api.None{}, err
		}
		return api.None{}, o.state.ForgetVoided(b)
	}
	return api.None{}, fault.Input.Errorf("the council's chain has no succession %.64q", shown.Link)
}
