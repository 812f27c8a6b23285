package p2p

import (
	"errors"
	"fmt"
	"slices"
	"syscall"

	ma "github.com/multiformats/go-multiaddr"
	manet "github.com/multiformats/go-multiaddr/net"
)

const (
	maxAddrs     = 16
	maxRelays    = 8
	maxAddrBytes = 300
	addrForms    = "write it like /ip4/192.0.2.1/tcp/4001 or /ip4/192.0.2.1/udp/4001/quic-v1"
)

// route is the way in which an address is reached.
type route int

const (
	noRoute route = iota
	overTCP
	overQUIC
	overRelay
)

func routeOf(addr ma.Multiaddr) route {
	is := func(codes ...int) bool {
		return slices.EqualFunc(addr[1:], codes, func(c ma.Component, code int) bool { return c.Code() == code })
	}
	if len(addr) == 0 {
		return noRoute
	}
	switch addr[0].Code() {
	case ma.P_IP4, ma.P_IP6, ma.P_DNS, ma.P_DNS4, ma.P_DNS6:
		if is(ma.P_TCP) {
			return overTCP
		}
		if is(ma.P_UDP, ma.P_QUIC_V1) {
			return overQUIC
		}
	case ma.P_P2P:
		if is(ma.P_CIRCUIT) {
			return overRelay
		}
	}
	return noRoute
}

// normalize drops the peer's own name from an address, and from a circuit the
// relay's address, which the roster supplies.
func normalize(addr ma.Multiaddr) ma.Multiaddr {
	if n := len(addr); n > 0 && addr[n-1].Code() == ma.P_P2P {
		addr = addr[:n-1]
	}
	if n := len(addr); n > 2 && addr[n-1].Code() == ma.P_CIRCUIT {
		addr = addr[n-2:]
	}
	return slices.Clip(addr)
}

func canDial(addr ma.Multiaddr) bool {
	return routeOf(addr) != noRoute && !manet.IsIPUnspecified(addr) && !manet.IsIP6LinkLocal(addr) &&
		addr[1].Value() != "0" && len(addr.Bytes()) <= maxAddrBytes
}

// usable keeps a bounded number of the addresses that can be dialled.
func usable(addrs []ma.Multiaddr) []ma.Multiaddr {
	var kept []ma.Multiaddr
	for _, addr := range addrs {
		if addr = normalize(addr); canDial(addr) && len(kept) < maxAddrs+maxRelays && !ma.Contains(kept, addr) {
			kept = append(kept, addr)
		}
	}
	return kept
}

// distinct drops repeats and, unlike ma.Unique, keeps the order.
func distinct(addrs []ma.Multiaddr) []ma.Multiaddr {
	var kept []ma.Multiaddr
	for _, addr := range addrs {
		if !ma.Contains(kept, addr) {
			kept = append(kept, addr)
		}
	}
	return kept
}

func parseHints(texts []string) []ma.Multiaddr {
	var addrs []ma.Multiaddr
	for _, text := range texts {
		if addr, err := ma.NewMultiaddr(text); err == nil {
			addrs = append(addrs, addr)
		}
	}
	return usable(addrs)
}

func parseListen(texts []string) ([]ma.Multiaddr, error) {
	var addrs []ma.Multiaddr
	for _, text := range texts {
		addr, err := ma.NewMultiaddr(text)
		if err != nil || routeOf(addr) == noRoute || addr[0].Code() != ma.P_IP4 && addr[0].Code() != ma.P_IP6 {
			return nil, fmt.Errorf("listen address %q is not a TCP or QUIC port on an IP address; %s", text, addrForms)
		}
		addrs = append(addrs, addr)
	}
	return distinct(addrs), nil
}

func parseAnnounce(texts []string) ([]ma.Multiaddr, error) {
	var addrs []ma.Multiaddr
	for _, text := range texts {
		addr, err := ma.NewMultiaddr(text)
		if addr = normalize(addr); err != nil || !canDial(addr) {
			return nil, fmt.Errorf("announce address %q is not one that others can dial; %s", text, addrForms)
		}
		addrs = append(addrs, addr)
	}
	if addrs = distinct(addrs); len(addrs) > maxAddrs {
		return nil, fmt.Errorf("%d announce addresses are too many; keep at most %d", len(addrs), maxAddrs)
	}
	return addrs, nil
}

// Dialable returns at most 16 addresses for a node's card: announce if it is
// given, else listen with 0.0.0.0 and :: replaced by the addresses of the
// machine's interfaces. Port 0 says nothing to others and is left out.
func Dialable(listen, announce []string) ([]string, error) {
	bound, err := parseListen(listen)
	if err != nil {
		return nil, err
	}
	addrs, err := parseAnnounce(announce)
	if err == nil && len(addrs) == 0 {
		addrs, err = expand(bound, manet.InterfaceMultiaddrs)
	}
	if err != nil {
		return nil, err
	}
	return addrTexts(addrs), nil
}

// expand replaces wildcards. Loopback addresses come last, to be cut first.
func expand(listen []ma.Multiaddr, interfaces func() ([]ma.Multiaddr, error)) ([]ma.Multiaddr, error) {
	var ips []ma.Multiaddr
	if slices.ContainsFunc(listen, manet.IsIPUnspecified) {
		var err error
		if ips, err = interfaces(); err != nil {
			return nil, fmt.Errorf("listing the network interfaces: %w; set an announce address", err)
		}
	}
	addrs := slices.Clone(listen)
	for _, ip := range ips {
		for _, addr := range listen {
			if manet.IsIPUnspecified(addr) && addr[0].Code() == ip[0].Code() {
				addrs = append(addrs, slices.Concat(ip[:1], addr[1:]))
			}
		}
	}
	addrs = usable(slices.Concat(
		slices.DeleteFunc(slices.Clone(addrs), manet.IsIPLoopback),
		ma.FilterAddrs(addrs, manet.IsIPLoopback)))
	return addrs[:min(len(addrs), maxAddrs)], nil
}

func addrTexts(addrs []ma.Multiaddr) []string {
	texts := make([]string, len(addrs))
	for i, addr := range addrs {
		texts[i] = addr.String()
	}
	return texts
}

func (h *Host) listen(addrs []ma.Multiaddr) error {
	var skipped error
	listening := false
	for _, addr := range addrs {
		err := h.net.swarm.AddListenAddr(addr)
		switch {
		case err == nil:
			listening = true
		case errors.Is(err, syscall.EADDRINUSE):
			return fmt.Errorf("cannot listen on %s: %w; stop the program that holds the port, or choose another", addr, syscall.EADDRINUSE)
		case lacksIPv6(addr, err):
			h.log.Debug("no IPv6 here", "address", addr.String())
			skipped = fmt.Errorf("cannot listen on %s: this machine has no IPv6; add an IPv4 address", addr)
		default:
			return fmt.Errorf("cannot listen on %s: %w", addr, err)
		}
	}
	if !listening && skipped != nil {
		return skipped
	}
	return h.net.swarm.AddListenAddr(ma.StringCast("/p2p-circuit"))
}

func lacksIPv6(addr ma.Multiaddr, err error) bool {
	if addr[0].Code() != ma.P_IP6 {
		return false
	}
	return errors.Is(err, syscall.EAFNOSUPPORT) || errors.Is(err, syscall.EPROTONOSUPPORT) ||
		errors.Is(err, syscall.EADDRNOTAVAIL) && (manet.IsIPUnspecified(addr) || manet.IsIPLoopback(addr))
}
