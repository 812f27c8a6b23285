//go:build integration

package integration

import (
	"slices"
	"strings"
	"syscall"
	"testing"

	"msssd/api"
	"msssd/internal/harness"
)

// m1 and m3 run the release before, m2 keeps, and m4 leaves its answer.
func TestAnswersWaitBesideOldMembers(t *testing.T) {
	t.Parallel()
	m := foundMixed(t, harness.Program("msssd"))
	keeper, author := m.newMember, m.members[3]
	m.dealer.Deal("key", "ca --threshold 2"+mixedAllow)
	asking := m.newClient.Start("recover ca")
	_, id, _ := strings.Cut(strings.TrimSpace(asking.Await(author.Name, "msssd approve ")), "msssd approve ")
	asking.Signal(syscall.SIGINT)
	asking.Wait()

	left := author.Do("approve --leave --json", id)
	if keepers := harness.JSON[api.Request](left).Keepers; !slices.Equal(keepers, []string{keeper.Name}) || left.Stderr != "" {
		t.Fatalf("the keepers are %q: %s", keepers, left.Stderr)
	}
	m.testnet(m.current, "stop "+author.Name)
	author.With(m.released).Do("audit verify")

	// A keeper can go back to the release before, and has the answer again afterwards.
	m.restart(keeper, m.released)
	keeper.With(m.released).Do("approve", id)
	m.restart(keeper, m.current)
	m.newClient.Run("recover ca").Prints("key")
}
