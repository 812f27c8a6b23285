package api

import "fmt"

// Code is a class of failure, and the exit code of a command that meets it.
// It is an error, so that errors.Is(err, api.Refused) works.
type Code int

// The codes.
const (
	Failed     Code = 1
	BadInput   Code = 2
	NoQuorum   Code = 3 // too few shadows in time
	Refused    Code = 4 // policy, denial, veto, revocation
	Unverified Code = 5 // a signature, share, dealer or audit chain failed its check
)

func (c Code) Error() string { return string(c.Reason()) }

// Reason returns the reason of an error that has none more exact than its code.
func (c Code) Reason() Reason {
	switch c {
	case Failed:
		return "failed"
	case BadInput:
		return "bad-input"
	case NoQuorum:
		return "no-quorum"
	case Refused:
		return "refused"
	case Unverified:
		return "unverified"
	}
	return Reason(fmt.Sprintf("code-%d", int(c)))
}

// Reason names the cause of an error or a warning. A reason keeps its meaning
// in later releases, which may add others. It is an error, so that
// errors.Is(err, api.Vetoed) works.
type Reason string

func (r Reason) Error() string { return string(r) }

// The reasons that programs most often act on.
const (
	NoSuchStage     Reason = "no-such-stage"
	StageRetired    Reason = "stage-retired"
	NoSuchSafe      Reason = "no-such-safe"
	SafeClosed      Reason = "safe-closed" // the charter of the file, or the newest
	NoSuchRound     Reason = "no-such-round"
	NotAllowed      Reason = "not-allowed" // the terms do not let this node ask
	OffRoster       Reason = "off-roster"  // this node was retired
	Vetoed          Reason = "vetoed"      // Fields.Node is the veto's author
	TooManyRefusals Reason = "too-many-refusals"
	TooFewShadows   Reason = "too-few-shadows"
	Cancelled       Reason = "cancelled"
	BadShare        Reason = "bad-share"
	Upgrade         Reason = "upgrade" // the board holds a record that this node does not understand
)

// Problem is an error or a warning as a value.
type Problem struct {
	Reason Reason `json:"reason"`
	// Fact says what is the case, with no advice on what to do next.
	Fact   string `json:"fact"`
	Fields Fields `json:"fields,omitzero"`
}

// Fields say what a problem is about. Those that do not apply are empty.
type Fields struct {
	Stage string `json:"stage,omitempty"`
	Node  string `json:"node,omitempty"`
	Round string `json:"round,omitempty"` // a whole id
	Path  string `json:"path,omitempty"`
	Key   string `json:"key,omitempty"`  // of a bundle
	User  string `json:"user,omitempty"` // a user id of the machine
	// Option is the field of the request that is at fault.
	Option string `json:"option,omitempty"`
}

// Error is a node's answer to an operation that failed.
type Error struct {
	// Message is for people: the fact, and the next step at a command line.
	Message string `json:"message"`
	Code    Code   `json:"code"`
	// Closing says that the node is shutting down.
	Closing bool `json:"closing,omitempty"`
	Problem
}

func (e *Error) Error() string { return e.Message }

// Is matches the error's Code, its Reason, and ErrClosing.
func (e *Error) Is(target error) bool {
	return target == e.Code || target == e.Reason || e.Closing && target == ErrClosing
}
