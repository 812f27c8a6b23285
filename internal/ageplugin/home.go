package ageplugin

import (
	"fmt"
	"os"
	"path/filepath"
	"syscall"

	"msssd/internal/fault"
	"msssd/internal/home"
)

// findHome returns MSSSD_HOME if that is set. Otherwise it returns the default
// home or else the pointer's, whichever is in the pointer's group.
func findHome(p Pointer) (home.Home, error) {
	// age starts plugins elsewhere, but a relative path means the user's directory.
	followed := os.Chdir(fmt.Sprintf("/proc/%d/cwd", os.Getppid())) == nil
	named := os.Getenv("MSSSD_HOME")
	if named != "" && !filepath.IsAbs(named) && !followed {
		return home.Home{}, fault.Input.Errorf("age runs plugins in another directory, so MSSSD_HOME must be an absolute path")
	}
	h, err := home.Locate("")
	if err == nil {
		err = checkGroup(h, p)
	}
	if maker := (home.Home{Dir: string(p.Home)}); err != nil && named == "" && isOwn(maker) && checkGroup(maker, p) == nil {
		return maker, nil
	}
	return h, err
}

func checkGroup(h home.Home, p Pointer) error {
	group, _, err := h.Group()
	if err == nil && group != p.Group {
		return fault.Input.Errorf("%s holds no node of the group that keeps %q (%.100s); set MSSSD_HOME to a home that does", h.Dir, p.Stage, p.Group)
	}
	return err
}

// isOwn matters because a file that came from another machine may name a path
// that here is somebody else's.
func isOwn(h home.Home) bool {
	var info syscall.Stat_t
	return filepath.IsAbs(h.Dir) && syscall.Stat(h.Dir, &info) == nil && int(info.Uid) == os.Geteuid()
}
