package cli

import (
	"slices"
	"strings"

	"msssd/api"
)

// printLeft says who keeps the answers of approved rounds, or what they still wait for.
func (d *decision) printLeft(rounds []api.Request) {
	rounds = those(rounds, func(r api.Request) bool { return r.Leave && !stopped(r) })
	answers := func(n int) string {
		if len(rounds) == 1 {
			return "this member's answer"
		}
		return count(n, "answer", "answers")
	}
	kept := map[string]int{}
	var keepers []string
	for _, r := range those(rounds, func(r api.Request) bool { return len(r.Keepers) > 0 }) {
		names := strings.Join(r.Keepers, ", ")
		if kept[names]++; kept[names] == 1 {
			keepers = append(keepers, names)
		}
	}
	for _, names := range keepers {
		d.sayf("Left %s with %s, for the requester to collect.", answers(kept[names]), names)
	}
	unkept := those(rounds, func(r api.Request) bool { return len(r.Keepers) == 0 })
	if delayed := those(unkept, func(r api.Request) bool { return r.WaitsFor == "delay" }); len(delayed) > 0 {
		last := slices.MaxFunc(delayed, func(x, y api.Request) int { return x.ReleaseAt.Compare(y.ReleaseAt) })
		d.sayf("Nobody keeps %s yet. This machine must be on once after %s,", answers(len(delayed)), clock(last.ReleaseAt))
		d.sayf("with its daemon running. With no daemon, approve with --leave again then.")
	}
	if other := those(unkept, func(r api.Request) bool { return r.WaitsFor != "delay" }); len(other) > 0 {
		d.sayf("Nobody keeps %s yet.", answers(len(other)))
	}
	if len(rounds) > 0 && len(unkept) == 0 {
		d.sayf("This machine can now be switched off. It is too late to deny.")
	}
}

// leavable includes what is approved already, as long as nobody keeps the answer.
func leavable(r api.Request) bool {
	return awaitsOperator(r) || len(r.Keepers) == 0 && r.Proposal == nil && (r.State == "approved" || r.State == "released")
}

// leaving words, for a list of requests, where this member's answer is.
func leaving(r api.Request) string {
	switch {
	case len(r.Keepers) > 0:
		return "left with " + strings.Join(r.Keepers, ", ")
	case !r.Leave || r.State != "approved" && r.State != "released":
		return ""
	case r.WaitsFor == "delay":
		return "to be left with the other members after the delay"
	}
	return "to be left, once another member is in reach"
}
