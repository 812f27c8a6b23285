package p2p

import (
	"context"
	"errors"
	"io"
	"net"
	"strings"
	"syscall"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/sec"
	circuitpb "github.com/libp2p/go-libp2p/p2p/protocol/circuitv2/pb"
	"github.com/quic-go/quic-go"
)

// shortError gives a few words for a cause that libp2p tells in many lines.
// The words never hold text from a peer.
type shortError struct {
	text  string
	cause error
}

func (e *shortError) Error() string { return e.text }
func (e *shortError) Unwrap() error { return e.cause }

// relayError is a failure to reach a peer through a relay.
type relayError struct{ cause error }

func (e *relayError) Error() string {
	// The circuit client has no error type for this.
	if strings.Contains(e.cause.Error(), circuitpb.Status_NO_RESERVATION.String()) {
		return "not connected to its relay"
	}
	return "through its relay: " + describe(e.cause)
}

var (
	errStranger    = &shortError{text: "not on the roster"}
	errNotAdmitted = &shortError{text: "it does not admit this node"}
	errHungUp      = &shortError{text: "it hung up; this node may not be on its roster"}
	errWrongPeer   = &shortError{text: "another node answers at its address"}
	errUnresolved  = &shortError{text: "no address resolves to another machine"}
	errNoAddress   = &shortError{text: "no known address"}
	errBadOverride = &shortError{text: "none of its configured addresses can be dialled"}
	errDNSSilent   = &shortError{text: "DNS did not answer for its name"}
	errDNSFailed   = &shortError{text: "the DNS lookup of its name failed"}
	errSilent      = &shortError{text: "connection went silent"}
	errVersion     = &shortError{text: "it does not speak " + string(callProtocol)}
	errBadFrame    = &shortError{text: "malformed frame"}
)

// explain turns the failure of something done under ctx into a short error.
func (h *Host) explain(ctx context.Context, err error) error {
	var refusal *RemoteError
	switch {
	case errors.As(err, &refusal):
		return refusal
	case h.ctx.Err() != nil:
		return errClosed
	case ctx.Err() != nil:
		err = ctx.Err()
	}
	return &shortError{describe(err), err}
}

func describe(err error) string {
	var (
		short    *shortError
		relayed  *relayError
		mismatch sec.ErrPeerIDMismatch
		errno    syscall.Errno
	)
	switch {
	case errors.As(err, &relayed):
		return relayed.Error()
	case errors.As(err, &short):
		return short.text
	case errors.Is(err, context.Canceled):
		return "cancelled"
	case errors.As(err, &mismatch):
		return errWrongPeer.text
	case errors.Is(err, network.ErrResourceLimitExceeded):
		return "this host is at a connection or stream limit"
	case gated(err):
		return errNotAdmitted.text
	case errors.As(err, &errno):
		return errno.Error()
	case timedOut(err):
		return "timed out"
	case badCertificate(err):
		return "QUIC handshake failed; check both clocks"
	case errors.Is(err, network.ErrReset), errors.Is(err, net.ErrClosed), errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF):
		return "connection lost"
	}
	return "connection failed"
}

func timedOut(err error) bool {
	var timeout net.Error
	return errors.Is(err, context.DeadlineExceeded) || errors.As(err, &timeout) && timeout.Timeout()
}

func badCertificate(err error) bool {
	var failure *quic.TransportError
	return errors.As(err, &failure) && failure.ErrorCode.IsCryptoError()
}

func gated(err error) bool {
	var conn *network.ConnError
	var stream *network.StreamError
	return errors.As(err, &conn) && conn.Remote && conn.ErrorCode == network.ConnGated ||
		errors.As(err, &stream) && stream.Remote && stream.ErrorCode == network.StreamGated
}

// broken reports whether err ended the connection and not just one stream.
func broken(c network.Conn, err error) bool {
	var conn *network.ConnError
	return c.IsClosed() || errors.As(err, &conn) || errors.Is(err, net.ErrClosed)
}

// unanswered explains the failure of the first stream on a new connection.
// Over TCP a gater gives no reason: it just closes. Over QUIC the other side
// judges this host's certificate only after the dial has succeeded.
func unanswered(c network.Conn, err error) error {
	if broken(c, err) && !gated(err) && !badCertificate(err) && !errors.Is(err, errSilent) {
		return errHungUp
	}
	return err
}
