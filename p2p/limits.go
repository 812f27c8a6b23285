package p2p

import (
	"fmt"
	"sync"
	"time"

	"github.com/libp2p/go-libp2p/core/network"
	rcmgr "github.com/libp2p/go-libp2p/p2p/host/resource-manager"
	subnetrate "github.com/libp2p/go-libp2p/x/rate"
	"golang.org/x/sync/semaphore"
	"golang.org/x/time/rate"
)

// What one peer may ask of a host.
const (
	maxCalls        = 128
	callRate        = 1000
	callBurst       = 2000
	maxRequestBytes = 16 << 20
	maxReplyBytes   = 32 << 20

	gossipRate      = 500
	gossipBurst     = 1000
	gossipByteRate  = 8 << 20
	gossipByteBurst = 16 << 20
	// rejectCost is how many messages a rejected one counts for.
	rejectCost = 10

	maxPeerConns = 128
	// maxPeerStreams leaves room for a relay circuit to every other member
	// beside a full set of calls.
	maxPeerStreams = 512
)

const (
	dialTimeout = 10 * time.Second
	// busyFactor is how many times that a handshake over TCP may take while a fleet dials.
	busyFactor = 2
	// silenceTimeout is the longest wait for something that a live peer sends at once.
	silenceTimeout = 10 * time.Second
	// callTimeout bounds a call without a deadline, and on the answering side
	// each of reading, handling and writing.
	callTimeout = 60 * time.Second
)

var (
	errTooLarge     = fmt.Errorf("over the size limit of %d bytes for a message", MaxMessage)
	errCallRate     = fmt.Errorf("over the rate limit of %d calls a second", callRate)
	errCalls        = fmt.Errorf("over the limit of %d calls at once", maxCalls)
	errRequestBytes = fmt.Errorf("over the limit of %d MiB of requests in flight", maxRequestBytes>>20)
	errReplyBytes   = fmt.Errorf("over the limit of %d MiB of replies in flight", maxReplyBytes>>20)
	errStreams      = fmt.Errorf("over the limit of %d streams at once", maxPeerStreams)
)

// quota is one peer's use of the limits, over all its connections.
type quota struct {
	callRate, gossipRate, gossipBytes *rate.Limiter
	replyBytes                        *semaphore.Weighted
	// gossipTurn is held while a gossip frame is read and judged.
	gossipTurn *semaphore.Weighted

	mu                  sync.Mutex
	calls, requestBytes int
}

func newQuota() *quota {
	return &quota{
		callRate:    rate.NewLimiter(callRate, callBurst),
		gossipRate:  rate.NewLimiter(gossipRate, gossipBurst),
		gossipBytes: rate.NewLimiter(gossipByteRate, gossipByteBurst),
		replyBytes:  semaphore.NewWeighted(maxReplyBytes),
		gossipTurn:  semaphore.NewWeighted(1),
	}
}

// admitCall takes a request of this size into the quota, or names the limit in its way.
func (q *quota) admitCall(size int) (release func(), err error) {
	q.mu.Lock()
	defer q.mu.Unlock()
	switch {
	case !q.callRate.Allow():
		return nil, errCallRate
	case q.calls == maxCalls:
		return nil, errCalls
	case q.requestBytes+size > maxRequestBytes:
		return nil, errRequestBytes
	}
	q.calls++
	q.requestBytes += size
	return func() {
		q.mu.Lock()
		defer q.mu.Unlock()
		q.calls--
		q.requestBytes -= size
	}, nil
}

// newResourceManager sizes libp2p's limits for a full roster behind one IP
// address; its defaults allow eight connections there. Memory here is window
// promised to peers, 256 KiB or more for each stream, not memory in use.
func newResourceManager() (network.ResourceManager, error) {
	const addressConns = 2048
	limits := rcmgr.PartialLimitConfig{
		System: rcmgr.ResourceLimits{Conns: 4 * addressConns, Streams: 64 * maxPeerStreams, Memory: 16 << 30},
		// Strangers can fill the inbound handshakes, and must leave room to dial.
		Transient: rcmgr.ResourceLimits{ConnsInbound: 2 * addressConns, Conns: 3 * addressConns},
		PeerDefault: rcmgr.ResourceLimits{
			Conns:           maxPeerConns,
			StreamsInbound:  maxPeerStreams,
			StreamsOutbound: maxPeerStreams,
			Memory:          384 << 20,
		},
	}
	perAddress := subnetrate.Limit{RPS: 1000, Burst: addressConns}
	return rcmgr.NewResourceManager(rcmgr.NewFixedLimiter(limits.Build(rcmgr.InfiniteLimits)),
		rcmgr.WithMetricsDisabled(),
		rcmgr.WithLimitPerSubnet(
			[]rcmgr.ConnLimitPerSubnet{{PrefixLength: 32, ConnCount: addressConns}},
			[]rcmgr.ConnLimitPerSubnet{{PrefixLength: 56, ConnCount: addressConns}}),
		rcmgr.WithConnRateLimiters(&subnetrate.Limiter{SubnetRateLimiter: subnetrate.SubnetLimiter{
			IPv4SubnetLimits: []subnetrate.SubnetLimit{{PrefixLength: 32, Limit: perAddress}},
			IPv6SubnetLimits: []subnetrate.SubnetLimit{{PrefixLength: 56, Limit: perAddress}},
			GracePeriod:      time.Minute,
		}}))
}
