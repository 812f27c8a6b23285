// Package address holds the one rule for which multiaddrs a node can listen on
// and dial. The config and the network both ask it, so they cannot disagree.
package address

import (
	"errors"
	"slices"

	ma "github.com/multiformats/go-multiaddr"
	manet "github.com/multiformats/go-multiaddr/net"
)

const maxBytes = 300

// Each error continues a sentence that begins with the address.
var (
	ErrListenForm = errors.New("is not a TCP or QUIC multiaddr like /ip4/0.0.0.0/tcp/7465 or /ip6/::/udp/7465/quic-v1")
	ErrDialForm   = errors.New("is not a TCP or QUIC multiaddr like /ip4/192.0.2.1/tcp/7465 or /dns/m1.example.org/udp/7465/quic-v1")
	ErrNoHost     = errors.New("names no host: give the address that others dial")
	ErrNoPort     = errors.New("names no port: give the port that others dial")
	ErrLinkLocal  = errors.New("is link-local or has an IPv6 zone, which is not supported: use a global or unique local address")
)

// Route is the way in which an address is reached.
type Route int

// The routes. None is that of an address of any other form.
const (
	None Route = iota
	TCP
	QUIC
	Relay
)

// RouteOf takes a circuit address only as Normalize leaves it.
func RouteOf(addr ma.Multiaddr) Route {
	is := func(codes ...int) bool {
		return slices.EqualFunc(addr[1:], codes, func(c ma.Component, code int) bool { return c.Code() == code })
	}
	switch {
	case len(addr) == 0:
	case addr[0].Code() == ma.P_P2P && is(ma.P_CIRCUIT):
		return Relay
	case !IsName(addr) && addr[0].Code() != ma.P_IP4 && addr[0].Code() != ma.P_IP6:
	case is(ma.P_TCP):
		return TCP
	case is(ma.P_UDP, ma.P_QUIC_V1):
		return QUIC
	}
	return None
}

// IsName reports whether addr begins with a DNS name.
func IsName(addr ma.Multiaddr) bool {
	return len(addr) > 0 && slices.Contains([]int{ma.P_DNS, ma.P_DNS4, ma.P_DNS6}, addr[0].Code())
}

// Normalize drops the peer's own name from an address, and from a circuit the
// relay's address, which the roster supplies.
func Normalize(addr ma.Multiaddr) ma.Multiaddr {
	if n := len(addr); n > 0 && addr[n-1].Code() == ma.P_P2P {
		addr = addr[:n-1]
	}
	if n := len(addr); n > 2 && addr[n-1].Code() == ma.P_CIRCUIT {
		addr = addr[n-2:]
	}
	return slices.Clip(addr)
}

// ParseListen returns an address to listen on.
func ParseListen(text string) (ma.Multiaddr, error) {
	addr, err := ma.NewMultiaddr(text)
	switch {
	case err != nil:
		return nil, ErrListenForm
	case linkLocal(addr):
		return nil, ErrLinkLocal
	case RouteOf(addr) == None, RouteOf(addr) == Relay, IsName(addr):
		return nil, ErrListenForm
	}
	return addr, nil
}

// ParseDial returns a normalized address to dial or to announce.
func ParseDial(text string) (ma.Multiaddr, error) {
	addr, err := ma.NewMultiaddr(text)
	if err != nil {
		return nil, ErrDialForm
	}
	addr = Normalize(addr)
	return addr, CheckDial(addr)
}

// CheckDial says why a normalized address cannot be dialled.
func CheckDial(addr ma.Multiaddr) error {
	switch {
	case linkLocal(addr):
		return ErrLinkLocal
	case RouteOf(addr) == None, len(addr.Bytes()) > maxBytes:
		return ErrDialForm
	case manet.IsIPUnspecified(addr):
		return ErrNoHost
	case addr[1].Value() == "0":
		return ErrNoPort
	}
	return nil
}

// linkLocal holds for an address that only its zone keeps from having a route,
// or that would need a zone. A zone means nothing on another machine.
func linkLocal(addr ma.Multiaddr) bool {
	if len(addr) > 1 && addr[0].Code() == ma.P_IP6ZONE {
		return addr[1].Code() == ma.P_IP6 && RouteOf(addr[1:]) != None
	}
	return RouteOf(addr) != None && manet.IsIP6LinkLocal(addr)
}
