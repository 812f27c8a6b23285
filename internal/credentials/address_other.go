//go:build !linux

package credentials

import (
	"errors"
	"net"
)

func peerAddress(*net.UnixConn) (string, error) {
	return "", errors.New("only Linux has the abstract socket names that tell callers apart")
}
