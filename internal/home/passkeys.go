package home

import (
	"errors"
	"io/fs"
	"os"
	"time"

	"golang.org/x/sys/unix"

	"msssd/api"
	"msssd/internal/fault"
	"msssd/internal/reason"
)

// PasskeysPath is the file of the page's passkeys and open invitations.
func (h Home) PasskeysPath() string { return h.path("passkeys.json") }

// Passkeys returns the content of that file, or nil if there is none.
func (h Home) Passkeys() ([]byte, error) {
	data, err := readSmall(h.PasskeysPath(), true)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	return data, err
}

// EditPasskeys replaces that content. The daemon and commands take turns.
func (h Home) EditPasskeys(edit func([]byte) ([]byte, error)) error {
	if dir, err := os.Stat(h.Dir); err == nil && int(ownerOf(dir)) != os.Geteuid() {
		// The daemon could not read a file that root made.
		return fault.Refused.Because(reason.WrongUser, api.Fields{Path: h.Dir}, "%s belongs to another user", h.Dir)
	}
	take := func() (*Lock, error) { return h.lock(h.path("passkeys.lock"), unix.O_CREAT, unix.LOCK_EX) }
	lock, err := take()
	for start := time.Now(); errors.Is(err, ErrLocked) && time.Since(start) < probePatience; lock, err = take() {
		time.Sleep(2 * time.Millisecond)
	}
	if err != nil {
		return err
	}
	defer lock.Unlock()
	data, err := h.Passkeys()
	if err == nil {
		data, err = edit(data)
	}
	if err != nil {
		return err
	}
	return WriteFile(h.PasskeysPath(), data)
}
