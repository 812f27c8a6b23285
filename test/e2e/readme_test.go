package e2e

import (
	"path/filepath"
	"testing"

	"msssd/internal/harness"
)

func TestTheReadmesSession(t *testing.T) {
	t.Parallel()
	harness.FollowReadme(t, filepath.Dir(harness.Program("msssd")))
}
