package web

import (
	"cmp"
	"context"
	"net/http"
	"slices"
	"time"
)

// A batchLine stands for the rounds that differ in nothing that an approver reads but their file.
type batchLine struct {
	round
	Count int
}

// batchPart is the lines that share a reason.
type batchPart struct {
	Reason string
	Lines  []batchLine
}

type batchBody struct {
	Requester, RequesterID string
	// Yours are decided by the buttons, and Others are only shown.
	Yours, Others []batchPart
	Count, Beyond int
	Expires       time.Time // the first
	Decision      decision
	Options       *approvalOptions
}

// batch shows all that one key asks, but for proposals.
func (p *page) batch(_ context.Context, r *http.Request, o overview) (screen, error) {
	body := batchBody{RequesterID: r.PathValue("requester")}
	var yours, others []round
	for _, request := range o.requests {
		if request.RequesterID != body.RequesterID || request.Proposal != nil {
			continue
		}
		body.Requester = request.Requester
		if d := describeRound(request, time.Now()); d.CanApprove {
			yours = append(yours, d)
		} else {
			others = append(others, d)
		}
	}
	slices.SortFunc(yours, older)
	body.Count = min(len(yours), largestBatch)
	body.Beyond, yours = len(yours)-body.Count, yours[:body.Count]
	for _, d := range yours {
		body.Decision.Rounds = append(body.Decision.Rounds, d.ID)
		if body.Expires.IsZero() || d.Expires.Before(body.Expires) {
			body.Expires = d.Expires
		}
	}
	body.Options = optionsFor(o, body.Decision, yours...)
	body.Yours, body.Others = batchParts(yours), batchParts(others)
	shown := screen{Template: "batch", Title: "Requests", Tab: "inbox", Live: true, Body: body}
	if body.Count > 0 {
		shown.Offer = body.Decision.digest()
	}
	return shown, nil
}

func batchParts(rounds []round) (parts []batchPart) {
	order := func(a, b round) int {
		return cmp.Or(cmp.Compare(a.Reason, b.Reason), cmp.Compare(a.Stage, b.Stage), cmp.Compare(a.Version, b.Version),
			cmp.Compare(min(len(a.File), 1), min(len(b.File), 1)), cmp.Compare(a.Note, b.Note), slices.Compare(a.Owners, b.Owners),
			cmp.Compare(a.Label.Text, b.Label.Text))
	}
	slices.SortFunc(rounds, func(a, b round) int { return cmp.Or(order(a, b), older(a, b)) })
	for i, r := range rounds {
		if i == 0 || rounds[i-1].Reason != r.Reason {
			parts = append(parts, batchPart{Reason: r.Reason})
		}
		part := &parts[len(parts)-1]
		if i == 0 || order(rounds[i-1], r) != 0 {
			part.Lines = append(part.Lines, batchLine{round: r})
		}
		part.Lines[len(part.Lines)-1].Count++
	}
	return parts
}
