package p2p

import (
	"bufio"
	"context"
	"encoding/binary"
	"io"
	"time"

	pb "github.com/libp2p/go-libp2p-pubsub/pb"
	"github.com/libp2p/go-libp2p/core/network"
	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"
)

// The fields of a GossipSub RPC that an inlet lets through.
const (
	fieldPublish protowire.Number = 2
	fieldControl protowire.Number = 3
)

// inlet is the gossip stream from a peer. It validates each message before
// GossipSub reads it. GossipSub's own validation has one queue for all peers,
// which a single one can fill, and takes messages out of order; here a flood
// holds up only its sender.
type inlet struct {
	network.Stream
	g      *gossip
	r      *remote
	ctx    context.Context
	cancel context.CancelFunc
	passed chan *pb.RPC
	// subscribe asks for the peer's subscription to be told to GossipSub, which
	// forgets it whenever the outlet is replaced.
	subscribe chan struct{}
	unread    []byte
}

// receive runs a peer's gossip stream until it ends or the next one replaces it.
func (g *gossip) receive(s network.Stream, router network.StreamHandler) {
	r := g.h.remote(s.Conn().RemotePeer())
	if !r.gossips() || r.quota.gossipRate.Wait(g.h.ctx) != nil {
		_ = s.Reset()
		return
	}
	in := &inlet{Stream: s, g: g, r: r, passed: make(chan *pb.RPC), subscribe: make(chan struct{}, 1)}
	in.ctx, in.cancel = context.WithCancel(g.h.ctx)

	r.mu.Lock()
	previous, out := r.in, r.out
	r.in = in
	r.mu.Unlock()
	if previous != nil && out != nil && out.Conn() != s.Conn() {
		// The peer has restarted, and the outlet leads to its old process.
		_ = out.Reset()
	} else if out != nil {
		signal(in.subscribe)
	}
	g.invite(r)

	done := make(chan struct{})
	go func() {
		defer close(done)
		source := bufio.NewReaderSize(s, 512)
		for in.pump(source) == nil {
			continue
		}
		_ = in.Reset()
	}()
	router(in)
	_ = in.Reset()
	<-done

	r.mu.Lock()
	defer r.mu.Unlock()
	if r.in == in {
		r.in = nil
	}
}

// pump reads one frame, at the pace of the peer's quota, and passes on what is good in it.
func (in *inlet) pump(source *bufio.Reader) error {
	_ = in.SetReadDeadline(time.Time{})
	size, err := binary.ReadUvarint(source)
	if err != nil {
		return err
	}
	if size > maxGossipFrame {
		return errTooLarge
	}
	q := in.r.quota
	if err := q.gossipTurn.Acquire(in.ctx, 1); err != nil {
		return err
	}
	defer q.gossipTurn.Release(1)
	if err := q.gossipRate.Wait(in.ctx); err != nil {
		return err
	}
	if err := q.gossipBytes.WaitN(in.ctx, int(size)); err != nil {
		return err
	}
	_ = in.SetReadDeadline(time.Now().Add(callTimeout))
	frame, err := readBody(source, int(size))
	if err != nil {
		return err
	}
	messages, control, err := splitRPC(frame)
	if err != nil {
		return err
	}
	for i, message := range messages {
		// The frame has paid for its first message.
		if err := in.offer(message, min(i, 1)); err != nil {
			return err
		}
	}
	if control == nil {
		return nil
	}
	return in.pass(&pb.RPC{Control: control})
}

func (in *inlet) offer(message []byte, cost int) error {
	pace := in.r.quota.gossipRate
	if err := pace.WaitN(in.ctx, cost); err != nil {
		return err
	}
	switch in.g.judge(in.r, message) {
	case Accept:
		// Others would drop their copies as seen, so this one goes on even if
		// its sender has just left.
		if err := in.pass(&pb.RPC{Publish: []*pb.Message{{Data: message, Topic: &in.g.topic}}}); err != nil {
			in.g.h.Publish(message)
			return err
		}
	case Reject:
		return pace.WaitN(in.ctx, rejectCost-1)
	}
	return nil
}

func (in *inlet) pass(rpc *pb.RPC) error {
	select {
	case in.passed <- rpc:
		return nil
	case <-in.ctx.Done():
		return in.ctx.Err()
	}
}

// Read gives GossipSub what has passed, framed as on the wire.
func (in *inlet) Read(p []byte) (int, error) {
	if len(in.unread) == 0 {
		in.unread = nil
		var rpc *pb.RPC
		select {
		case rpc = <-in.passed:
		case <-in.subscribe:
			rpc = &pb.RPC{Subscriptions: []*pb.RPC_SubOpts{{Topicid: &in.g.topic, Subscribe: proto.Bool(true)}}}
		case <-in.ctx.Done():
			return 0, io.EOF
		}
		frame, err := proto.MarshalOptions{}.MarshalAppend(binary.AppendUvarint(nil, uint64(proto.Size(rpc))), rpc)
		if err != nil {
			return 0, err
		}
		in.unread = frame
	}
	n := copy(p, in.unread)
	in.unread = in.unread[n:]
	return n, nil
}

func (in *inlet) Close() error { return in.Reset() }

func (in *inlet) Reset() error {
	in.cancel()
	return in.Stream.Reset()
}

// splitRPC takes a frame apart field by field. Decoded whole, 4 MiB of empty
// messages would take a hundred times that in memory.
func splitRPC(frame []byte) (messages [][]byte, control *pb.ControlMessage, err error) {
	for len(frame) > 0 {
		field, kind, n := protowire.ConsumeTag(frame)
		if n < 0 || kind != protowire.BytesType {
			return nil, nil, errBadFrame
		}
		value, m := protowire.ConsumeBytes(frame[n:])
		if m < 0 {
			return nil, nil, errBadFrame
		}
		frame = frame[n+m:]
		switch field {
		case fieldPublish:
			var message pb.Message
			if len(messages) == gossipBurst || proto.Unmarshal(value, &message) != nil || len(message.Data) > MaxMessage {
				return nil, nil, errBadFrame
			}
			messages = append(messages, message.Data)
		case fieldControl:
			if control != nil || len(value) > maxControl {
				return nil, nil, errBadFrame
			}
			if control = new(pb.ControlMessage); proto.Unmarshal(value, control) != nil {
				return nil, nil, errBadFrame
			}
			// GossipSub would check these peers' records in the loop that all share.
			for _, prune := range control.Prune {
				prune.Peers = nil
			}
		}
	}
	return messages, control, nil
}
