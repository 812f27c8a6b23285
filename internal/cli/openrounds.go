package cli

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"msssd/api"
	"msssd/internal/cli/advice"
	"msssd/internal/fault"
	"msssd/internal/reason"
)

// lastLook is how long a command that has failed waits to learn which of its rounds are open.
const lastLook = 2 * time.Second

// A leftOpen is a failure that names the rounds which outlive it.
type leftOpen struct {
	failure error
	rounds  []string
}

func (e *leftOpen) Unwrap() error { return e.failure }

func (e *leftOpen) Error() string {
	if len(e.rounds) == 1 {
		return fmt.Sprintf("%s\nround %s stays open, with its approvals: run the command again, or end it with `%s`", e.failure, api.ShortID(e.rounds[0]), cancelLine(e.rounds))
	}
	return fmt.Sprintf("%s\neach of %d rounds stays open, with its approvals: run the command again, or end them with `%s`", e.failure, len(e.rounds), cancelLine(e.rounds))
}

// stillOpen explains a failure that leaves these rounds open.
func stillOpen(err error, rounds []string) error {
	if len(rounds) == 0 {
		return err
	}
	return &leftOpen{err, rounds}
}

// cancelLine is the command that ends rounds.
func cancelLine(rounds []string) string {
	if len(rounds) > 2*fewRounds {
		return "msssd cancel --all"
	}
	words := []string{"msssd", "cancel"}
	for _, id := range rounds {
		words = append(words, api.ShortID(id))
	}
	return strings.Join(words, " ")
}

// endRounds only warns, since the secret has been delivered.
func (a *app) endRounds(ctx context.Context, rounds []string) {
	if len(rounds) == 0 {
		return
	}
	if _, err := a.node.End(context.WithoutCancel(ctx), api.EndRequest{Rounds: rounds}); err != nil {
		a.warn(fmt.Sprintf("cannot end %s (%s): run `%s`", count(len(rounds), "round", "rounds"), advice.Explain(err), cancelLine(rounds)))
	}
}

// nameOpenRounds adds to a command's failure every round of the command that
// stays open, unless the failure names it already.
func (a *app) nameOpenRounds(ctx context.Context, err error) error {
	problem := fault.ProblemOf(err)
	if _, named := errors.AsType[*leftOpen](err); named || problem.Reason == reason.ManyRoundsFailed || a.node == nil {
		return err
	}
	seen := a.progress.waiting()
	if problem.Reason == api.TooFewShadows || problem.Reason == api.TooManyRefusals {
		delete(seen, problem.Fields.Round)
	}
	if len(seen) == 0 && len(a.askedTogether) == 0 {
		return err
	}
	own, unknown := a.ownRequests(ctx)
	if unknown != nil {
		return stillOpen(err, slices.Sorted(maps.Keys(seen)))
	}
	var open []string
	for _, r := range own {
		_, isSeen := seen[r.ID]
		// A round that was cut short at its very start may not have been reported.
		if isSeen || slices.Contains(a.askedTogether, r.Stage) && r.ID != problem.Fields.Round {
			open = append(open, r.ID)
		}
	}
	return stillOpen(err, open)
}

func (a *app) ownRequests(ctx context.Context) ([]api.Request, error) {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), lastLook)
	defer cancel()
	self, err := a.node.Status(ctx, api.Query{Local: true})
	if err != nil {
		return nil, err
	}
	requests, err := a.node.Requests(ctx, api.Query{Local: true})
	return slices.DeleteFunc(requests, func(r api.Request) bool { return r.RequesterID != self.KeyID }), err
}
