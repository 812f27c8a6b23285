package cli

import (
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"msssd/internal/harness"
)

func TestAPipeThatAnyoneCouldHavePlantedGetsNoSecret(t *testing.T) {
	if os.Geteuid() != 0 {
		harness.Lacks(t, "root, to give a pipe away")
	}
	for _, c := range []struct {
		owner   int
		dir     fs.FileMode
		refused bool
	}{{1234, 0o777 | fs.ModeSticky, true}, {0, 0o777 | fs.ModeSticky, false}, {1234, 0o755, false}} {
		dir := t.TempDir()
		pipe := filepath.Join(dir, "key")
		for _, err := range []error{unix.Mkfifo(pipe, 0o666), os.Chown(pipe, c.owner, 0), os.Chmod(dir, c.dir)} {
			if err != nil {
				t.Fatal(err)
			}
		}
		if _, err := fileSink(pipe); (err != nil) != c.refused || err != nil && !strings.Contains(err.Error(), "anyone can make files") {
			t.Errorf("a pipe of user %d in a directory of mode %v gives %v", c.owner, c.dir, err)
		}
	}
}
