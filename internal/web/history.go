package web

import (
	"context"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"msssd/api"
)

const roundsShown = 200

// pastRound is one line of the history.
type pastRound struct {
	api.GroupRound
	Label label
}

type historyFilter struct {
	Stage, Requester string
	Days             int // 0 for all
}

type historyBody struct {
	Standing []api.Standing
	Filter   historyFilter
	Filtered bool
	Rounds   []pastRound
	Missing  []string
	Cut      bool
	// Unread says why there is no record to show.
	Unread string
}

func (p *page) history(ctx context.Context, r *http.Request, o overview) (screen, error) {
	form := r.URL.Query()
	filter := historyFilter{Stage: strings.TrimSpace(form.Get("what")), Requester: strings.TrimSpace(form.Get("who")), Days: 30}
	query := api.GroupAuditQuery{Stage: filter.Stage, Requester: filter.Requester, Newest: roundsShown}
	if form.Has("days") {
		days, err := strconv.ParseUint(form.Get("days"), 10, 16)
		if err != nil {
			return screen{}, errMalformed
		}
		filter.Days = int(days)
	}
	if filter.Days > 0 {
		query.Since = time.Now().AddDate(0, 0, -filter.Days)
	}
	standing, err := p.node.Standing(ctx, api.None{})
	if err != nil {
		return screen{}, err
	}
	body := historyBody{Standing: standing, Filter: filter, Filtered: len(form) > 0}
	// A standing approval can be ended whatever becomes of the logs.
	record, err := p.node.GroupAudit(ctx, query)
	if err != nil {
		body.Unread = forOperator(err).Error()
	}
	body.Missing, body.Cut = record.Missing, len(record.Rounds) == roundsShown
	for _, past := range record.Rounds {
		open := slices.ContainsFunc(o.requests, func(r api.Request) bool { return r.ID == past.Round })
		body.Rounds = append(body.Rounds, pastRound{past, groupOutcome(past, open)})
	}
	return screen{Template: "history", Title: "History", Tab: "history", Body: body}, nil
}

// groupOutcome is what came of a round, by all the logs that were read.
func groupOutcome(r api.GroupRound, stillOpen bool) label {
	opened, shut := "Opened", "Not opened"
	if r.Proposal != "" {
		opened, shut = "Endorsed", "Not endorsed"
	}
	switch {
	case r.Opened == nil:
		return label{urgent, "Not known"}
	case *r.Opened:
		return label{good, opened}
	case slices.ContainsFunc(r.Vetoed, func(name string) bool { return !slices.Contains(r.Lifted, name) }):
		return label{bad, "Vetoed"}
	case stillOpen:
		return label{quiet, "Still open"}
	case len(r.Denied) > 0:
		return label{bad, shut}
	}
	return label{quiet, shut}
}
