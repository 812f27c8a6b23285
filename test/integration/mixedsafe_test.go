//go:build integration

package integration

import (
	"strings"
	"testing"

	"msssd/api"
	"msssd/internal/harness"
	"msssd/test/e2e/rig"
)

func TestASafeBesideAClientOfTheReleaseBefore(t *testing.T) {
	t.Parallel()
	m := foundMixed(t, harness.Program("msssd"))
	m.dealer.Deal("key", "ca --threshold 1"+mixedAllow)
	m.oldClient.Do("stages")
	const create = "dealer safe create prod --delay 1h --allow new-client --quorum"
	m.dealer.Run(create, "m1 and m2").Exits(int(api.Refused), "m1, m3")
	for _, i := range []int{0, 2} {
		m.members[i] = m.members[i].With(m.current)
		m.restart(m.members[i], m.current)
	}
	m.dealer.Do(create, "m1 and m2")

	// A request for a file and a veto on it are now on offer at every member.
	file := rig.File(t, "file.age", m.newClient.Pipe("secret", "seal --to prod --armor").Exits(0).Stdout)
	unseal := m.newClient.Start("unseal", file)
	m.members[0].Do("veto", strings.TrimSuffix(strings.Fields(unseal.Await("round ", "needs"))[1], ":"))
	unseal.Fails(int(api.Refused), "vetoed")
	m.awaitVetoes(1)

	asking, id := m.ask(m.oldClient, "ca")
	m.members[1].Do("approve", id)
	asking.Prints("key")
}
