// Package home is the directory that holds one node: its seed, its config, its
// databases, and the small secret files beside them.
package home

import (
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"msssd/api"
	"msssd/config"
	"msssd/internal/fault"
	"msssd/internal/homedir"
	"msssd/internal/reason"
)

// A Home is a node's directory, which need not exist yet.
type Home struct{ Dir string }

// Locate returns the home that homedir.Locate finds.
func Locate(given string) (Home, error) {
	dir, err := homedir.Locate(given)
	return Home{dir}, err
}

func (h Home) path(name string) string { return filepath.Join(h.Dir, name) }

func (h Home) seedPath() string       { return h.path("seed") }
func (h Home) groupPath() string      { return h.path("group") }
func (h Home) daemonLockPath() string { return h.path("daemon.lock") }

// ConfigPath is the operator's config file.
func (h Home) ConfigPath() string { return h.path("config.toml") }

// BoardPath is the database of records.
func (h Home) BoardPath() string { return h.path("board.db") }

// RoundsPath is the database of the audit log, waiting rounds and vetoes.
func (h Home) RoundsPath() string { return h.path("rounds.db") }

// SocketPath is the daemon's control socket.
func (h Home) SocketPath() string { return homedir.Socket(h.Dir) }

// IsNodeFile reports whether path is one of the files that make a home a node.
func IsNodeFile(path string) bool {
	h := Home{filepath.Dir(path)}
	return slices.Contains([]string{h.seedPath(), h.groupPath(), h.ConfigPath(), h.BoardPath(), h.RoundsPath(), h.ExcerptPath()}, filepath.Clean(path)) &&
		h.Exists() && unix.Access(h.ConfigPath(), unix.F_OK) == nil
}

// Config reads the config file.
func (h Home) Config() (config.Config, error) {
	c, err := config.Load(h.ConfigPath())
	if errors.Is(err, fs.ErrNotExist) && !h.Exists() {
		err = h.errNoHome()
	}
	return c, err
}

func (h Home) errNoHome() error {
	return fault.Input.Because(reason.NoHome, api.Fields{Path: h.Dir}, "%s holds no node", h.Dir)
}

// Group returns the id of the group that this home joined. It is kept outside
// the databases, so that a lost one is never taken for an empty board.
func (h Home) Group() (id string, joined bool, err error) {
	raw, err := readSmall(h.groupPath(), false)
	if errors.Is(err, fs.ErrNotExist) {
		return "", false, nil
	} else if err == nil {
		id, err = parseGroup(raw)
	}
	if err != nil {
		return "", false, fault.Because(reason.GroupFileUnreadable, api.Fields{Path: h.groupPath()}, "cannot read %s: %w", h.groupPath(), err)
	}
	return id, true, nil
}

func parseGroup(raw []byte) (string, error) {
	id, err := parseLabelled("group", raw)
	if err == nil && !isPlainName(id) {
		return "", errors.New("it holds no group id")
	}
	return id, err
}

// SetGroup records that this home has joined a group.
func (h Home) SetGroup(id string) error {
	if !isPlainName(id) {
		return fmt.Errorf("%.100q is not a group id", id)
	}
	return WriteFile(h.groupPath(), labelled("group", id))
}

// isPlainName reports whether name is safe in a path, a terminal and a line of a file.
func isPlainName(name string) bool {
	return name != "" && len(name) <= 128 && name[0] != '.' && strings.Trim(name, alphanumeric+"._-") == ""
}

// ReadOnly reports whether this process cannot write the home or its databases.
func (h Home) ReadOnly() bool {
	for _, path := range []string{h.Dir, h.BoardPath(), h.RoundsPath()} {
		if err := unix.Access(path, unix.W_OK); errors.Is(err, unix.EROFS) || errors.Is(err, fs.ErrPermission) {
			return true
		}
	}
	return false
}
