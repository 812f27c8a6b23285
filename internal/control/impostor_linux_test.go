package control

import (
	"errors"
	"os"
	"runtime"
	"testing"

	"golang.org/x/sys/unix"

	"msssd/api"
	"msssd/internal/harness"
)

func TestAStrangersSocketIsNotUsed(t *testing.T) {
	const stranger = 65534
	if os.Geteuid() != 0 {
		harness.Lacks(t, "root, to listen as another user")
	}
	h := newHome(t)
	socket, err := unix.Socket(unix.AF_UNIX, unix.SOCK_STREAM|unix.SOCK_CLOEXEC, 0)
	if err == nil {
		defer unix.Close(socket)
		err = withAddress(h.SocketPath(), func(address string) error { return unix.Bind(socket, &unix.SockaddrUnix{Name: address}) })
	}
	listening := make(chan error)
	go func() {
		runtime.LockOSThread() // for good: the raw call changes the user of this thread alone
		if _, _, errno := unix.RawSyscall(unix.SYS_SETUID, stranger, 0, 0); errno != 0 {
			listening <- errno
		} else {
			listening <- unix.Listen(socket, 4)
		}
	}()
	if err := errors.Join(err, <-listening); err != nil {
		t.Fatal(err)
	}
	if _, err := doorTo(t, h, nil).Deal(t.Context(), api.DealRequest{}); !errors.Is(err, errImpostor) {
		t.Fatalf("got %v", err)
	}

	// Root may command the daemon of a home's owner.
	if err := os.Chown(h.Dir, stranger, stranger); err != nil {
		t.Fatal(err)
	}
	conn, err := dialHome(h)
	if err != nil {
		t.Fatal(err)
	}
	conn.Close()
}
