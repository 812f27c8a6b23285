package socket

import (
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"runtime"
)

// maxAddress fits sun_path on every system: macOS has 104 bytes with the NUL.
const maxAddress = 103

// withAddress calls use with a name for path that fits a socket address.
func withAddress(path string, use func(address string) error) error {
	if len(path) <= maxAddress {
		return use(path)
	}
	if runtime.GOOS == "linux" {
		if _, err := os.Stat("/proc/self/fd"); err == nil {
			return throughDescriptor(path, use)
		}
	}
	return throughLink(path, use)
}

// throughDescriptor writes nothing, so it also works with no writable /tmp.
func throughDescriptor(path string, use func(string) error) error {
	dir, err := os.Open(filepath.Dir(path))
	if err != nil {
		return err
	}
	defer dir.Close()
	return use(fmt.Sprintf("/proc/self/fd/%d/%s", dir.Fd(), filepath.Base(path)))
}

func throughLink(path string, use func(string) error) error {
	target, err := filepath.Abs(filepath.Dir(path))
	if err != nil {
		return err
	}
	// Not TMPDIR, which may itself be long.
	private, err := os.MkdirTemp("/tmp", "msssd")
	if err != nil {
		return err
	}
	defer os.RemoveAll(private)
	link := filepath.Join(private, "home")
	if err := os.Symlink(target, link); err != nil {
		return err
	}
	return use(filepath.Join(link, filepath.Base(path)))
}

// Dial connects to the socket at path, however long that is.
func Dial(path string) (conn *net.UnixConn, err error) {
	err = withAddress(path, func(address string) error {
		conn, err = net.DialUnix("unix", nil, &net.UnixAddr{Name: address, Net: "unix"})
		return err
	})
	return conn, err
}

// Listen replaces whatever a crash left at path. The caller holds the
// home's lock, so nobody else is listening there.
func Listen(path string) (listener *net.UnixListener, err error) {
	if err := os.Remove(path); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	err = withAddress(path, func(address string) error {
		listener, err = net.ListenUnix("unix", &net.UnixAddr{Name: address, Net: "unix"})
		return err
	})
	if err != nil {
		return nil, err
	}
	// By the time it closes, a short address no longer names this file.
	listener.SetUnlinkOnClose(false)
	if err := os.Chmod(path, 0o600); err != nil {
		return nil, errors.Join(err, listener.Close(), os.Remove(path))
	}
	return listener, nil
}

// Peer is the process at the other end of a Unix socket, as the kernel tells it.
type Peer struct{ UID, PID int }

// PeerOf identifies the other end of conn.
func PeerOf(conn *net.UnixConn) (peer Peer, err error) {
	raw, err := conn.SyscallConn()
	if err != nil {
		return Peer{}, err
	}
	if err := raw.Control(func(fd uintptr) { peer, err = socketPeer(int(fd)) }); err != nil {
		return Peer{}, err
	}
	return peer, err
}
