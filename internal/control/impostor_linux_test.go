package control

import (
	"errors"
	"os"
	"path/filepath"
	"runtime"
	"testing"

	"golang.org/x/sys/unix"

	"msssd/api"
	"msssd/internal/harness"
	"msssd/internal/reason"
	"msssd/internal/socket"
)

func TestAStrangersSocketIsNotUsed(t *testing.T) {
	const stranger = 65534
	if os.Geteuid() != 0 {
		harness.Lacks(t, "root, to listen as another user")
	}
	h := newHome(t)
	fd, err := unix.Socket(unix.AF_UNIX, unix.SOCK_STREAM|unix.SOCK_CLOEXEC, 0)
	if err == nil {
		defer unix.Close(fd)
		t.Chdir(h.Dir) // the whole path may be too long for an address
		err = unix.Bind(fd, &unix.SockaddrUnix{Name: filepath.Base(h.SocketPath())})
	}
	listening := make(chan error)
	go func() {
		runtime.LockOSThread() // for good: the raw call changes the user of this thread alone
		if _, _, errno := unix.RawSyscall(unix.SYS_SETUID, stranger, 0, 0); errno != 0 {
			listening <- errno
		} else {
			listening <- unix.Listen(fd, 4)
		}
	}()
	if err := errors.Join(err, <-listening); err != nil {
		t.Fatal(err)
	}
	if _, err := clientOf(t, h, nil).Deal(t.Context(), api.DealRequest{}); !errors.Is(err, reason.Impostor) {
		t.Fatalf("got %v", err)
	}

	// Root may command the daemon of a home's owner.
	if err := os.Chown(h.Dir, stranger, stranger); err != nil {
		t.Fatal(err)
	}
	conn, err := socket.DialHome(h.Dir)
	if err != nil {
		t.Fatal(err)
	}
	conn.Close()
}
