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
	program := filepath.Join(binDir, "released", "msssd")
	return program, BuildRelease(program)
})

// BuildRelease builds the release before at program, with more variables in the environment.
func BuildRelease(program string, env ...string) error {
	top, err := exec.Command("git", "rev-parse", "--show-toplevel").Output()
	if err != nil || exec.Command("git", "cat-file", "-e", releaseCommit+"^{commit}").Run() != nil {
		return errNoHistory
	}
	source, err := os.MkdirTemp("", "msssd-release-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(source)
	archive := filepath.Join(source, "release.tar")
	for _, step := range [][]string{
		{"git", "-C", strings.TrimSpace(string(top)), "archive", "--output", archive, releaseCommit},
		{"tar", "-C", source, "-xf", archive},
		{"go", "build", "-C", source, "-buildvcs=false", "-o", program, "./cmd/msssd"},
	} {
		cmd := exec.Command(step[0], step[1:]...)
		cmd.Env = append(os.Environ(), env...)
		if said, err := cmd.CombinedOutput(); err != nil {
			return fmt.Errorf("%s: %w\n%s", strings.Join(step, " "), err, said)
		}
	}
	return nil
}
