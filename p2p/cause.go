package p2p

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"syscall"

	ma "github.com/multiformats/go-multiaddr"
	manet "github.com/multiformats/go-multiaddr/net"

	"msssd/internal/address"
)

// causeOf returns the failure that says most about the peer. A target that has
// not answered counts as failed by unfinished.
//
// A card lists loopback, and often a bridge address that every machine has.
// Those lead to this machine, whose addresses are own, so they count only if
// the peer has no others.
func causeOf(targets []*target, own []ma.Multiaddr, unfinished error) error {
	var here, elsewhere []error
	for _, t := range targets {
		err := t.failure(unfinished)
		switch {
		case address.IsName(t.addr) && slices.ContainsFunc(targets, t.resolvedBy):
		case manet.IsIPLoopback(t.addr), ma.Contains(own, t.addr[:1]):
			here = append(here, err)
		default:
			elsewhere = append(elsewhere, err)
		}
	}
	if len(elsewhere) == 0 {
		elsewhere = here
	}
	if len(elsewhere) == 0 {
		return errUnresolved
	}
	return slices.MaxFunc(elsewhere, func(a, b error) int { return cmp.Compare(weight(a), weight(b)) })
}

// resolvedBy reports whether other found addresses for t's name, in any family.
func (t *target) resolvedBy(other *target) bool {
	return other.resolved && other.addr[0].Value() == t.addr[0].Value()
}

func (t *target) failure(unfinished error) error {
	switch {
	case t.err != nil:
		return t.err
	case errors.Is(unfinished, context.Canceled):
	case address.IsName(t.addr):
		return errDNSSilent
	case address.RouteOf(t.addr) == address.Relay:
		return &relayError{unfinished}
	}
	return unfinished
}

// weight says how much a failure tells about the peer. An answer tells more
// than silence, and cards list addresses on networks that others lack.
func weight(err error) int {
	var relayed *relayError
	switch {
	case errors.As(err, &relayed) && timedOut(relayed.cause):
		return 5
	case relayed != nil:
		return 6
	case errors.Is(err, syscall.ECONNREFUSED):
		return 4
	case timedOut(err), errors.Is(err, context.Canceled):
		return 2
	case errors.Is(err, errDNSSilent), errors.Is(err, errDNSFailed), errors.Is(err, errUnresolved):
		return 1
	case errors.Is(err, syscall.ENETUNREACH), errors.Is(err, syscall.EADDRNOTAVAIL), errors.Is(err, syscall.EAFNOSUPPORT):
		return 0
	}
	return 3
}
