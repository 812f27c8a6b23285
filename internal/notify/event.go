package notify

import (
	"strings"
	"time"

	"msssd/internal/describe"
	"msssd/internal/state"
	"msssd/internal/store"
	"msssd/internal/text"
	"msssd/protocol/board"
	"msssd/protocol/round"
)

// The events that people are told of.
const (
	requested = string(round.EventRequested)
	vetoed    = string(round.EventVetoed)
	released  = string(round.EventReleased)
	standing  = "standing" // a use of a standing approval
)

// notification is the JSON that the operator's command reads.
type notification struct {
	Version     int       `json:"version"`
	Event       string    `json:"event"`
	Time        time.Time `json:"time"`
	Node        string    `json:"node"`
	Group       string    `json:"group"`
	Round       string    `json:"round"`
	Stage       string    `json:"stage"`
	Requester   string    `json:"requester"`
	RequesterID string    `json:"requester_key_id"`
	Reason      string    `json:"reason"`
	Detail      string    `json:"detail"`
	File        string    `json:"file,omitempty"`
	Note        string    `json:"note,omitempty"`
	Proposal    string    `json:"proposal,omitempty"`
	URL         string    `json:"url,omitempty"`
	// These are set only if the config gathers bursts. The fields above are then the first round's.
	Count  int      `json:"count,omitempty"`
	Rounds []string `json:"rounds,omitempty"`
	Stages []string `json:"stages,omitempty"`
}

// Tell runs the command for a new entry of the audit log, if it is one that people are told of.
func (r *Notifier) Tell(v *state.View, e store.Event) {
	settings, event := v.Config.Notify, eventOf(e)
	if len(settings.Command) == 0 || event == "" || !settings.Wants(event, e.Stage) {
		return
	}
	file, proposal := describe.Topic(e.Topic)
	note := notification{
		Version: 1, Event: event, Time: e.Time.UTC(), Node: v.Full.NameOf(r.self), Group: v.Full.Group().String(),
		Round: round.ID(e.Round).String(), Stage: e.Stage, Requester: e.RequesterName, RequesterID: e.Requester.String(),
		Reason: text.Escape(e.Reason), Detail: e.Detail, File: file, Note: text.Escape(e.Note), Proposal: proposal,
		URL: v.Config.Web.RequestURL(round.ID(e.Round).String()),
	}
	if settings.Burst == 0 {
		r.send(settings, note)
		return
	}
	r.bursts.add(v.Config, note, delayOf(v.Full, e))
}

func eventOf(e store.Event) string {
	switch {
	case e.Event == requested || e.Event == vetoed || e.Event == released:
		return e.Event
	case e.Event == string(round.EventApproved) && strings.HasPrefix(e.Detail, round.StandingUse):
		return standing
	}
	return ""
}

// delayOf returns the time that people have for a veto, or 0.
func delayOf(b *board.Board, e store.Event) time.Duration {
	if stage := b.Stage(e.Record); stage != nil {
		return stage.Policy.Delay()
	} else if c := b.Charter(e.Topic.Charter); c != nil {
		return (&round.File{Charter: c}).Delay(b)
	}
	return 0
}
