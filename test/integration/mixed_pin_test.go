//go:build integration

package integration

import (
	"slices"
	"testing"

	"msssd/api"
	"msssd/internal/harness"
	"msssd/test/e2e/rig"
)

func TestPinnedMembersOfEitherReleaseAreNotCounted(t *testing.T) {
	t.Parallel()
	m := foundMixed(t, harness.Program("msssd"))
	m.dealer.Deal("key", "ca --threshold 2"+mixedAllow)
	for _, member := range []rig.Node{m.oldMember, m.newMember} {
		member.Do("board pin", m.dealer.Status().Heads...)
	}
	change := harness.JSON[api.Change](m.dealer.Run("dealer revoke ca --json"))
	if r := change.Retired[0]; r.InForce || r.Holders != 2 || !slices.Equal(change.Pinned, []string{"m1", "m2"}) {
		t.Fatalf("the revocation reports %+v", change)
	}
	// Of a node's retirement, the first release cannot be asked.
	m.dealer.Run("dealer client remove old-client").Exits(0, "pinned at m2", "m1, m3 stored this change, but did not tell")
}
