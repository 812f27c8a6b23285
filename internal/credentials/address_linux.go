package credentials

import (
	"net"
	"unsafe"

	"golang.org/x/sys/unix"
)

// peerAddress returns the exact bytes that the peer bound. Package net cuts
// them at a NUL, and cannot tell an abstract name from a path that starts with @.
func peerAddress(conn *net.UnixConn) (string, error) {
	raw, err := conn.SyscallConn()
	if err != nil {
		return "", err
	}
	const family = 2
	var address [unix.SizeofSockaddrAny]byte
	var errno unix.Errno
	size := uint32(len(address))
	err = raw.Control(func(fd uintptr) {
		_, _, errno = unix.Syscall(unix.SYS_GETPEERNAME, fd, uintptr(unsafe.Pointer(&address)), uintptr(unsafe.Pointer(&size)))
	})
	switch {
	case err != nil:
		return "", err
	case errno != 0:
		return "", errno
	}
	return string(address[family:min(max(int(size), family), len(address))]), nil
}
