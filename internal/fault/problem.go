package fault

import (
	"errors"
	"fmt"

	"msssd/api"
)

// A Reasoned error states a fact, and leaves the next step to whoever shows it.
type Reasoned struct {
	Reason api.Reason
	Fields api.Fields
	error
}

func (e *Reasoned) Unwrap() error { return e.error }

// Is matches the error's reason.
func (e *Reasoned) Is(target error) bool { return target == e.Reason }

// Because formats a fact as fmt.Errorf does, and gives it a reason. The result
// serves as a warning too.
func Because(reason api.Reason, fields api.Fields, format string, args ...any) error {
	return &Reasoned{reason, fields, fmt.Errorf(format, args...)}
}

// Because is the function of that name, for an error of this kind.
func (k Kind) Because(reason api.Reason, fields api.Fields, format string, args ...any) error {
	return k.Wrap(Because(reason, fields, format, args...))
}

// ProblemOf returns err as a value, with the outermost reason in its chain.
func ProblemOf(err error) api.Problem {
	if e, ok := errors.AsType[*Reasoned](err); ok {
		return api.Problem{Reason: e.Reason, Fact: err.Error(), Fields: e.Fields}
	}
	if e, ok := errors.AsType[*api.Error](err); ok && e.Reason != "" {
		return e.Problem
	}
	return api.Problem{Reason: api.Code(KindOf(err)).Reason(), Fact: err.Error()}
}
