package p2p

import (
	"bytes"
	"context"
	"crypto/sha256"
	"fmt"
	"log/slog"
	"sync"
	"time"

	pubsub "github.com/libp2p/go-libp2p-pubsub"
	pb "github.com/libp2p/go-libp2p-pubsub/pb"
	"github.com/libp2p/go-libp2p/core/event"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/protocol"
	"golang.org/x/sync/singleflight"
)

const (
	publishQueue = 1024
	peerQueue    = 256
	// maxControl bounds all that a gossip frame holds besides messages.
	maxControl     = 64 << 10
	maxGossipFrame = MaxMessage + maxControl
	maxSeen        = 4096
	// Up to this roster size a host sends what it publishes to every peer.
	// Beyond it, a copy for each would take too much memory.
	maxFlood = 32
	// relinkInterval paces new tries at gossip streams that GossipSub gave up.
	relinkInterval = 2 * time.Second
)

// gossip runs GossipSub on one topic. The topic is also the name of the
// streams' protocol, so a stream is a subscription.
type gossip struct {
	h        *Host
	topic    string
	queue    chan []byte
	newPeers event.Emitter
	judging  singleflight.Group
	seen     seenList
}

func messageID(message []byte) string {
	sum := sha256.Sum256(message)
	return string(sum[:])
}

func (h *Host) startGossip() error {
	g := &gossip{
		h:     h,
		topic: fmt.Sprintf("/msssd/gossip/1/%x", sha256.Sum256([]byte(h.opts.Group))),
		queue: make(chan []byte, publishQueue),
	}
	var err error
	if g.newPeers, err = h.net.bus.Emitter(new(event.EvtPeerProtocolsUpdated)); err != nil {
		return err
	}
	h.closers = append(h.closers, g.newPeers)

	params := pubsub.DefaultGossipSubParams()
	params.MaxIHaveLength = 500 // an offer and a request together stay within maxControl
	params.Connectors = 0       // only the roster's addresses are dialled
	router, err := pubsub.NewGossipSub(h.ctx, gossipHost{h.net, g},
		pubsub.WithGossipSubParams(params),
		pubsub.WithGossipSubProtocols([]protocol.ID{protocol.ID(g.topic)}, func(f pubsub.GossipSubFeature, _ protocol.ID) bool {
			return pubsub.GossipSubDefaultFeatures(f, pubsub.GossipSubID_v12)
		}),
		pubsub.WithMessageSignaturePolicy(pubsub.StrictNoSign),
		pubsub.WithNoAuthor(),
		pubsub.WithMessageIdFn(func(m *pb.Message) string { return messageID(m.Data) }),
		pubsub.WithMaxMessageSize(maxGossipFrame),
		pubsub.WithPeerOutboundQueueSize(peerQueue),
		pubsub.WithFloodPublish(len(h.opts.Roster) <= maxFlood),
		pubsub.WithValidateWorkers(1), // inlets validate
		pubsub.WithAppSpecificRpcInspector(g.welcome),
		pubsub.WithLogger(slog.New(slog.DiscardHandler)))
	if err != nil {
		return err
	}
	topic, err := router.Join(g.topic)
	if err != nil {
		return err
	}
	if _, err := topic.Relay(); err != nil {
		return err
	}
	h.gossip = g
	h.tasks.Go(func() { g.publish(h.ctx, topic) })
	h.tasks.Go(func() {
		every(h.ctx, relinkInterval, func() {
			for _, id := range h.net.swarm.Peers() {
				g.invite(h.remote(id))
			}
		})
	})
	return nil
}

// Publish gossips a message to the group. It never blocks, and does nothing on
// a host that does not serve. Delivery is not assured: a message that is too
// large or meets a full queue is dropped.
func (h *Host) Publish(message []byte) {
	if h.gossip == nil {
		return
	}
	if len(message) > MaxMessage {
		h.log.Warn("gossip dropped", "error", errTooLarge)
		return
	}
	select {
	case h.gossip.queue <- bytes.Clone(message):
	default:
		h.log.Debug("gossip dropped: the queue is full")
	}
}

func (g *gossip) publish(ctx context.Context, topic *pubsub.Topic) {
	for {
		select {
		case message := <-g.queue:
			g.seen.add(messageID(message))
			if err := topic.Publish(ctx, message); err != nil && ctx.Err() == nil {
				g.h.log.Warn("gossip dropped", "error", err)
			}
		case <-ctx.Done():
			return
		}
	}
}

// judge validates a message, unless it was accepted before or is being judged
// for another sender; then it says Ignore.
func (g *gossip) judge(r *remote, message []byte) Verdict {
	if g.h.opts.Validate == nil || !g.h.remote(r.id).gossips() {
		return Ignore
	}
	id, verdict := messageID(message), Ignore
	_, _, _ = g.judging.Do(id, func() (any, error) {
		if !g.seen.has(id) {
			if verdict = g.h.opts.Validate(r.key, message); verdict == Accept {
				g.seen.add(id)
			}
		}
		return nil, nil
	})
	return verdict
}

// invite has GossipSub open its stream to r, if r serves and there is none.
func (g *gossip) invite(r *remote) {
	if !r.gossips() {
		return
	}
	if _, out := r.links(); out == nil && g.connFor(r) != nil {
		_ = g.newPeers.Emit(event.EvtPeerProtocolsUpdated{Peer: r.id, Added: []protocol.ID{protocol.ID(g.topic)}})
	}
}

// welcome runs in GossipSub's loop. As a peer's subscription arrives it grafts
// the peer and asks in its name for what has passed since it connected.
// GossipSub alone would lose the messages of a connection's first second.
func (g *gossip) welcome(from peer.ID, rpc *pubsub.RPC) error {
	r := g.h.remote(from)
	if r == nil || len(rpc.Subscriptions) == 0 {
		return nil
	}
	if _, out := r.links(); out != nil {
		rpc.Control = &pb.ControlMessage{
			Graft: []*pb.ControlGraft{{TopicID: &g.topic}},
			Iwant: []*pb.ControlIWant{{MessageIDs: g.seen.since(out.Conn().Stat().Opened)}},
		}
	}
	return nil
}

// seenList holds the ids of the latest messages that were accepted or published.
type seenList struct {
	mu    sync.Mutex
	times map[string]time.Time
	order []string
}

func (s *seenList) has(id string) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	_, ok := s.times[id]
	return ok
}

func (s *seenList) add(id string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.times == nil {
		s.times = make(map[string]time.Time)
	}
	if _, ok := s.times[id]; ok {
		return
	}
	if len(s.order) == maxSeen {
		delete(s.times, s.order[0])
		s.order = s.order[1:]
	}
	s.times[id], s.order = time.Now(), append(s.order, id)
}

// since returns the latest ids from t on, oldest first, no more than a peer's queue holds.
func (s *seenList) since(t time.Time) []string {
	s.mu.Lock()
	defer s.mu.Unlock()
	var ids []string
	for _, id := range s.order[max(0, len(s.order)-peerQueue):] {
		if !s.times[id].Before(t) {
			ids = append(ids, id)
		}
	}
	return ids
}
