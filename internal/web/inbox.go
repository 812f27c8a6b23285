package web

import (
	"cmp"
	"context"
	"net/http"
	"slices"
	"time"

	"msssd/api"
)

const (
	// smallestBatch is how many requests of one key become one entry.
	smallestBatch = 3
	largestBatch  = 5000
)

// An entry of the inbox is one round, or a batch of one key's that are all in one state.
type entry struct {
	round
	Rounds []round
	Names  []string // the distinct stages and safes
}

type inboxBody struct {
	Yours, Others []entry
	Vetoes        []api.Veto
	Warnings      int
	NoDaemon      bool
}

func (p *page) inbox(_ context.Context, _ *http.Request, o overview) (screen, error) {
	body := inboxBody{Vetoes: o.vetoes, Warnings: len(o.status.Problems), NoDaemon: o.status.PID == 0}
	for _, e := range entries(o.requests, time.Now()) {
		if e.CanApprove {
			body.Yours = append(body.Yours, e)
		} else {
			body.Others = append(body.Others, e)
		}
	}
	return screen{Template: "inbox", Title: "Inbox", Tab: "inbox", Live: true, Body: body}, nil
}

// entries groups the requests, oldest first. A proposal always stands alone.
func entries(requests []api.Request, now time.Time) []entry {
	type kind struct{ requester, state, proposal string }
	batches := map[kind][]round{}
	for _, r := range requests {
		d := describeRound(r, now)
		k := kind{requester: r.RequesterID, state: d.Label.Text}
		if r.Proposal != nil {
			k.proposal = r.ID
		}
		batches[k] = append(batches[k], d)
	}
	var list []entry
	for _, rounds := range batches {
		slices.SortFunc(rounds, older)
		if len(rounds) < smallestBatch {
			for _, r := range rounds {
				list = append(list, entry{round: r})
			}
			continue
		}
		e := entry{round: rounds[0], Rounds: rounds}
		for _, r := range rounds {
			e.Names = append(e.Names, r.Stage)
		}
		slices.Sort(e.Names)
		e.Names = slices.Compact(e.Names)
		list = append(list, e)
	}
	slices.SortFunc(list, func(a, b entry) int { return older(a.round, b.round) })
	return list
}

func older(a, b round) int { return cmp.Or(a.Since.Compare(b.Since), cmp.Compare(a.ID, b.ID)) }
