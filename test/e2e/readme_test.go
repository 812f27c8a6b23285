package e2e

import (
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"msssd/internal/harness"
	"msssd/test/e2e/rig"
)

func TestTheReadmesSession(t *testing.T) {
	t.Parallel()
	_, session, found := strings.Cut(rig.Read(t, "../../README.md"), "```console\n$ ")
	equal(t, "the README has a session", found, true)
	session, _, _ = strings.Cut(session, "\n```")
	dir := t.TempDir()
	t.Cleanup(func() {
		harness.Run(t, "", harness.Program("msssd"), "testnet", "down", "--dir", filepath.Join(dir, "net"))
	})

	for step := range strings.SplitSeq(session, "\n$ ") {
		command, shown, _ := strings.Cut(step, "\n")
		cmd := exec.Command("sh", "-c", command)
		cmd.Dir = dir
		switch result := harness.RunCmd(t, cmd); {
		case strings.HasPrefix(shown, "msssd: "):
			result.Exits(3, shown)
		case shown != "":
			result.Prints(shown + "\n")
		default:
			result.Exits(0)
		}
	}
}
