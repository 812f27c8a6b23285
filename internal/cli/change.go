package cli

import (
	"fmt"
	"io"
	"slices"

	"msssd/api"
)

// manyRetirements is where a line for each stage gives way to counts.
const manyRetirements = 8

// reportChange is the end of every dealer's command. It takes an operation's results.
func (a *app) reportChange(change api.Change, err error) error {
	if err != nil {
		return err
	}
	defer a.warn(change.Warnings...)
	return a.report(change, func() { printChange(a.stdout, change) })
}

// showPlan shows a dry run before its question.
func (a *app) showPlan(plan api.Change) {
	printSummary(a.stderr, "Plan:", plan.Summary)
	a.warn(plan.Warnings...)
}

func printChange(w io.Writer, change api.Change) {
	if len(change.Records) == 0 { // a dry run
		printSummary(w, "Plan:", change.Summary)
		return
	}
	printSummary(w, "Done:", change.Summary)
	printSpread(w, change.Spread)
	printRetirements(w, change)
	printChartersInForce(w, change.Charters)
}

func printSummary(w io.Writer, label string, steps []string) {
	for _, step := range steps {
		writeLine(w, "%-5s %s", label, step)
		label = ""
	}
}

func printSpread(w io.Writer, spread api.Spread) {
	held, all := len(spread.Holders), len(spread.Holders)+len(spread.Missing)
	switch {
	case all == 0:
	case held == 0:
		writeLine(w, "Held by 0 of %s: none is online. It is stored here, and spreads when this node next reaches one.", count(all, "member", "members"))
	case held == all:
		writeLine(w, "Held by %d of %s: %s.", held, count(all, "member", "members"), listed(spread.Holders))
	default:
		writeLine(w, "Held by %d of %d members: %s. Not yet by %s, who will catch up from the others.", held, all, listed(spread.Holders), listed(spread.Missing))
	}
}

func printRetirements(w io.Writer, change api.Change) {
	retired := change.Retired
	if len(retired) == 0 {
		return
	}
	weak := slices.DeleteFunc(slices.Clone(retired), func(r api.Retirement) bool { return r.InForce })
	shown := retired
	if len(retired) > manyRetirements {
		writeLine(w, "Of %d retirements, %d are in force.", len(retired), len(retired)-len(weak))
		shown = weak[:min(len(weak), manyRetirements)]
	}
	one, many := "member holds", "members hold"
	if len(change.Pinned) > 0 {
		one, many = "member heeds", "members heed"
	}
	for _, r := range shown {
		force := "in force"
		if !r.InForce {
			force = "not yet in force"
		}
		// Dealing anew keeps the version, which must not read as retired.
		old := ""
		if slices.ContainsFunc(change.Dealt, func(s api.Stage) bool { return s.Name == r.Stage && s.Version == r.Version }) {
			old = "the old record of "
		}
		writeLine(w, "The retirement of %s%q version %d is %s: %s it, and it takes %d.", old, r.Stage, r.Version, force,
			count(r.Holders, one, many), r.Needed)
	}
	if hidden := len(weak) - manyRetirements; hidden > 0 {
		fmt.Fprintf(w, "%s not yet in force.\n", count(hidden, "more is", "more are"))
	}
	writeLine(w, "Retiring erases nothing: enough old shares still open the old box. Change a secret that may have leaked.")
}
