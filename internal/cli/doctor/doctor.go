// Package doctor finds what is wrong with a node, and says how to mend it. It
// mends nothing itself, and syncs no record.
package doctor

import (
	"context"
	"fmt"
	"slices"

	"msssd/api"
	"msssd/config"
	"msssd/internal/home"
)

// Verdict is how a check came out.
type Verdict string

// The verdicts.
const (
	OK      Verdict = "ok"
	Warning Verdict = "warning" // the node works, but someone should know
	Problem Verdict = "problem"
	Skipped Verdict = "skipped" // an earlier problem is in the way
)

// A Finding is one result of a check. A warning or a problem has a remedy.
type Finding struct {
	Check   string  `json:"check"`
	Verdict Verdict `json:"verdict"`
	Detail  string  `json:"detail"`
	Remedy  string  `json:"remedy"`
}

// Node is what the doctor asks of the home's node.
type Node interface {
	Safes
	Status(context.Context, api.Query) (api.Status, error)
	Stages(context.Context, api.Query) ([]api.Stage, error)
	Probe(context.Context, api.None) ([]api.Probe, error)
	VerifyAudit(context.Context, api.AuditHead) (api.AuditHead, error)
}

// checks lists every check, in the order of the report.
var checks = []string{"permissions", "disk", "config", "seed", "group", "daemon", "database", "audit", "share", "node", "credentials", "members", "clock", "board", "versions"}

// Examine returns at least one finding for every check.
func Examine(ctx context.Context, h home.Home, node Node) []Finding {
	var e exam
	if e.home(ctx, h) {
		e.node(ctx, h, node)
	}
	var findings []Finding
	for _, check := range checks {
		found := slices.DeleteFunc(slices.Clone(e.findings), func(f Finding) bool { return f.Check != check })
		if len(found) == 0 {
			found = []Finding{{Check: check, Verdict: Skipped, Detail: "an earlier problem is in the way"}}
		}
		findings = append(findings, found...)
	}
	return findings
}

type exam struct {
	findings []Finding
	settings *config.Config // nil while the file does not read
}

func (e *exam) add(verdict Verdict, check, remedy, format string, args ...any) {
	e.findings = append(e.findings, Finding{check, verdict, fmt.Sprintf(format, args...), remedy})
}

func (e *exam) problem(check, remedy, format string, args ...any) {
	e.add(Problem, check, remedy, format, args...)
}

func (e *exam) warning(check, remedy, format string, args ...any) {
	e.add(Warning, check, remedy, format, args...)
}

// otherwise passes a check that has found nothing.
func (e *exam) otherwise(check, format string, args ...any) {
	if !slices.ContainsFunc(e.findings, func(f Finding) bool { return f.Check == check }) {
		e.add(OK, check, "", format, args...)
	}
}
