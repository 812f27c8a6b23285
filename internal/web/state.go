package web

import (
	"time"

	"msssd/api"
)

// A tone colours a label. The label's words carry the same meaning.
type tone string

const (
	urgent tone = "urgent"
	good   tone = "good"
	bad    tone = "bad"
	quiet  tone = "quiet"
)

type label struct {
	Tone tone
	Text string
}

// round is a request with its state in words, and what the operator can do about it.
type round struct {
	api.Request
	Label               label
	Explanation         string
	CanApprove, CanDeny bool
}

func describeRound(r api.Request, now time.Time) round {
	d := round{Request: r, CanDeny: r.WaitsFor != "members"}
	say := func(t tone, text, explanation string) { d.Label, d.Explanation = label{t, text}, explanation }
	part := "your part of the key"
	if r.Proposal != nil {
		part = "your endorsement"
	}
	switch {
	case r.State == "released" && len(r.Keepers) > 0:
		d.CanDeny = false
		say(good, "Handed over", "Your part of the key was left with "+spokenList(r.Keepers)+", for the requester to collect. You cannot take it back.")
	case r.State == "released":
		d.CanDeny = false
		say(good, "Handed over", "The requester has been given "+part+". That cannot be taken back.")
	case r.State == "denied":
		d.CanDeny = false
		say(bad, "You denied", "You denied this request, and that is final. Others can still approve it.")
	case r.State == "approved" && r.WaitsFor == "delay":
		say(good, "You approved", "You approved this. The requester gets "+part+" once the waiting period is over, and until then you can still stop it.")
	case r.State == "approved":
		say(good, "Approved", "This is approved here. The requester has not yet collected "+part+", so you can still stop it.")
	case now.After(r.Expires):
		d.CanDeny = false
		say(quiet, "Expired", "The time for this request has run out. The requester would have to ask again.")
	case r.State == "vetoed":
		say(bad, "Vetoed", "A veto is in force, so no member who knows of it will answer this request.")
	case r.State == "blocked":
		say(bad, "Blocked", "This member will not answer: the group's rules or its own settings rule the request out.")
	case r.WaitsFor == "operator":
		d.CanApprove = true
		say(urgent, "Needs you", "")
	case r.WaitsFor == "delay":
		say(quiet, "Waiting period", "This needs no approval. The requester gets "+part+" when the waiting period is over, unless you stop it.")
	case r.WaitsFor == "members":
		say(quiet, "Waits for others", "You have no part in this one. It waits for other members.")
	default:
		say(quiet, "On hold", "This member cannot answer yet. The Group page may say why.")
	}
	if r.Leave && len(r.Keepers) == 0 && (r.State == "approved" || r.State == "released") {
		d.Explanation += " " + leaveNote(r)
	}
	return d
}

// Verb and Object say what the requester asks, as in "to open" "root-ca".
func (r round) Verb() string {
	switch {
	case r.Proposal != nil && r.Proposal.Council != nil && r.Proposal.Council.Link.Kind == "succession":
		return "to replace the dealer"
	case r.Proposal != nil && r.Proposal.Safe == nil:
		return "to change the council"
	case r.Proposal != nil:
		return "to change the rules of"
	case r.File != "":
		return "to open a file in"
	}
	return "to open"
}

// Object is empty where Verb says all.
func (r round) Object() string {
	if r.Proposal != nil && r.Proposal.Safe == nil {
		return ""
	}
	return r.Stage
}
