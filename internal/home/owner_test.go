package home

import (
	"io/fs"
	"os"
	"path/filepath"
	"syscall"
	"testing"

	"msssd/internal/harness"
)

func TestWriteFileKeepsTheOwner(t *testing.T) {
	if os.Geteuid() != 0 {
		harness.Lacks(t, "root, to give a file away")
	}
	dir := t.TempDir()
	path := filepath.Join(dir, "key")
	check(t, os.WriteFile(path, []byte("old"), 0o640))
	check(t, os.Chown(path, 1234, 5678))
	expect := func(wantUID, wantGID int) {
		t.Helper()
		check(t, WriteFile(path, []byte("new")))
		info := must(os.Stat(path))
		if uid, gid := int(ownerOf(info)), int(info.Sys().(*syscall.Stat_t).Gid); uid != wantUID || gid != wantGID || info.Mode() != 0o600 || len(must(os.ReadDir(dir))) != 1 {
			t.Errorf("got %d:%d %v, or a temporary file stayed", uid, gid, info.Mode())
		}
	}
	check(t, CheckReplace(path))
	expect(1234, 5678)

	check(t, os.Chmod(dir, 0o777|fs.ModeSticky))
	wantError(t, CheckReplace(path), "belongs to user 1234, in a directory where anyone")
	expect(0, os.Getegid())
}
