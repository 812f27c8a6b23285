package node

import (
	"context"
	"slices"

	"msssd/api"
	"msssd/internal/fault"
	"msssd/internal/reason"
)

// mostListed bounds each list of a review among the waiting requests. A thief
// with the dealer's key decides how many records a succession has to void.
const mostListed = 100

// brief is the node as those see it who list or watch its requests.
type brief struct{ *Node }

// Requests cuts long reviews short. One that was cut has no consent, which covers only what was shown.
func (b brief) Requests(ctx context.Context, q api.Query) ([]api.Request, error) {
	requests, err := b.Node.Requests(ctx, q)
	for _, r := range requests {
		if r.Proposal == nil || r.Proposal.Council == nil {
			continue
		}
		review := &r.Proposal.Council.Review
		left := api.LeftOut{Void: cut(&review.Void), BringsBack: cut(&review.BringsBack), Strands: cut(&review.Strands)}
		if left != (api.LeftOut{}) {
			review.LeftOut, review.Consent = left, nil
		}
	}
	return requests, err
}

func cut[T any](list *[]T) (leftOut int) {
	leftOut = max(0, len(*list)-mostListed)
	*list = (*list)[:len(*list)-leftOut]
	return leftOut
}

// Request describes one request that waits, with nothing left out.
func (n *Node) Request(ctx context.Context, ref api.RoundRef) (api.Request, error) {
	id, err := n.member.FindRound(ctx, ref.ID)
	if err != nil {
		return api.Request{}, err
	}
	requests, err := n.Requests(ctx, api.Query{Local: true})
	if err != nil {
		return api.Request{}, err
	}
	if i := slices.IndexFunc(requests, func(r api.Request) bool { return r.ID == id.String() }); i >= 0 {
		return requests[i], nil
	}
	return api.Request{}, fault.Input.Because(reason.RoundReplaced, api.Fields{Round: id.String()}, "request %s no longer waits", id.Short())
}
