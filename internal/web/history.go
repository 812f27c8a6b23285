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
	api.AuditEntry // its first
	Label          label
	Events         []api.AuditEntry
}

type historyFilter struct {
	Stage, Requester string
	Days             int // 0 for all
}

type historyBody struct {
	Filter   historyFilter
	Filtered bool
	Rounds   []*pastRound
	Cut      bool
}

func (p *page) history(ctx context.Context, r *http.Request, o overview) (screen, error) {
	form := r.URL.Query()
	filter := historyFilter{Stage: strings.TrimSpace(form.Get("what")), Requester: strings.TrimSpace(form.Get("who")), Days: 30}
	query := api.AuditQuery{Stage: filter.Stage, Requester: filter.Requester}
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
	rounds, err := p.pastRounds(ctx, query, o, func(string) bool { return true })
	body := historyBody{Filter: filter, Filtered: len(form) > 0, Rounds: rounds, Cut: len(rounds) == roundsShown}
	return screen{Template: "history", Title: "History", Tab: "history", Body: body}, err
}

// pastRounds returns the latest wanted rounds in this member's log, newest first.
func (p *page) pastRounds(ctx context.Context, query api.AuditQuery, o overview, wanted func(round string) bool) ([]*pastRound, error) {
	var latest []*pastRound
	byID := map[string]*pastRound{}
	for more := true; more; more = query.After != 0 {
		page, err := p.node.Audit(ctx, query)
		if err != nil {
			return nil, err
		}
		for _, e := range page.Entries {
			if !wanted(e.Round) {
				continue
			}
			if byID[e.Round] == nil {
				byID[e.Round] = &pastRound{AuditEntry: e}
				if latest = append(latest, byID[e.Round]); len(latest) > roundsShown {
					delete(byID, latest[0].Round)
					latest = latest[1:]
				}
			}
			byID[e.Round].Events = append(byID[e.Round].Events, e)
		}
		query.After = page.Next
	}
	for _, past := range latest {
		past.Label = past.outcome()
	}
	for _, r := range o.requests {
		if past := byID[r.ID]; past != nil {
			past.Label = describeRound(r, time.Now()).Label
		}
	}
	slices.Reverse(latest)
	return latest, nil
}

// outcome is what came of a round at this member.
func (p *pastRound) outcome() label {
	has := func(event string) bool {
		return slices.ContainsFunc(p.Events, func(e api.AuditEntry) bool { return e.Event == event })
	}
	switch {
	case has("released"):
		return label{good, "Handed over"}
	case has("denied"):
		return label{bad, "You denied"}
	case has("vetoed") && !has("lifted"):
		return label{bad, "Vetoed"}
	case has("refused"):
		return label{bad, "Refused"}
	case has("cancelled"):
		return label{quiet, "Ended without you"}
	}
	return label{quiet, "Expired or replaced"}
}
