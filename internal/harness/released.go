package harness

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"
)

// releaseCommit is the release before. .ci/apidiff names it too.
const releaseCommit = "59c0ed3"

var errNoHistory = errors.New("git, and a clone that has commit " + releaseCommit)

// Released returns the path of msssd as it was in the release before, which it
// builds once from git's history. It needs Main.
func Released(t testing.TB) string {
	t.Helper()
	program, err := buildRelease()
	if errors.Is(err, errNoHistory) {
		Lacks(t, err.Error())
	} else if err != nil {
		t.Fatal(err)
	}
	return program
}

var buildRelease = sync.OnceValues(func() (string, error) {
	top, err := exec.Command("git", "rev-parse", "--show-toplevel").Output()
	if err != nil || exec.Command("git", "cat-file", "-e", releaseCommit+"^{commit}").Run() != nil {
		return "", errNoHistory
	}
	source, err := os.MkdirTemp("", "msssd-release-")
	if err != nil {
		return "", err
	}
	defer os.RemoveAll(source)
	archive, program := filepath.Join(source, "release.tar"), filepath.Join(binDir, "released", "msssd")
	for _, step := range [][]string{
		{"git", "-C", strings.TrimSpace(string(top)), "archive", "--output", archive, releaseCommit},
		{"tar", "-C", source, "-xf", archive},
		{"go", "build", "-C", source, "-buildvcs=false", "-o", program, "./cmd/msssd"},
	} {
		if said, err := exec.Command(step[0], step[1:]...).CombinedOutput(); err != nil {
			return "", fmt.Errorf("%s: %w\n%s", strings.Join(step, " "), err, said)
		}
	}
	return program, nil
})
