package config

import (
	"errors"
	"fmt"
	"strings"

	"github.com/multiformats/go-multiaddr"

	"msssd/internal/address"
)

// What a card can hold.
const (
	maxAnnounce = 16
	maxAddrSize = 256
)

var errTooManyAnnounced = fmt.Errorf("a card holds at most %d addresses", maxAnnounce)

func checkListen(s string) error { return checkAddress(s, address.ParseListen) }

func checkDial(s string) error { return checkAddress(s, address.ParseDial) }

// checkPeer lets two faults pass that have never stopped a daemon, so that its
// config still loads. The host warns of such an address and skips it.
func checkPeer(s string) error {
	err := checkDial(s)
	if errors.Is(err, address.ErrLinkLocal) || errors.Is(err, address.ErrNoPort) {
		return nil
	}
	return err
}

func checkAddress(s string, parse func(string) (multiaddr.Multiaddr, error)) error {
	if len(s) > maxAddrSize || strings.ContainsFunc(s, func(r rune) bool { return r <= ' ' || r > '~' }) {
		return fmt.Errorf("%+.80q is not an address: use at most %d ASCII characters and no space", s, maxAddrSize)
	}
	if _, err := parse(s); err != nil {
		return fmt.Errorf("%q %w", s, err)
	}
	return nil
}
