package node

import (
	"context"
	"errors"
	"fmt"

	"msssd/internal/codec"
	"msssd/internal/text"
	"msssd/p2p"
	"msssd/protocol/board"
	"msssd/protocol/round"
)

const (
	wireVersion = 1
	// maxNotices is how many notices one call or reply may hold.
	maxNotices = 128
)

// call is what one node asks of another. It holds exactly one question.
type call struct {
	Version uint64       `cbor:"v"`
	Ask     *askCall     `cbor:"ask,omitempty"`
	Hello   *helloCall   `cbor:"hello,omitempty"`
	Pull    *pullCall    `cbor:"pull,omitempty"`
	Fetch   *fetchCall   `cbor:"fetch,omitempty"`
	Push    *pushCall    `cbor:"push,omitempty"`
	Drill   *round.Drill `cbor:"drill,omitempty"`
}

type reply[Body any] struct {
	Version uint64 `cbor:"v"`
	Body    Body   `cbor:"reply"`
}

// askCall carries a request. Its reply is a signed answer.
type askCall struct {
	Request []byte `cbor:"request"`
	// Seen is the last answer. The member holds the call until it has another.
	Seen *round.Status `cbor:"seen,omitempty"`
}

// helloCall opens a sync, with digests of the caller's notices and peer records.
type helloCall struct {
	Notices [32]byte `cbor:"notices"`
	Peers   [32]byte `cbor:"peers"`
}

type helloReply struct {
	Heads []board.CID `cbor:"heads"`
	Clock int64       `cbor:"clock"` // Unix milliseconds, for diagnosis only
	// Unsynced says that the board came from a backup, and may lack retirements.
	Unsynced bool `cbor:"unsynced,omitempty"`
	// These two are present if their digest differs.
	Notices *[]round.ID `cbor:"notices,omitempty"`
	Peers   *[][]byte   `cbor:"peers,omitempty"`
}

// pullCall asks for a page of the records that are not among, or ancestors of, Have.
type pullCall struct {
	Have []board.CID `cbor:"have"`
	// After is the last record of the page before.
	After *board.CID `cbor:"after,omitempty"`
}

type pullReply struct {
	Records [][]byte `cbor:"records"`
	More    bool     `cbor:"more"`
}

// fetchCall asks for notices by id. Its reply is a list of those still held.
type fetchCall struct {
	Notices []round.ID `cbor:"notices"`
}

// pushCall hands over what the other node lacks. Its reply, true, comes once
// the records and notices are on disk.
type pushCall struct {
	Records [][]byte `cbor:"records"`
	Notices [][]byte `cbor:"notices"`
	Peers   [][]byte `cbor:"peers"`
}

// rumour is a gossip message. It holds one of a record and a notice.
type rumour struct {
	Version uint64 `cbor:"v"`
	Record  []byte `cbor:"record,omitempty"`
	Notice  []byte `cbor:"notice,omitempty"`
}

// send makes one call. The text of its error is safe to show.
func send[Body any](ctx context.Context, n *Node, to p2p.Key, c call) (Body, error) {
	var answer reply[Body]
	host, err := n.host()
	if err != nil {
		return answer.Body, err
	}
	c.Version = wireVersion
	raw, err := host.Call(ctx, to, codec.Encode(c))
	if err == nil {
		answer, err = codec.DecodeVersioned[reply[Body]](raw, wireVersion)
	}
	if err != nil {
		return answer.Body, peerError{err}
	}
	return answer.Body, nil
}

// peerError is an error whose text a peer may have chosen.
type peerError struct{ error }

func (e peerError) Error() string { return text.Escape(fmt.Sprintf("%.200s", e.error.Error())) }

func (e peerError) Unwrap() error { return e.error }

// handle answers a call from a node on the roster.
func (n *Node) handle(ctx context.Context, from p2p.Key, raw []byte) ([]byte, error) {
	// A decoded call can be many times its size, so only this much comes first.
	peek, err := codec.DecodeTrusted[struct {
		Ask *struct{} `cbor:"ask"`
	}](raw)
	switch {
	case err != nil:
		return nil, fmt.Errorf("invalid call: %w", err)
	case peek.Ask != nil && len(raw) > round.MaxMessage+1024:
		return nil, fmt.Errorf("a request of %d bytes is over the limit of 32 KiB", len(raw))
	case peek.Ask == nil:
		// The other calls can each cost a page of memory and real work, so a peer
		// gets one at a time.
		gate := n.syncs.peer(from).serving
		if err := gate.enter(ctx); err != nil {
			return nil, err
		}
		defer gate.leave()
	}
	c, err := decodeCall(raw)
	switch {
	case err != nil:
		return nil, fmt.Errorf("invalid call: %w", err)
	case c.Ask != nil:
		return encodeReply(n.serveAsk(ctx, from, *c.Ask))
	case c.Hello != nil:
		return encodeReply(n.serveHello(*c.Hello))
	case c.Pull != nil:
		return encodeReply(n.servePull(*c.Pull))
	case c.Fetch != nil:
		return encodeReply(n.serveFetch(*c.Fetch))
	case c.Push != nil:
		return encodeReply(true, n.servePush(*c.Push))
	}
	return encodeReply(n.serveDrill(*c.Drill))
}

func decodeCall(raw []byte) (call, error) {
	c, err := codec.DecodeVersioned[call](raw, wireVersion)
	questions := 0
	for _, present := range []bool{c.Ask != nil, c.Hello != nil, c.Pull != nil, c.Fetch != nil, c.Push != nil, c.Drill != nil} {
		if present {
			questions++
		}
	}
	if err == nil && questions != 1 {
		err = errors.New("it must hold one question")
	}
	return c, err
}

func encodeReply[Body any](body Body, err error) ([]byte, error) {
	if err != nil {
		return nil, err
	}
	return codec.Encode(reply[Body]{wireVersion, body}), nil
}
