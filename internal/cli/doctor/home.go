package doctor

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"msssd/internal/cli/advice"
	"msssd/internal/control"
	"msssd/internal/home"
)

const (
	lowSpace       = 64 << 20
	daemonPatience = 10 * time.Second
)

// home checks all that needs no open node, and reports whether one can be asked.
func (e *exam) home(ctx context.Context, h home.Home) bool {
	if !h.Exists() {
		e.problem("seed", "run `msssd init --name NAME`, or give --home DIR", "%s holds no node", h.Dir)
		return false
	}
	if !e.permissions(h) {
		return false
	}
	e.disk(h)
	configured, seeded, joined := e.config(h), e.seed(h), e.group(h)
	if !h.DaemonLocked() {
		return configured && seeded && joined
	}
	// A daemon goes on with what it read at its start.
	if _, answers := control.DaemonStatus(ctx, h, daemonPatience); !answers {
		e.problem("daemon", "if it is not just starting, read its log and restart it: systemctl restart msssd",
			"process %d has this home, but does not answer on %s", control.DaemonPID(h), h.SocketPath())
		return false
	}
	return true
}

// permissions reports whether this user can look into the home.
func (e *exam) permissions(h home.Home) bool {
	if err := unix.Access(h.Dir, unix.R_OK|unix.X_OK); errors.Is(err, fs.ErrPermission) {
		e.problem("permissions", "run msssd as the home's owner; for the service: sudo -u msssd msssd --home /var/lib/msssd doctor",
			"user %d may not read %s", os.Geteuid(), h.Dir)
		return false
	}
	for _, err := range h.CheckPermissions() {
		e.failed("permissions", err, "give the home to the user who runs msssd, with mode 0700")
	}
	if info, err := os.Stat(h.Dir); err == nil {
		if owner := int(info.Sys().(*syscall.Stat_t).Uid); owner != os.Geteuid() {
			e.warning("permissions", fmt.Sprintf("run commands as the owner: sudo -u '#%d' msssd ...", owner),
				"the home belongs to user %d, who could not open files that user %d makes in it", owner, os.Geteuid())
		}
	}
	e.otherwise("permissions", "only the owner can read the secrets in %s", h.Dir)
	return true
}

func (e *exam) disk(h home.Home) {
	var stat unix.Statfs_t
	err := unix.Statfs(h.Dir, &stat)
	free := stat.Bavail * uint64(stat.Bsize)
	switch {
	case err != nil:
		e.failed("disk", err, "check the file system that holds the home")
	case h.ReadOnly():
		e.warning("disk", "make it writable", "the home is read-only: `msssd recover` works, but a daemon cannot run")
	case free == 0:
		e.problem("disk", "make room", "the disk is full, and a member that cannot audit releases nothing")
	case free < lowSpace:
		e.warning("disk", "make room", "only %d KiB are free, and a member that cannot audit releases nothing", free>>10)
	}
	e.otherwise("disk", "%d MiB free", free>>20)
}

func (e *exam) config(h home.Home) bool {
	settings, err := h.Config()
	if errors.Is(err, fs.ErrNotExist) {
		e.problem("config", `write it again; it needs only the lines version = 1 and name = "NAME"`, "%s is missing", h.ConfigPath())
		return false
	} else if err != nil {
		e.problem("config", "correct the file; until then no daemon can start or reload", "%s", advice.Explain(err))
		return false
	}
	e.settings = &settings
	if command := settings.Notify.Command; len(command) > 0 {
		if _, err := exec.LookPath(command[0]); err != nil {
			e.problem("config", "give command under [notify] the full path of a program", "nobody will hear of waiting requests: %v", err)
		}
	}
	if listen := settings.Metrics.Listen; listen != "" && !onLoopback(listen) {
		e.warning("config", "set listen under [metrics] to 127.0.0.1, unless the network is trusted",
			"anyone who reaches %s can read the names of stages and nodes", listen)
	}
	e.otherwise("config", "%s is valid", h.ConfigPath())
	return true
}

func onLoopback(hostPort string) bool {
	host, _, _ := net.SplitHostPort(hostPort) // the config has checked it
	ip, _ := netip.ParseAddr(host)
	return host == "localhost" || ip.IsLoopback()
}

// seed leaves a protected seed for the node to open, so that its passphrase is asked for once at most.
func (e *exam) seed(h home.Home) bool {
	protected, err := h.Protected()
	if err == nil && !protected {
		_, err = h.Seed(nil)
	}
	switch {
	case err != nil:
		e.failed("seed", err, "move the home aside, and run `msssd restore BOARD` with the seed's backup")
	case protected:
		e.otherwise("seed", "protected by a passphrase")
	default:
		e.otherwise("seed", "valid, with no passphrase")
	}
	return err == nil
}

func (e *exam) group(h home.Home) bool {
	id, joined, err := h.Group()
	switch {
	case err != nil:
		e.failed("group", err, "run `msssd join FILE` with any member's export")
	case !joined:
		e.problem("group", "send `msssd card` to the dealer, and run `msssd join FILE` with the board that comes back; or found a group with `msssd dealer init`",
			"this node is in no group yet")
	default:
		e.otherwise("group", "%s", id)
	}
	return joined
}
