package doctor

import (
	"slices"
	"strings"
	"time"

	"msssd/api"
	"msssd/protocol/round"
)

// notableSkew is far beyond any clock that is being kept in time.
const notableSkew = 30 * time.Second

func (e *exam) members(probes []api.Probe) {
	var slowest time.Duration
	for _, p := range probes {
		slowest = max(slowest, p.Latency)
		if p.Error != "" {
			e.problem("members", "check that its daemon runs and its port is open; if it has moved, give its address under [peers] in config.toml. `msssd drill` shows which stages are at risk",
				"%s is unreachable (%s)", p.Name, p.Error)
		}
	}
	if len(probes) == 0 {
		e.otherwise("members", "there are no others")
	}
	e.otherwise("members", "%d of %[1]d answer, the slowest in %s", len(probes), slowest.Round(100*time.Microsecond))
}

// skew is the least by which a member's clock can differ, given how long its answer took.
func skew(p api.Probe) time.Duration { return max(p.Skew.Abs()-p.Latency/2, 0) }

func (e *exam) clocks(reached []api.Probe) {
	report := func(p api.Probe, clock, remedy string, ahead bool) {
		direction := "behind"
		if ahead {
			direction = "ahead"
		}
		if by := p.Skew.Abs().Round(time.Second); skew(p) > round.Slack {
			e.problem("clock", remedy, "%s is %s %s; beyond %s, requests that wait are refused", clock, by, direction, round.Slack)
		} else {
			e.warning("clock", remedy, "%s is %s %s", clock, by, direction)
		}
	}
	const command = "timedatectl set-ntp true"
	off := slices.DeleteFunc(slices.Clone(reached), func(p api.Probe) bool { return skew(p) < notableSkew })
	// Others who agree with each other outvote this machine.
	if len(off) > 1 && len(off) == len(reached) && !slices.ContainsFunc(off, func(p api.Probe) bool { return (p.Skew - off[0].Skew).Abs() > notableSkew }) {
		report(off[0], "this machine's clock", "set it: "+command, off[0].Skew < 0)
		return
	}
	for _, p := range off {
		report(p, "the clock of "+p.Name, "compare both with a third, and set the wrong one: "+command, p.Skew > 0)
	}
	e.otherwise("clock", "within %s of every member that answers", notableSkew)
}

func (e *exam) boards(status api.Status, reached []api.Probe) {
	if status.Slim {
		e.otherwise("board", "slim, so it is never stale")
		return
	}
	var ahead, behind []string
	for _, p := range reached {
		if p.Ahead {
			ahead = append(ahead, p.Name)
		} else if p.Behind {
			behind = append(behind, p.Name)
		}
	}
	if len(ahead) > 0 {
		remedy := "run `msssd stages`, which syncs"
		if status.PID != 0 {
			remedy = "the daemon should catch up within a minute; if not, read its log, or run `msssd board import FILE` with that member's export"
		}
		e.problem("board", remedy, "stale: this node lacks records held by %s", strings.Join(ahead, ", "))
	}
	if len(behind) > 0 {
		e.warning("board", "run `msssd drill`, which hands them over; if that fails, run `msssd doctor` there",
			"this node holds records that have not reached %s", strings.Join(behind, ", "))
	}
	e.otherwise("board", "height %d, as at every member that answers", status.Height)
}
