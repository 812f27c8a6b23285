package doctor

import (
	"context"
	"slices"

	"msssd/api"
	"msssd/internal/cli/advice"
	"msssd/internal/filesecret"
	"msssd/internal/home"
	"msssd/internal/reason"
)

func (e *exam) node(ctx context.Context, h home.Home, node Node) {
	status, err := node.Status(ctx, api.Query{Local: true})
	if err != nil {
		e.failed("database", err, "mend what this names, and run `msssd doctor` again")
		return
	}
	e.otherwise("database", "the board and the rounds open")
	e.daemon(status)
	e.standing(status)
	if head, err := node.VerifyAudit(ctx, api.AuditHead{}); err != nil {
		e.failed("audit", err, "stop the daemon, move rounds.db aside and keep it as evidence, and run `msssd join FILE` again")
	} else {
		e.otherwise("audit", "the chain verifies; entries: %d", head.Entries)
	}
	if e.settings != nil {
		e.credentials(ctx, node, status, filesecret.InHome(h.Dir, e.settings.Credentials.Map))
	}

	probes, err := node.Probe(ctx, api.None{})
	if err != nil {
		e.failed("members", err, "run `msssd doctor` again")
		return
	}
	e.members(probes)
	// The probes have brought the versions up to date.
	if fresh, err := node.Status(ctx, api.Query{Local: true}); err == nil {
		status = fresh
	}
	e.versions(status)
	reached := slices.DeleteFunc(slices.Clone(probes), func(p api.Probe) bool { return p.Error != "" })
	if len(reached) > 0 || len(probes) == 0 {
		e.clocks(reached)
		e.boards(status, reached)
	}
}

func (e *exam) daemon(status api.Status) {
	switch {
	case status.PID != 0:
		e.otherwise("daemon", "running, pid %d", status.PID)
	case status.Role == "member":
		e.problem("daemon", "start it: `msssd run`, or systemctl enable --now msssd", "not running, so this member answers nobody")
	default:
		e.otherwise("daemon", "not running, and only a member needs one")
	}
}

// standing sorts what the node says of itself.
func (e *exam) standing(status api.Status) {
	offRosterTold := false
	for _, p := range warnings(status) {
		switch {
		case p.Reason == api.BadShare:
			e.problem("share", "have the dealer run `msssd dealer refresh`", "%s", p.Fact)
		case p.Reason == reason.BoardUnwritable:
			e.problem("node", "make room on the disk, or mend what the daemon's log names", "%s", p.Fact)
		case p.Reason == reason.AuditUnwritable:
			e.problem("audit", "make room on the disk, or mend what this names", "%s", p.Fact)
		case p.Reason == reason.LogAnew:
			e.warning("audit", remedy(p, ""), "%s", p.Fact)
		case p.Reason == reason.LogCut || p.Reason == reason.LogRewritten || p.Reason == reason.SeedTwins || p.Reason == reason.OwnSeedTwins:
			e.problem("audit", remedy(p, ""), "%s", p.Fact)
		case p.Reason == reason.NeedsConsent || p.Reason == reason.OtherChain:
			e.problem("node", remedy(p, ""), "%s", p.Fact)
		case p.Reason == reason.DealerReplaced || p.Reason == reason.OnlyInCouncil:
			e.problem("node", remedy(p, ""), "%s", p.Fact)
			offRosterTold = true
		case p.Reason == api.Upgrade || p.Reason == reason.EndlessDelay:
			e.problem("node", remedy(p, ""), "%s", p.Fact)
		case status.Role != "none":
			e.warning("node", remedy(p, "if that is not intended, correct config.toml or ask the dealer"), "%s", p.Fact)
		}
	}
	switch {
	case status.Role == "none" && !offRosterTold:
		e.problem("node", "make a new home with `msssd init`, and send its card to the dealer", "%s is no longer on the roster", status.Name)
	case status.Role == "member":
		e.otherwise("share", "opens, and matches the board")
	}
	e.otherwise("share", "only a member has one")
	e.otherwise("node", "%s, %s in group %s", status.Name, status.Role, status.GroupName)
	if status.Role == "dealer" && status.Council == "" {
		e.add(OK, "node", "", "council: %s", advice.SetACouncil)
	}
}
