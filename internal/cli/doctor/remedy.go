package doctor

import (
	"cmp"
	"strings"

	"msssd/api"
	"msssd/internal/cli/advice"
	"msssd/internal/fault"
)

// remedy is the next step of a problem, or fallback if its reason has none.
func remedy(p api.Problem, fallback string) string { return cmp.Or(advice.NextStep(p), fallback) }

func (e *exam) failed(check string, err error, fallback string) {
	p := fault.ProblemOf(err)
	e.problem(check, remedy(p, fallback), "%s", p.Fact)
}

// warnings returns a node's warnings as values. A daemon of the first release
// sends only their sentences, which then stand whole for the facts.
func warnings(status api.Status) []api.Problem {
	if len(status.Problems) > 0 {
		return status.Problems
	}
	problems := make([]api.Problem, len(status.Warnings))
	for i, sentence := range status.Warnings {
		if problems[i].Fact = sentence; strings.HasPrefix(sentence, "BAD SHARE: ") {
			problems[i].Reason = api.BadShare
		}
	}
	return problems
}
