package p2p

import (
	"errors"
	"fmt"
	"slices"
	"syscall"

	ma "github.com/multiformats/go-multiaddr"
	manet "github.com/multiformats/go-multiaddr/net"

	"msssd/internal/address"
)

const (
	maxAddrs  = 16
	maxRelays = 8
)

// usable keeps a bounded number of the addresses that can be dialled.
func usable(addrs []ma.Multiaddr) []ma.Multiaddr {
	var kept []ma.Multiaddr
	for _, addr := range addrs {
		if addr = address.Normalize(addr); address.CheckDial(addr) == nil && len(kept) < maxAddrs+maxRelays && !ma.Contains(kept, addr) {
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
		addr, err := address.ParseListen(text)
		if err != nil {
			return nil, fmt.Errorf("listen address %q %w", text, err)
		}
		addrs = append(addrs, addr)
	}
	return distinct(addrs), nil
}

func parseAnnounce(texts []string) ([]ma.Multiaddr, error) {
	var addrs []ma.Multiaddr
	for _, text := range texts {
		addr, err := address.ParseDial(text)
		if err != nil {
			return nil, fmt.Errorf("announce address %q %w", text, err)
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
