package web

import (
	"slices"
	"time"

	"msssd/api"
)

// longestStanding only keeps the hours from overflowing. The node has the real limit.
const longestStanding = 365 * 24

// terms are what an operator may add to an approval.
type terms struct {
	Leave bool `json:"leave,omitzero"`
	Hours int  `json:"hours,omitzero"`
	Uses  int  `json:"uses,omitzero"`
}

func (t terms) wellFormed() bool { return t.Hours >= 0 && t.Hours <= longestStanding && t.Uses >= 0 }

func (t terms) of(request api.DecideRequest) api.DecideRequest {
	request.Leave, request.For, request.Uses = t.Leave, time.Duration(t.Hours)*time.Hour, t.Uses
	return request
}

// approvalOptions says which terms a screen offers.
type approvalOptions struct {
	Decision  decision
	Requester string
	CanStand  bool
	// Files says that a safe is among the rounds, for which uses must be given.
	Files bool
}

func optionsFor(o overview, d decision, rounds ...round) *approvalOptions {
	if len(rounds) == 0 {
		return nil
	}
	return &approvalOptions{
		Decision:  d,
		Requester: rounds[0].Requester,
		CanStand:  o.status.PID != 0,
		Files:     slices.ContainsFunc(rounds, func(r round) bool { return r.File != "" }),
	}
}

// termNotes says what came of an approval's terms.
func termNotes(t terms, decided api.Decided) (notes []string) {
	if len(decided.Standing) > 0 {
		notes = append(notes, "Waiting and later requests like this are approved for "+spokenSeconds(int64(t.Hours)*3600)+". You can end that under History.")
	}
	if len(decided.Ended) > 0 {
		notes = append(notes, "That also ended "+count(len(decided.Ended), "standing approval", "standing approvals")+" for this requester.")
	}
	for _, r := range decided.Requests {
		if note := leaveNote(r); note != "" && !slices.Contains(notes, note) {
			notes = append(notes, note)
		}
	}
	return notes
}

// leaveNote says who keeps an answer that was to be left with the others.
func leaveNote(r api.Request) string {
	switch {
	case !r.Leave:
		return ""
	case len(r.Keepers) > 0:
		return "Your part now waits for the requester at " + spokenList(r.Keepers) + ", so this member can be off."
	case r.WaitsFor == "delay":
		return "This member must be on once after the waiting period, to leave your part with the others."
	}
	return "No other member has taken your part yet. Keep this member on until one has."
}
