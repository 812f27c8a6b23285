package config

import (
	"fmt"
	"regexp"
	"strings"

	"github.com/multiformats/go-multiaddr"
	manet "github.com/multiformats/go-multiaddr/net"

	"msssd/internal/text"
)

// What a card can hold.
const (
	maxAnnounce = 16
	maxAddrSize = 256
)

var errTooManyAnnounced = fmt.Errorf("a card holds at most %d addresses", maxAnnounce)

// The protocols, in order, of the addresses that a node's transports can use.
var (
	listenShape = text.Pattern(`^/(ip4|(ip6zone/)?ip6)/(tcp|udp/quic-v1)$`)
	dialShape   = text.Pattern(`^/(ip4|(ip6zone/)?ip6|dns[46]?)/(tcp|udp/quic-v1)(/p2p/p2p-circuit)?(/p2p)?$`)
)

func checkListen(s string) error {
	_, err := parseAddress(s, listenShape(), "/ip4/0.0.0.0/tcp/7465 or /ip6/::/udp/7465/quic-v1")
	return err
}

func checkDial(s string) error {
	addr, err := parseAddress(s, dialShape(), "/ip4/192.0.2.1/tcp/7465 or /dns/m1.example.org/udp/7465/quic-v1")
	if err == nil && manet.IsIPUnspecified(addr) {
		return fmt.Errorf("%q names no host: give the address that others dial", s)
	}
	return err
}

func parseAddress(s string, shape *regexp.Regexp, example string) (multiaddr.Multiaddr, error) {
	if len(s) > maxAddrSize || strings.ContainsFunc(s, func(r rune) bool { return r <= ' ' || r > '~' }) {
		return nil, fmt.Errorf("%+.80q is not an address: use at most %d ASCII characters and no space", s, maxAddrSize)
	}
	addr, err := multiaddr.NewMultiaddr(s)
	protocols := ""
	for _, component := range addr {
		protocols += "/" + component.Protocol().Name
	}
	if err != nil || !shape.MatchString(protocols) {
		return nil, fmt.Errorf("%q is not a TCP or QUIC multiaddr like %s", s, example)
	}
	return addr, nil
}
