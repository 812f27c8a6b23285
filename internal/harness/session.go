package harness

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

// FollowReadme types the README's session in an empty directory, with only the
// programs in bin, and checks what each command prints.
func FollowReadme(t testing.TB, bin string) {
	t.Helper()
	readme, err := os.ReadFile("../../README.md") // from a package under test/
	check(err)
	_, session, found := strings.Cut(string(readme), "```console\n$ ")
	if !found {
		t.Fatal("the README has no session")
	}
	session, _, _ = strings.Cut(session, "\n```")
	dir := t.TempDir()
	t.Cleanup(func() { Run(t, "", filepath.Join(bin, "msssd"), "testnet", "down", "--dir", filepath.Join(dir, "net")) })

	for step := range strings.SplitSeq(session, "\n$ ") {
		command, shown, _ := strings.Cut(step, "\n")
		cmd := exec.Command("sh", "-c", command)
		cmd.Dir, cmd.Env = dir, []string{"HOME=" + dir, "PATH=" + bin}
		switch result := RunCmd(t, cmd); {
		case strings.HasPrefix(shown, "msssd: "):
			result.Exits(3, shown)
		case shown != "":
			result.Prints(shown + "\n")
		default:
			result.Exits(0)
		}
	}
}
