//go:build integration

package integration

import (
	"slices"

	"msssd/api"
	"msssd/internal/harness"
)

// lacksTheOldLogs reads the group's record, in which the first release's members are missing and nothing worse.
func (m *mixed) lacksTheOldLogs() {
	result := m.newMember.Run("audit --group --json").Exits(0, "first release")
	record := harness.JSON[api.GroupAuditPage](result)
	if slices.Sort(record.Missing); !slices.Equal(record.Missing, []string{"m1", "m3"}) || len(record.Rounds) == 0 {
		m.t.Fatalf("the record lacks %v, and has %d rounds", record.Missing, len(record.Rounds))
	}
}
