// Package ports finds ports for nodes that must keep theirs across restarts.
package ports

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"strconv"
	"syscall"
)

// The range lies below the ephemeral ports of Linux and macOS, so that no
// outgoing connection takes a node's port while the node is down.
const first, last = 10000, 32767

// A Hold keeps a port from others, on TCP and UDP, until it is released.
type Hold struct {
	Port int
	tcp  net.Listener
	udp  net.PacketConn
}

// Any holds a random free port on the IP address ip.
func Any(ip string) (hold *Hold, err error) {
	for range 1000 {
		if hold, err = Take(ip, first+rand.N(last-first+1)); !errors.Is(err, syscall.EADDRINUSE) {
			return hold, err
		}
	}
	return nil, fmt.Errorf("found no free port from %d to %d: %w", first, last, err)
}

// Take holds one port.
func Take(ip string, port int) (*Hold, error) {
	address := net.JoinHostPort(ip, strconv.Itoa(port))
	tcp, err := net.Listen("tcp", address)
	if err != nil {
		return nil, err
	}
	udp, err := net.ListenPacket("udp", address)
	if err != nil {
		return nil, errors.Join(err, tcp.Close())
	}
	return &Hold{port, tcp, udp}, nil
}

// Release frees the port. It does nothing on nil, or a second time.
func (h *Hold) Release() {
	if h != nil {
		_, _ = h.tcp.Close(), h.udp.Close()
	}
}
