package round

import (
	"fmt"
	"time"

	"msssd/api"
	"msssd/internal/fault"
	"msssd/internal/reason"
)

// Kind is what a member does about a request.
type Kind string

// The kinds of answer.
const (
	Released Kind = "shadow"
	Pending  Kind = "pending"
	Refused  Kind = "refused"
)

// Why is what a member waits for, or why it refuses. Later versions may add
// values, so an unknown one is shown and not refused.
type Why string

// What a member waits for.
const (
	Operator Why = "operator"
	Delay    Why = "delay"
	Sync     Why = "sync"     // it was restored, and has not heard from the group since
	NoStage  Why = "no-stage" // it lacks the stage's record
	Upgrade  Why = "upgrade"  // its board has a record that it does not understand
	Consent  Why = "consent"  // a record that the council voided forbids it, and its operator has not consented
)

// Why a member refuses.
const (
	OffRoster    Why = "off-roster"
	NotAllowed   Why = "not-allowed"
	NotMember    Why = "not-member"
	Blocked      Why = "blocked"
	Denied       Why = "denied"
	Vetoed       Why = "vetoed"
	Retired      Why = "retired"
	Pinned       Why = "pinned"
	Clock        Why = "clock"
	Expired      Why = "expired"
	TooShort     Why = "too-short"
	EndlessDelay Why = "endless-delay"
	Superseded   Why = "superseded"
	Ended        Why = "ended"
	TooMany      Why = "too-many"
	DealerFault  Why = "dealer-fault"
	Storage      Why = "storage"
	BadReplyKey  Why = "bad-reply-key"

	NotPermitted Why = "not-permitted"
	Closed       Why = "closed"
	Overtaken    Why = "overtaken"
	Damaged      Why = "damaged"
	TooManyFiles Why = "too-many-files"

	Void        Why = "void"
	ChainMoved  Why = "chain-moved"
	NotProposer Why = "not-proposer"
)

var phrases = map[Why]string{
	Operator:     "waiting for its operator",
	Delay:        "waiting for the delay",
	Sync:         "waiting for a sync, since it was restored",
	NoStage:      "waiting for the stage's record, which it lacks",
	Upgrade:      "waiting for an upgrade, since its board has a record that it does not understand",
	OffRoster:    "the requester is not on the roster",
	NotAllowed:   "the stage's policy does not allow this requester",
	NotMember:    "it holds no share of this stage",
	Blocked:      "its own policy blocks this requester",
	Denied:       "its operator denied the request",
	Vetoed:       "a member vetoed this requester",
	Retired:      "it says that the stage is retired",
	Pinned:       "its board is pinned to a point before this stage",
	Clock:        "by its clock the request was made in the future; check both clocks",
	Expired:      "by its clock the request has expired",
	TooShort:     "its delay would outlast the request",
	EndlessDelay: "its own min_delay is 30 days or more, which no request outlives; its operator must shorten it",
	Superseded:   "a newer request of this requester replaced this one",
	Ended:        "the requester has ended this round",
	TooMany:      fmt.Sprintf("this requester is at the limit of %d waiting rounds", MaxWaiting),
	DealerFault:  "its share or shadow fails the published check: the dealer is at fault",
	Storage:      "it cannot write its audit log or read its board, or store new records",
	BadReplyKey:  "nothing can be sealed to the request's reply key",
	NotPermitted: "the safe's terms do not allow this requester",
	Closed:       "it says that the file's charter is closed",
	Overtaken:    "it says that the safe has a newer charter than the one that the proposal follows",
	Damaged:      "the file is damaged or was edited: its part for this holder fails its check",
	TooManyFiles: fmt.Sprintf("this requester is at the limit of %d files that waited within 30 days", MaxFiles),
	Consent:      "waiting for its operator to accept what the council has voided",
	Void:         "it says that the council has voided the charter",
	ChainMoved:   "the proposal does not follow the end of its chain of the council",
	NotProposer:  "the requester is not the one who would sign the proposal",

	NotAnAnswer:   "what it was handed is not a holder's own shadow for that request",
	ShelfFull:     fmt.Sprintf("it is at the limit of %d answers kept for one member", maxKept),
	AuthorRetired: "the members whose answers it keeps were retired",
}

// Phrase explains the value to people.
func (w Why) Phrase() string {
	if phrase, ok := phrases[w]; ok {
		return phrase
	}
	return fmt.Sprintf("for a cause that this msssd does not know, %+.40q", string(w))
}

// Status is a member's answer, without the shadow.
type Status struct {
	Kind Kind `cbor:"kind"`
	Why  Why  `cbor:"why"`
	// Approved says that its operator has approved, while it waits for more.
	Approved bool `cbor:"approved"`
	// Until is the end of its delay in Unix seconds by its own clock, or 0.
	Until int64 `cbor:"until"`
}

func refusal(why Why) Status { return Status{Kind: Refused, Why: why} }

// Phrase explains the status to people.
func (s Status) Phrase() string {
	switch s.Kind {
	case Released:
		return "answered"
	case Refused:
		return "refused: " + s.Why.Phrase()
	}
	phrase := s.Why.Phrase()
	if s.Why == Delay {
		phrase += ", until " + time.Unix(s.Until, 0).UTC().Format(time.DateTime) + " UTC"
	}
	if s.Approved {
		phrase = "approved, and " + phrase
	}
	return phrase
}

// Problem returns [Status.Phrase] as a value, whose reason is "member-" and the cause.
func (s Status) Problem(round ID) error {
	return fault.Because(reason.OfMember+api.Reason(s.Why), api.Fields{Round: round.String()}, "%s", s.Phrase())
}
