// Package homedir finds a node's home and its socket. It stands apart from
// package home, so that a client links nothing that reads a seed or a config.
package homedir

import (
	"cmp"
	"os"
	"path/filepath"
	"syscall"

	"msssd/api"
	"msssd/internal/fault"
	"msssd/internal/reason"
)

// Locate returns the directory that is given, else that of MSSSD_HOME, else
// msssd under the XDG state directory. Its path is absolute.
func Locate(given string) (string, error) {
	dir := cmp.Or(given, os.Getenv("MSSSD_HOME"))
	if dir == "" {
		state := os.Getenv("XDG_STATE_HOME")
		if !filepath.IsAbs(state) { // XDG says to ignore a relative path
			user, err := os.UserHomeDir()
			if err != nil {
				return "", fault.Input.Because(reason.HomeUnknown, api.Fields{}, "cannot find a home (%w)", err)
			}
			state = filepath.Join(user, ".local", "state")
		}
		dir = filepath.Join(state, "msssd")
	}
	return filepath.Abs(dir)
}

// Socket is the path of a home's control socket.
func Socket(dir string) string { return filepath.Join(dir, "control.sock") }

// BelongsTo reports whether this user owns the home.
func BelongsTo(dir string, uid int) bool {
	info, err := os.Stat(dir)
	return err == nil && int(info.Sys().(*syscall.Stat_t).Uid) == uid
}
