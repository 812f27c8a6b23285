// Package fault makes errors and warnings into values: an exit code that scripts
// rely on, a stable reason, and fields.
package fault

import (
	"errors"
	"fmt"

	"msssd/api"
)

// Kind is a class of failure. Its value is the exit code.
type Kind int

// The kinds of failure.
const (
	Other      Kind = 1
	Input      Kind = 2 // bad usage or bad input
	NoQuorum   Kind = 3 // too few shadows in time
	Refused    Kind = 4 // policy, denial, veto, revocation
	Unverified Kind = 5 // a signature, share, dealer or audit chain failed its check
)

type kindError struct {
	kind Kind
	error
}

func (e kindError) Unwrap() error { return e.error }

// Errorf formats an error of this kind, as fmt.Errorf does.
func (k Kind) Errorf(format string, args ...any) error {
	return kindError{k, fmt.Errorf(format, args...)}
}

// Wrap gives err this kind. A nil error stays nil.
func (k Kind) Wrap(err error) error {
	if err == nil {
		return nil
	}
	return kindError{k, err}
}

// KindOf returns the outermost kind in err's chain, or Other.
func KindOf(err error) Kind {
	if e, ok := errors.AsType[kindError](err); ok {
		return e.kind
	}
	// The code becomes an exit code, and 0 would mean success.
	if e, ok := errors.AsType[*api.Error](err); ok && e.Code >= api.Failed && e.Code <= api.Unverified {
		return Kind(e.Code)
	}
	return Other
}
