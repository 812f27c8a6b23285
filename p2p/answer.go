package p2p

import (
	"context"
	"errors"
	"io"
	"time"

	"github.com/libp2p/go-libp2p/core/network"
)

// callerConn is the context key of the connection on which a call came.
type callerConn struct{}

var errNoHandler = errors.New("this node answers no calls")

// answer serves one call.
func (h *Host) answer(s network.Stream) {
	r := h.remote(s.Conn().RemotePeer())
	if !r.admitted() {
		_ = s.ResetWithError(network.StreamGated)
		return
	}
	_ = s.SetReadDeadline(time.Now().Add(h.silence))
	kind, size, err := readHeader(s)
	if err == nil && kind != frameMessage {
		err = errBadFrame
	}
	if err != nil && !errors.Is(err, errTooLarge) && !errors.Is(err, errBadFrame) {
		_ = s.Reset()
		return
	}
	var release func()
	if err == nil {
		release, err = r.quota.admitCall(size)
	}
	if err != nil {
		if writeReply(s, r.quota, nil, err) == nil {
			finish(s)
		}
		return
	}

	_ = s.SetReadDeadline(time.Now().Add(callTimeout))
	request, err := readBody(s, size)
	if err != nil {
		release()
		_ = s.Reset()
		return
	}
	_ = s.SetReadDeadline(time.Time{})
	ctx, cancel := context.WithTimeout(context.WithValue(h.ctx, callerConn{}, s.Conn()), callTimeout)
	defer cancel()
	ended := make(chan struct{})
	go func() {
		defer close(ended)
		defer cancel()
		// A caller sends nothing more, and closes once it has the reply.
		_, err := io.ReadFull(s, make([]byte, 1))
		closeAfter(s, err)
	}()

	reply, err := []byte(nil), errNoHandler
	if h.opts.Handle != nil {
		reply, err = h.opts.Handle(ctx, r.key, request)
	}
	release()
	// What a handler says because the host is closing is not a refusal.
	if err != nil && h.ctx.Err() != nil {
		_ = s.Reset()
	} else if writeReply(s, r.quota, reply, err) == nil {
		_ = s.SetReadDeadline(time.Now().Add(callTimeout))
	}
	<-ended
}

// writeReply sends the reply, or the refusal if there is one. It resets the
// stream if it cannot.
func writeReply(s network.Stream, q *quota, reply []byte, refusal error) error {
	switch size := int64(len(reply)); {
	case refusal != nil:
	case size > MaxMessage:
		refusal = errTooLarge
	case !q.replyBytes.TryAcquire(size):
		refusal = errReplyBytes
	default:
		defer q.replyBytes.Release(size)
	}
	kind := frameMessage
	if refusal != nil {
		kind, reply = frameRefusal, refusalText(refusal)
	}
	_ = s.SetWriteDeadline(time.Now().Add(callTimeout))
	err := writeFrame(s, "", kind, reply, func() {})
	if err != nil {
		_ = s.Reset()
	}
	return err
}

// finish discards what the peer still sends until it closes. A refused caller
// reads the reason only after its write, and a stream that is merely closed
// would go on buffering.
func finish(s network.Stream) {
	_ = s.SetReadDeadline(time.Now().Add(silenceTimeout))
	_, err := io.CopyN(io.Discard, s, MaxMessage+1)
	closeAfter(s, err)
}

// closeAfter ends a stream in good order only if the peer did.
func closeAfter(s network.Stream, readErr error) {
	if errors.Is(readErr, io.EOF) {
		_ = s.Close()
	} else {
		_ = s.Reset()
	}
}
