package member

import (
	"cmp"
	"time"

	"msssd/api"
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
	for _, rule := range v.Config.Policy {
		if time.Duration(rule.MinDelay) >= round.MaxLife {
			warnings = append(warnings, fault.Because(reason.EndlessDelay, api.Fields{},
				"min_delay in config.toml is 30 days or more for the stages %q, and no request lives that long, so this member never serves them", cmp.Or(rule.Stages, "*")))
		}
	}
	return warnings
}
