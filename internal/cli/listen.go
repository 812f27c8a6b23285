package cli

import (
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"msssd/internal/fault"
	"msssd/internal/ports"
)

// An address is a multiaddr cut at its host and port: /family/host/transport/port/rest.
type address struct{ family, host, transport, port, rest string }

func splitAddress(multiaddr string) (address, bool) {
	parts := strings.SplitN(multiaddr, "/", 6)
	if len(parts) < 5 || parts[0] != "" || parts[3] != "tcp" && parts[3] != "udp" {
		return address{}, false
	}
	return address{parts[1], parts[2], parts[3], parts[4], strings.Join(parts[5:], "")}, true
}

func (a address) String() string {
	return strings.TrimSuffix(strings.Join([]string{"", a.family, a.host, a.transport, a.port, a.rest}, "/"), "/")
}

// fixPorts replaces port 0 with a free port, since a card must name one.
func fixPorts(listen []string) ([]string, error) {
	fixed := slices.Clone(listen)
	holds := map[string]*ports.Hold{}
	for i, multiaddr := range listen {
		addr, ok := splitAddress(multiaddr)
		if _, err := netip.ParseAddr(addr.host); !ok || err != nil || addr.port != "0" {
			continue // config.Template judges it
		}
		if holds[addr.host] == nil {
			hold, err := ports.Any(addr.host)
			if err != nil {
				return nil, fault.Input.Errorf("cannot find a port for %s: %w", multiaddr, err)
			}
			defer hold.Release()
			holds[addr.host] = hold
		}
		addr.port = strconv.Itoa(holds[addr.host].Port)
		fixed[i] = addr.String()
	}
	return fixed, nil
}

// listenFor returns where a node must listen to be found at its card's ports.
// The machine may have other addresses now, so only loopback keeps its own.
func listenFor(cardAddrs []string) []string {
	var everywhere, loopback []address
	for _, multiaddr := range cardAddrs {
		addr, ok := splitAddress(multiaddr)
		if !ok || strings.Contains(addr.rest, "p2p") { // a relay's port, not the node's
			continue
		}
		if addr.host == "localhost" {
			addr.family, addr.host = "ip4", "127.0.0.1"
		}
		if ip, err := netip.ParseAddr(addr.host); err == nil && ip.IsLoopback() {
			loopback = append(loopback, addr)
		} else {
			everywhere = append(everywhere, addr.wildcard())
		}
	}
	loopback = slices.DeleteFunc(loopback, func(addr address) bool { return slices.Contains(everywhere, addr.wildcard()) })
	var listen []string
	for _, addr := range slices.Concat(everywhere, loopback) {
		if !slices.Contains(listen, addr.String()) {
			listen = append(listen, addr.String())
		}
	}
	return listen
}

func (a address) wildcard() address {
	if strings.HasSuffix(a.family, "6") {
		a.family, a.host = "ip6", "::"
	} else {
		a.family, a.host = "ip4", "0.0.0.0"
	}
	return a
}
