package grouptest

import (
	"runtime/debug"
	"slices"
	"testing"
	"testing/cryptotest"
)

// Scale cuts a number of random cases down under -short and -race.
func Scale(cases int) int {
	info, ok := debug.ReadBuildInfo()
	if testing.Short() || ok && slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"}) {
		return max(1, cases/10)
	}
	return cases
}

// FixRandom makes every key, salt and CID of this test follow from seed.
func FixRandom(t *testing.T, seed uint64) { cryptotest.SetGlobalRandom(t, seed) }
