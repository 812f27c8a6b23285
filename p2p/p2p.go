// Package p2p carries opaque messages between the nodes of one roster over
// libp2p: calls with one reply each, and gossip. Only the roster is admitted,
// and each peer has limits of its own, so that none can starve another.
package p2p

import (
	"context"
	"crypto/ed25519"
	"encoding/hex"
	"log/slog"
)

// MaxMessage is the largest request, reply or gossip message, in bytes.
const MaxMessage = 4<<20 + 64<<10

// Key is a node's Ed25519 public key.
type Key [32]byte

func (k Key) short() string { return hex.EncodeToString(k[:4]) }

// Peer is one entry of the roster.
type Peer struct {
	Key Key
	// Hints are the multiaddrs on the peer's card. Bad ones are skipped.
	Hints []string
	// Override, when set, holds the only addresses that are dialled.
	Override []string
	// Keep makes a serving host stay connected to the peer.
	Keep bool
	// Via makes a serving host reserve a relay slot at the peer and advertise
	// the circuit address. It implies Keep.
	Via bool
	// Leaving marks a peer that is no longer admitted. It can still be dialled
	// and called, but its own connections, calls and gossip are refused.
	Leaving bool
	// NoGossip marks a peer that may connect and call, but neither gets nor sends gossip.
	NoGossip bool
}

// Verdict is what a validator makes of a gossip message.
type Verdict uint8

const (
	// Accept passes the message on.
	Accept Verdict = iota
	// Ignore drops the message. It is validated again if it comes again.
	Ignore
	// Reject drops the message and slows its sender's gossip down.
	Reject
)

// Options configure a Host. The callbacks run concurrently, may run before New
// returns, and must not call Close, which waits for them.
type Options struct {
	Key ed25519.PrivateKey
	// Group names the gossip topic.
	Group string
	// Roster is in force before the host listens. The host's own entry is skipped.
	Roster []Peer
	// Log may be nil.
	Log *slog.Logger

	// OneOfMany suits a host that dials together with a whole fleet. Once a peer's
	// machine has accepted TCP, it waits longer for the handshake, and begins none by QUIC beside it.
	OneOfMany bool

	// Serve makes a daemon's host, which listens, gossips and reconnects.
	// Any other host only dials, and ignores Listen, Announce and Relay.
	Serve bool
	// Listen holds TCP and QUIC multiaddrs.
	Listen []string
	// Announce, when set, is advertised in place of Listen.
	Announce []string
	// Relay offers circuit relay v2 to the roster.
	Relay bool

	// Handle answers a call. Its context ends when the caller goes away, when
	// the host closes, or after a minute. The text of its error reaches the
	// caller as a *RemoteError.
	Handle func(ctx context.Context, from Key, request []byte) ([]byte, error)
	// Validate judges gossip from other hosts, one message at a time for each
	// sender. It must not change the message. Without it all gossip is ignored.
	Validate func(from Key, message []byte) Verdict
	// OnConnect reports each new connection with an admitted peer. It must not block.
	OnConnect func(Key)
}

// RemoteError is the other side's refusal of a call.
type RemoteError struct {
	// Text is at most 1 KiB. The peer chose it: escape it before showing it.
	Text string
}

func (e *RemoteError) Error() string { return e.Text }
