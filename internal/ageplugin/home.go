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
	// age starts plugins elsewhere, but a relative path means the user's directory.
	followed := os.Chdir(fmt.Sprintf("/proc/%d/cwd", os.Getppid())) == nil
	named := os.Getenv("MSSSD_HOME")
	if named != "" && !filepath.IsAbs(named) && !followed {
		return home.Home{}, fault.Input.Errorf("age runs plugins in another directory, so MSSSD_HOME must be an absolute path")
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

func checkGroup(h home.Home, o origin) error {
	group, _, err := h.Group()
	if err == nil && group != o.group {
		return fault.Input.Errorf("%s holds no node of the group that keeps %q (%.100s); set MSSSD_HOME to a home that does", h.Dir, o.name, o.group)
	}
	return err
}

// isOwn matters because a file that came from another machine may name a path
// that here is somebody else's.
func isOwn(h home.Home) bool {
	var info syscall.Stat_t
	return filepath.IsAbs(h.Dir) && syscall.Stat(h.Dir, &info) == nil && int(info.Uid) == os.Geteuid()
}
