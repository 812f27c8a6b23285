package home

import (
	"crypto/rand"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"
)

// A Draft is the new content of a file, for content that is too large to hold.
// The file is untouched until Commit. On Linux a draft has no name before that,
// so a process that is killed leaves nothing behind.
type Draft struct {
	path  string
	file  *os.File
	named bool
	// written bytes, of which the disk has been sent the first flushed.
	written, flushed int64
}

// flushStep keeps the disk at work while a draft grows, so that Commit waits for little.
const flushStep = 8 << 20

// NewDraft begins a file for path, with the mode and the owner that WriteFile would give it.
func NewDraft(path string) (*Draft, error) {
	d := &Draft{path: path, file: openUnnamed(filepath.Dir(path))}
	if d.file == nil {
		file, err := os.CreateTemp(filepath.Dir(path), tempPrefix(path))
		if err != nil {
			return nil, cannotWrite(path, err)
		}
		d.file, d.named = file, true
	}
	_ = inheritOwner(d.file, path) // otherwise the file is ours; CheckReplace tells beforehand
	return d, nil
}

// Resemble gives the draft the owner, the group and the permissions of another file.
func (d *Draft) Resemble(old fs.FileInfo) error {
	own, err := d.file.Stat()
	if err != nil {
		return cannotWrite(d.path, err)
	}
	want, have := old.Sys().(*syscall.Stat_t), own.Sys().(*syscall.Stat_t)
	if (want.Uid != have.Uid || want.Gid != have.Gid) && d.file.Chown(int(want.Uid), int(want.Gid)) != nil {
		return fmt.Errorf("cannot write %s: it would lose its user %d or its group %d; run this as root, or as that user in that group", d.path, want.Uid, want.Gid)
	}
	return cannotWrite(d.path, d.file.Chmod(old.Mode()))
}

func (d *Draft) Write(p []byte) (int, error) {
	n, err := d.file.Write(p)
	if d.written += int64(n); d.written-d.flushed >= flushStep {
		beginFlush(d.file, d.flushed, d.written-d.flushed)
		d.flushed = d.written
	}
	return n, cannotWrite(d.path, err)
}

// Commit puts the draft in the file's place, unless lastCheck fails, which may be
// nil. After a crash the path has the old content or the new, and after
// SyncDirectory the new.
func (d *Draft) Commit(lastCheck func() error) error {
	if err := d.file.Sync(); err != nil {
		return cannotWrite(d.path, err)
	}
	if lastCheck != nil {
		if err := lastCheck(); err != nil {
			return err
		}
	}
	temp := d.file.Name()
	if !d.named {
		temp = filepath.Join(filepath.Dir(d.path), tempPrefix(d.path)+rand.Text())
		if err := giveName(d.file, temp); err != nil {
			return cannotWrite(d.path, err)
		}
	}
	err := d.file.Close()
	if err == nil {
		err = os.Rename(temp, d.path)
	}
	if err != nil {
		_ = os.Remove(temp)
	}
	return cannotWrite(d.path, err)
}

// Discard drops a draft that was not committed.
func (d *Draft) Discard() {
	if d.file.Close() == nil && d.named {
		_ = os.Remove(d.file.Name())
	}
}

// SyncDirectory makes the drafts that were committed in dir outlast a crash.
func SyncDirectory(dir string) error { return cannotWrite(dir, syncDir(dir)) }
