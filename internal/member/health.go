package member

import (
	"cmp"
	"fmt"
	"strings"
	"time"

	"msssd/api"
	"msssd/internal/describe"
	"msssd/internal/fault"
	"msssd/internal/reason"
	"msssd/internal/state"
	"msssd/protocol/board"
	"msssd/protocol/round"
)

// unfit says what on this machine keeps a member from serving, whoever asks.
func (m *Member) unfit(v *state.View) (warnings []error) {
	if v.Board.Role(m.env.ID()) != board.Member {
		return nil
	}
	if err := m.state.AuditFault(); err != nil {
		warnings = append(warnings, fault.Because(reason.AuditUnwritable, api.Fields{}, "this member cannot write its audit log, so it releases nothing: %w", err))
	}
	if v.Behind() {
		warnings = append(warnings, fault.Because(reason.BoardUnwritable, api.Fields{}, "this member could not store new records, so it releases nothing until a sync brings them again"))
	}
	for _, rule := range v.Config.Policy {
		if time.Duration(rule.MinDelay) >= round.MaxLife {
			warnings = append(warnings, fault.Because(reason.EndlessDelay, api.Fields{},
				"min_delay in config.toml is 30 days or more for the stages %q, and no request lives that long, so this member never serves them", cmp.Or(rule.Stages, "*")))
		}
	}
	return warnings
}

// unassured says on whose word a restored member serves subjects, and whom it has yet to hear.
func unassured(v *state.View, subjects []round.Subject) error {
	var vouchers, unheard []string
	for _, member := range v.OtherMembers() {
		if v.Hearing.Vouched(member.ID()) {
			vouchers = append(vouchers, member.Name)
		} else if !v.Hearing.Heard(member.ID()) {
			unheard = append(unheard, member.Name)
		}
	}
	what := fmt.Sprintf("%q", subjects[0].Name())
	if len(subjects) > 1 {
		what += " and " + describe.Count(len(subjects)-1, "other")
	}
	return fault.Because(reason.RestoreUnassured, api.Fields{Stage: subjects[0].Name()},
		"since its restore this member serves on the word of %s, who may be stale too: it has not heard from %s, and may lack a retirement of %s",
		cmp.Or(strings.Join(vouchers, ", "), "former members"), strings.Join(unheard, ", "), what)
}
