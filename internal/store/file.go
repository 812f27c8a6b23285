// Package store keeps a node's two databases: the board, and the rounds file
// with the audit log. They are separate so that the log outlives a board that
// must be fetched again. All methods are safe for concurrent use.
package store

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"runtime/debug"
	"sync"
	"syscall"

	bolt "go.etcd.io/bbolt"

	"msssd/api"
	"msssd/internal/fault"
	"msssd/internal/reason"
)

var (
	// ErrDamaged is in the chain of every error about a corrupt file.
	ErrDamaged = errors.New("damaged")

	errUnchanged = errors.New("nothing to write")
)

// maxTouched is how many bytes may be read before the mapping is dropped.
const maxTouched = 1 << 20

// A layout is what tells one kind of database from the other.
type layout struct {
	name       string
	buckets    [][]byte
	appendOnly []byte // the bucket of bulk data, which opening does not read
	damageKind fault.Kind
	// The way back differs with the database, so each has reasons of its own.
	missing, deleted, unusable api.Reason
}

// A file is a bbolt database whose failures are all errors.
type file struct {
	*layout
	path     string
	readOnly bool

	// One transaction runs at a time: a panic can leave bbolt's own locks
	// held, and nobody may be waiting on them then.
	mu      sync.Mutex
	handle  *os.File
	db      *bolt.DB
	stuck   error // set once db must not be called again
	size    int64 // in use after the last transaction
	touched int
	synced  bool // by this process
}

func openFile(l *layout, path string, readOnly bool) (*file, error) {
	f := &file{layout: l, path: path, readOnly: readOnly}
	flag, lock := os.O_RDWR, syscall.LOCK_EX
	if readOnly {
		flag, lock = os.O_RDONLY, syscall.LOCK_SH
	}
	var err error
	f.handle, err = os.OpenFile(path, flag|syscall.O_NONBLOCK, 0)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fault.Because(l.missing, api.Fields{Path: path}, "the %s is missing (%w)", l.name, err)
	} else if err != nil {
		return nil, fmt.Errorf("cannot open the %s: %w", l.name, err)
	}
	if err := f.load(lock); err != nil {
		_ = f.close()
		return nil, err
	}
	return f, nil
}

func (f *file) load(lock int) error {
	if err := f.flock(lock | syscall.LOCK_NB); errors.Is(err, syscall.EWOULDBLOCK) {
		return fault.Because(reason.DatabaseInUse, api.Fields{Path: f.path}, "the %s %s is in use by another process", f.name, f.path)
	} else if err != nil {
		return fmt.Errorf("cannot lock %s: %w", f.path, err)
	}
	if err := checkPages(f.handle, f.appendOnly); err != nil {
		return f.damaged("%v", err)
	}
	err := f.guard(func() (err error) {
		f.db, err = bolt.Open(f.path, 0o600, &bolt.Options{
			ReadOnly:     f.readOnly,
			NoStatistics: true,
			OpenFile:     func(string, int, os.FileMode) (*os.File, error) { return f.handle, nil },
		})
		if err != nil {
			return fmt.Errorf("cannot open the %s %s: %w", f.name, f.path, err)
		}
		return nil
	})
	if err != nil {
		return err
	}
	return f.view(f.checkFormat)
}

func (f *file) flock(how int) error { return syscall.Flock(int(f.handle.Fd()), how) }

func (f *file) damaged(format string, args ...any) error {
	return f.damageKind.Because(f.unusable, api.Fields{Path: f.path}, "the %s %s is %w: %s",
		f.name, f.path, ErrDamaged, fmt.Sprintf(format, args...))
}

// guard turns a panic, or a fault in the mapped file, into an error.
func (f *file) guard(fn func() error) (err error) {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		if cause := recover(); cause != nil {
			err = f.damaged("a page cannot be read (%v)", cause)
		}
	}()
	return fn()
}

