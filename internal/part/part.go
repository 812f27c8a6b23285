// Package part holds what every part of a node is given: whose node it is, how
// long it lives, and how it tells people of problems.
package part

import (
	"context"
	"fmt"
	"log/slog"

	"msssd/api"
	"msssd/crypto/keys"
	"msssd/internal/fault"
	"msssd/internal/health"
	"msssd/internal/home"
	"msssd/internal/progress"
	"msssd/internal/reason"
	"msssd/internal/work"
)

// Env does not change while a node is open.
type Env struct {
	Home     home.Home
	Identity *keys.Identity
	// Release is the version of this program.
	Release string
	// Daemon is false for the node of one command, which only dials out.
	Daemon   bool
	ReadOnly bool
	Life     *work.Life
	Log      *slog.Logger
	// Explain words an error or a warning for people.
	Explain  func(error) string
	Observer health.Observer // may be nil
}

// ID returns the node's key id.
func (e *Env) ID() keys.ID { return e.Identity.ID() }

// Writable refuses a home that is read-only.
func (e *Env) Writable() error {
	if e.ReadOnly {
		return fault.Because(reason.ReadOnlyHome, api.Fields{Path: e.Home.Dir}, "the home %s is read-only", e.Home.Dir)
	}
	return nil
}

// Cause is an error as the log shows it.
func (e *Env) Cause(err error) slog.Attr { return slog.String("error", e.Explain(err)) }

// Warn tells the user, and a daemon's log too.
func (e *Env) Warn(ctx context.Context, warning error) {
	message := e.Explain(warning)
	progress.Report(ctx, api.Progress{Warning: message, Problem: new(fault.ProblemOf(warning))})
	if e.Daemon {
		e.Log.Warn(message)
	}
}

// Word returns warnings as sentences and as values. Neither list is nil.
func (e *Env) Word(warnings []error) ([]string, []api.Problem) {
	sentences, problems := make([]string, len(warnings)), make([]api.Problem, len(warnings))
	for i, warning := range warnings {
		sentences[i], problems[i] = e.Explain(warning), fault.ProblemOf(warning)
	}
	return sentences, problems
}

// Note tells the user how an operation is getting on.
func Note(ctx context.Context, format string, args ...any) {
	progress.Report(ctx, api.Progress{Note: fmt.Sprintf(format, args...)})
}
