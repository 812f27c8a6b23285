package ageplugin

import (
	"fmt"
	"os"
	"path/filepath"
	"syscall"

	"msssd/internal/fault"
	"msssd/internal/home"
)

// origin is what an identity tells of where it is kept.
type origin struct {
	group string
	maker string // the path of the home that made the identity
	name  string // of what the group keeps, for messages
}

// findHome returns MSSSD_HOME if that is set. Otherwise it returns the default
// home or else the maker's, whichever is in the group.
func findHome(o origin) (home.Home, error) {
	named, err := userPath("MSSSD_HOME")
	if err != nil {
		return home.Home{}, err
	}
	h, err := home.Locate("")
	if err == nil {
		err = checkGroup(h, o)
	}
	if maker := (home.Home{Dir: o.maker}); err != nil && named == "" && isOwn(maker) && checkGroup(maker, o) == nil {
		return maker, nil
	}
	return h, err
}

// userPath returns the path in a variable. age starts plugins elsewhere, but a
// relative path means the user's directory.
func userPath(variable string) (string, error) {
	followed := os.Chdir(fmt.Sprintf("/proc/%d/cwd", os.Getppid())) == nil
	path := os.Getenv(variable)
	if path != "" && !filepath.IsAbs(path) && !followed {
		return "", fault.Input.Errorf("age runs plugins in another directory, so %s must be an absolute path", variable)
	}
	return path, nil
}

// notInGroup is the error for a home that is in another group, or in none.
type notInGroup struct{ error }

func (e notInGroup) Unwrap() error { return e.error }

func checkGroup(h home.Home, o origin) error {
	group, _, err := h.Group()
	if err == nil && group != o.group {
		return notInGroup{fault.Input.Errorf("%s holds no node of the group that keeps %s (%.100s); set MSSSD_HOME to a home that does", h.Dir, o.name, o.group)}
	}
	return err
}

// isOwn matters because a file that came from another machine may name a path
// that here is somebody else's.
func isOwn(h home.Home) bool {
	var info syscall.Stat_t
	return filepath.IsAbs(h.Dir) && syscall.Stat(h.Dir, &info) == nil && int(info.Uid) == os.Geteuid()
}
