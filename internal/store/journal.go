package store

import (
	"crypto/hkdf"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"syscall"

	"msssd/crypto/keys"
)

const (
	journalSuffix = ".journal"
	journalSize   = 256 << 10
	lengthSize    = 4
)

// A journal is a file of fixed size that holds events until the log takes them.
// Writing over blocks that exist costs one sync and no signature, where a
// transaction costs two and one.
//
// Its owner lets one call in at a time.
type journal struct {
	path   string
	key    []byte
	handle *os.File
	used   int64
}

// newJournal touches no file. The key keeps someone who can write to the home,
// but lacks the seed, from having the node sign events of their making.
func newJournal(roundsPath string, id *keys.Identity, owner []byte) (*journal, error) {
	key, err := hkdf.Key(sha256.New, id.TransportKey().Seed(), owner, "msssd/v1/audit-journal", sha256.Size)
	return &journal{path: roundsPath + journalSuffix, key: key}, err
}

func (j *journal) tag(event []byte) []byte {
	mac := hmac.New(sha256.New, j.key)
	mac.Write(event)
	return mac.Sum(nil)
}

func (j *journal) encode(events []Event) (records []byte) {
	for _, e := range events {
		body := e.encode()
		records = slices.Concat(binary.BigEndian.AppendUint32(records, uint32(len(body))), body, j.tag(body))
	}
	return records
}

// decode stops at the first record that fails its tag: it is the end, or a write that was never confirmed.
func (j *journal) decode(data []byte) (events []Event) {
	for len(data) >= lengthSize+sha256.Size {
		end := lengthSize + int64(binary.BigEndian.Uint32(data))
		if end+sha256.Size > int64(len(data)) {
			break
		}
		body, tag := data[lengthSize:end], data[end:end+sha256.Size]
		if !hmac.Equal(tag, j.tag(body)) {
			break
		}
		e, ok := decodeEvent(body)
		if !ok {
			break
		}
		events, data = append(events, e), data[end+sha256.Size:]
	}
	return events
}

// read returns the events that an earlier process left.
func (j *journal) read() ([]Event, error) {
	handle, err := os.OpenFile(j.path, os.O_RDONLY|syscall.O_NONBLOCK, 0)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	var data []byte
	if err == nil {
		defer handle.Close()
		data, err = io.ReadAll(io.LimitReader(handle, journalSize))
	}
	if err != nil {
		return nil, fmt.Errorf("cannot read the audit log's journal: %w", err)
	}
	return j.decode(data), nil
}

var errJournalFull = errors.New("the journal is full")

// append returns once the events are on the disk.
func (j *journal) append(events []Event) error {
	records := j.encode(events)
	// A length of zero hides the records from before a rewind, which a replaced log would take as later ones.
	ended := slices.Concat(records, make([]byte, lengthSize))
	if j.used+int64(len(ended)) > journalSize {
		return errJournalFull
	}
	if j.handle == nil {
		if err := j.create(); err != nil {
			return err
		}
	}
	if _, err := j.handle.WriteAt(ended, j.used); err != nil {
		return err
	}
	var st syscall.Stat_t
	if err := errors.Join(syncData(j.handle), syscall.Fstat(int(j.handle.Fd()), &st)); err != nil {
		return err
	} else if st.Nlink == 0 {
		return fs.ErrNotExist
	}
	j.used += int64(len(records))
	return nil
}

func (j *journal) create() (err error) {
	if j.handle, err = os.OpenFile(j.path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600); err != nil {
		return err
	}
	dir, err := os.Open(filepath.Dir(j.path))
	if err != nil {
		return err
	}
	defer dir.Close()
	// A page at a time, or the kernel may cache the file in larger pieces and write a whole one for each event.
	page := make([]byte, 4<<10)
	for range journalSize / len(page) {
		if _, err := j.handle.Write(page); err != nil {
			return err
		}
	}
	return errors.Join(j.handle.Sync(), dir.Sync())
}

// rewind is for when the log holds every event.
func (j *journal) rewind() { j.used = 0 }

// remove is for the same time. A journal that stays is only read once more.
func (j *journal) remove() {
	j.close()
	_ = os.Remove(j.path)
}

func (j *journal) close() {
	if j.handle != nil {
		_ = j.handle.Close() // all that counts was synced
	}
	j.handle, j.used = nil, 0
}
