package succession

import (
	"context"

	"msssd/api"
	"msssd/internal/describe"
	"msssd/internal/fault"
	"msssd/internal/state"
	"msssd/protocol/council"
)

// ReviewVoid says what this node's operator has yet to consent to.
func (o Operations) ReviewVoid(ctx context.Context, q api.Query) (api.VoidReview, error) {
	// Consent ends the search for void records, so even a daemon asks once more.
	if !q.Local {
		o.peers.SyncAll(ctx)
	}
	v := o.state.View()
	review, replaced := council.ReviewVoid(v.Full, v.Consents)
	described := api.VoidReview{Review: describe.Review(v.Full, review)}
	if !replaced {
		described.Review.Consent = nil
		return described, nil
	}
	described.Succession = new(describe.Link(v.Full, v.Full.LastSuccession()))
	described.Settled = len(review.Void) == 0 && !v.SeeksVoid()
	return described, nil
}

// Accept stores the consent of a review. It covers no record that came after that.
func (o Operations) Accept(_ context.Context, shown api.Consent) (api.None, error) {
	if err := o.env.Writable(); err != nil {
		return api.None{}, err
	}
	b := o.state.View().Full
	for _, link := range b.Links() {
		if link.Succession == nil || link.ID.String() != shown.Link {
			continue
		}
		consent, err := state.ParseConsent(b, link.ID, shown)
		if err != nil {
			return api.None{}, err
		}
		return api.None{}, o.state.Consent(consent)
	}
	return api.None{}, fault.Input.Errorf("the council's chain has no succession %.64q", shown.Link)
}
