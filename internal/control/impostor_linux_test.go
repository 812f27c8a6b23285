package control

import (
	"errors"
	"io"
	"net"
	"os"
	"path/filepath"
	"runtime"
	"strings"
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

func TestACallFromAnotherUserIsRefused(t *testing.T) {
	const stranger = 65534
	if os.Geteuid() != 0 {
		harness.Lacks(t, "root, to call as another user")
	}
	h := newHome(t)
	daemon(t, h, &fake{name: "m1"})
	// With the modes left open by mistake, the server's own check is all that is left.
	t.Chdir(h.Dir)
	name := filepath.Base(h.SocketPath())
	if err := errors.Join(os.Chmod(".", 0o711), os.Chmod(name, 0o666)); err != nil {
		t.Fatal(err)
	}
	var conn net.Conn
	dialled := make(chan error)
	go func() {
		runtime.LockOSThread() // for good, as above
		if _, _, errno := unix.RawSyscall(unix.SYS_SETUID, stranger, 0, 0); errno != 0 {
			dialled <- errno
			return
		}
		var err error
		conn, err = net.Dial("unix", name)
		dialled <- err
	}()
	if err := <-dialled; err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	if _, err := io.WriteString(conn, "POST /v1/status HTTP/1.0\r\n\r\n"); err != nil {
		t.Fatal(err)
	}
	if reply, err := io.ReadAll(conn); !strings.Contains(string(reply), "belongs to user 0, not 65534") || strings.Contains(string(reply), "m1") {
		t.Fatalf("it got %s, %v", reply, err)
	}
}