// ready notices what happened to the file since it was opened.
func (f *file) ready(toWrite bool) error {
	if f.stuck != nil {
		return f.stuck
	}
	var st syscall.Stat_t
	switch err := syscall.Fstat(int(f.handle.Fd()), &st); {
	case err != nil:
		return fmt.Errorf("cannot reach the %s %s: %w", f.name, f.path, err)
	case st.Size < f.size:
		return f.damaged("it was cut to %d of its %d bytes", st.Size, f.size)
	case toWrite && st.Nlink == 0:
		return fault.Because(f.deleted, api.Fields{Path: f.path}, "the %s %s was deleted while in use", f.name, f.path)
	}
	return nil
}

// view runs fn in a read transaction. No caller's code may run inside fn.
func (f *file) view(fn func(*bolt.Tx) error) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	if err := f.ready(false); err != nil {
		return err
	}
	began := false
	err := f.guard(func() error {
		return f.db.View(func(tx *bolt.Tx) error {
			began, f.size = true, tx.Size()
			return fn(tx)
		})
	})
	if !began {
		f.stuck = err
	}
	f.trim()
	return err
}

// update runs fn in a write transaction, which is durable on return. If fn
// returns errUnchanged, nothing is written.
func (f *file) update(fn func(*bolt.Tx) error) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	if err := f.ready(true); err != nil {
		return err
	}
	returned := false
	err := f.guard(func() error {
		err := f.commit(fn)
		returned = true
		return err
	})
	if !returned {
		f.stuck = err
	}
	f.touched += maxTouched / 16
	f.trim()
	return err
}

func (f *file) commit(fn func(*bolt.Tx) error) error {
	var id int
	var refusal error
	err := f.db.Update(func(tx *bolt.Tx) error {
		id, refusal = tx.ID(), fn(tx)
		return refusal
	})
	if errors.Is(refusal, errUnchanged) {
		return f.syncOnce()
	} else if refusal != nil {
		return refusal
	}
	// A failed last fsync leaves the transaction visible but not durable.
	visible := true
	_ = f.db.View(func(tx *bolt.Tx) error {
		visible, f.size = tx.ID() == id, tx.Size()
		return nil
	})
	switch {
	case err == nil:
		f.synced = true
		return nil
	case visible:
		return f.unconfirmed(err)
	}
	return f.cannotWrite(f.path, err)
}

// syncOnce makes sure that what seems stored is: the process before this one
// may have been killed between a write and its fsync.
func (f *file) syncOnce() error {
	if !f.synced {
		if err := f.db.Sync(); err != nil {
			return f.unconfirmed(err)
		}
		f.synced = true
	}
	return nil
}

func (f *file) unconfirmed(cause error) error {
	f.stuck = fault.Because(reason.WriteUnconfirmed, api.Fields{Path: f.path}, "the disk did not confirm a write to the %s %s: %w", f.name, f.path, cause)
	return f.stuck
}

func (l *layout) cannotWrite(path string, err error) error {
	return fault.Because(reason.DatabaseUnwritable, api.Fields{Path: path}, "cannot write the %s %s: %w. Nothing was stored", l.name, path, err)
}

// trim keeps the file's pages from adding up in the resident set.
func (f *file) trim() {
	if f.stuck == nil && f.touched >= maxTouched {
		f.touched = 0
		dropResident(f.db.Info().Data, f.size)
	}
}

// touch accounts for a read, inside a transaction. The kernel maps a run of
// neighbours along with each page.
func (f *file) touch(bytes int) { f.touched += bytes + 64<<10 }

func (f *file) close() error {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.handle == nil {
		return nil
	}
	// A mapping or a child between fork and exec would otherwise keep the lock.
	_ = f.flock(syscall.LOCK_UN)
	closeFile := f.handle.Close
	if f.db != nil && f.stuck == nil {
		closeFile = f.db.Close
	}
	f.handle, f.stuck = nil, fmt.Errorf("the %s %s: %w", f.name, f.path, fs.ErrClosed)
	return closeFile()
}
