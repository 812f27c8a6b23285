package p2p

import (
	"context"
	"errors"
	"io"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/protocol"

	"msssd/internal/meter"
)

const (
	callProtocol protocol.ID = "/msssd/call/1"

	// callPreamble proposes callProtocol by multistream-select. The request
	// follows without waiting, and the peer agrees by echoing it.
	callPreamble = selectHeader + "\x0e" + string(callProtocol) + "\n"
	selectHeader = "\x13/multistream/1.0.0\n"

	maxTries = 4
)

// Call sends a request and returns the reply, in one round trip if a
// connection is open. Without a deadline in ctx it waits a minute. A refusal by
// the peer, or for size, is a *RemoteError; any other error is a few words.
//
// If a connection proves stale before the peer has acknowledged the request,
// Call sends it again on another, so in rare cases a request arrives twice.
// Given the context of Options.Handle, a call to the caller takes the caller's
// connection, and so reaches that very process among several with one key.
func (h *Host) Call(ctx context.Context, to Key, request []byte) ([]byte, error) {
	if len(request) > MaxMessage {
		return nil, &RemoteError{errTooLarge.Error()}
	}
	r := h.remote(to.id())
	if r == nil {
		return nil, errStranger
	}
	if _, ok := ctx.Deadline(); !ok {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, callTimeout)
		defer cancel()
	}
	c, _ := ctx.Value(callerConn{}).(network.Conn)
	for try := 1; ; try++ {
		dialled := false
		if c == nil || c.RemotePeer() != r.id || c.IsClosed() {
			var err error
			if conns := h.conns(r); len(conns) > 0 {
				c = conns[0]
			} else if c, err = h.dial(ctx, r); err != nil {
				return nil, err
			} else {
				dialled = true
			}
		}
		reply, stale, err := h.exchange(ctx, r, c, request)
		if err == nil {
			return reply, nil
		}
		if stale && dialled && len(h.conns(r)) == 0 {
			return nil, h.explain(ctx, unanswered(c, err))
		}
		if !stale || try == maxTries || ctx.Err() != nil {
			return nil, h.explain(ctx, err)
		}
		c = nil
	}
}

// exchange makes one call on c. It reports c as stale if that failed the call
// before the peer had acknowledged it.
func (h *Host) exchange(ctx context.Context, r *remote, c network.Conn, request []byte) (reply []byte, stale bool, err error) {
	ctx, abandon := context.WithCancelCause(ctx)
	defer abandon(nil)
	watch := h.watchSilence(ctx, r, c, abandon)

	s, err := c.NewStream(ctx)
	if err == nil {
		stop := context.AfterFunc(ctx, func() { _ = s.Reset() })
		defer func() {
			var refusal *RemoteError
			if stop() && (err == nil || errors.As(err, &refusal)) {
				_ = s.Close()
			} else {
				_ = s.Reset()
			}
		}()
		err = send(s, request, watch.heard)
	}
	watch.stop()
	if err != nil {
		if errors.Is(context.Cause(ctx), errSilent) {
			return nil, true, errSilent
		}
		if stale = broken(c, err); stale {
			_ = c.Close()
		} else if overStreamLimit(err) {
			err = &RemoteError{errStreams.Error()}
		}
		return nil, stale, err
	}
	reply, err = readReply(meter.Reader(ctx, s))
	if errors.Is(err, errTooLarge) {
		err = errBadFrame
	}
	return reply, false, err
}

// send writes a request and waits for the peer's echo of the preamble.
func send(s network.Stream, request []byte, progress func()) error {
	if err := s.SetProtocol(callProtocol); err != nil {
		return err
	}
	if err := writeFrame(s, callPreamble, frameMessage, request, progress); err != nil {
		return err
	}
	// The first part ends where a refusal of the protocol first differs.
	const split = len(selectHeader) + 1
	for _, want := range []string{callPreamble[:split], callPreamble[split:]} {
		got := make([]byte, len(want))
		if _, err := io.ReadFull(s, got); err != nil {
			var reset *network.StreamError
			if errors.As(err, &reset) && reset.ErrorCode == network.StreamProtocolNegotiationFailed {
				return errVersion
			}
			return err
		}
		if string(got) != want {
			return errVersion
		}
	}
	return nil
}

func overStreamLimit(err error) bool {
	var reset *network.StreamError
	return errors.As(err, &reset) && reset.Remote && reset.ErrorCode == network.StreamResourceLimitExceeded
}
