package web

import (
	"cmp"
	"context"
	"fmt"
	"net/http"
	"slices"
	"time"

	"msssd/api"
)

const (
	drillPatience = 3 * time.Second
	guardedShown  = 200
)

// guarded is a stage, a safe's open charter, or the council.
type guarded struct {
	api.Drill
	Quorum  string
	Label   label
	Council bool
}

type groupBody struct {
	api.Status
	Guarded []guarded
	Beyond  int
	// Unchecked says why the members could not be asked what they could open.
	Unchecked string
}

func (p *page) group(ctx context.Context, _ *http.Request, _ overview) (screen, error) {
	safes, err := p.node.Safes(ctx, local)
	if err != nil {
		return screen{}, err
	}
	quorums := map[string]string{}
	for _, safe := range safes {
		for _, c := range safe.Charters {
			quorums[c.ID] = c.Quorum
		}
	}
	var body groupBody
	drills, err := p.node.Drill(ctx, api.DrillRequest{Timeout: drillPatience})
	if err != nil {
		body.Unchecked = forOperator(err).Error()
	}
	// Only now, since a node with no daemon has reached nobody before.
	if body.Status, err = p.node.Status(ctx, local); err != nil {
		return screen{}, err
	}
	// Those nearest to being locked come first, so that a long list hides none of them.
	slices.SortStableFunc(drills, func(a, b api.Drill) int { return cmp.Compare(a.Margin, b.Margin) })
	body.Beyond = max(0, len(drills)-guardedShown)
	for _, d := range drills[:len(drills)-body.Beyond] {
		quorum := cmp.Or(quorums[d.Charter], fmt.Sprintf("any %d of %d members", d.Threshold, len(d.Members)))
		if d.Stage == councilName {
			quorum = body.Council
		}
		body.Guarded = append(body.Guarded, guarded{d, quorum, marginLabel(d.Margin), d.Stage == councilName})
	}
	return screen{Template: "group", Title: "Group", Tab: "group", Body: body}, nil
}

func marginLabel(margin int) label {
	switch {
	case margin < 0:
		return label{bad, fmt.Sprintf("Needs %d more", -margin)}
	case margin == 0:
		return label{urgent, "None to spare"}
	}
	return label{good, fmt.Sprintf("%d to spare", margin)}
}
