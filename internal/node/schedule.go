package node

import (
	"context"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"msssd/api"
	"msssd/internal/store"
	"msssd/p2p"
	"msssd/protocol/board"
)

const (
	// syncEvery is the mean time between a daemon's syncs with a random peer.
	syncEvery  = 10 * time.Second
	pruneEvery = time.Hour
	// syncDelay lets a command that connected only to ask be gone before a sync
	// would slow it down, and folds a burst of causes into one sync.
	syncDelay = 200 * time.Millisecond
)

// syncs is the state of syncing with each peer.
type syncs struct {
	mu    sync.Mutex
	peers map[p2p.Key]*peerSync
	// paging is the turn to pull a page.
	paging turnstile
	// warm is closed once a daemon has synced for the first time, or tried to.
	warm     chan struct{}
	warmOnce sync.Once
	// releasing admits one sync before a release at a time, and begun counts those.
	releasing sync.Mutex
	begun     atomic.Uint64
}

type peerSync struct {
	serving    turnstile // its calls to this node
	background turnstile // this node's own syncs that nobody waits for
	fetching   turnstile // fetching the stages that it asks for
	due        atomic.Bool
	heard      atomic.Bool // this node has fetched all that it held
}

func (s *syncs) peer(key p2p.Key) *peerSync {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.peers == nil {
		s.peers = map[p2p.Key]*peerSync{}
	}
	if s.peers[key] == nil {
		s.peers[key] = &peerSync{serving: newTurnstile(), background: newTurnstile(), fetching: newTurnstile()}
	}
	return s.peers[key]
}

func (s *syncs) markWarm() { s.warmOnce.Do(func() { close(s.warm) }) }

// syncSoon has a daemon sync with a peer in the background, if it stays connected.
func (n *Node) syncSoon(key p2p.Key) {
	peer := n.syncs.peer(key)
	if !n.serve || peer.due.Swap(true) {
		return
	}
	n.spawn(func() {
		if !pause(n.ctx, syncDelay) || peer.background.enter(n.ctx) != nil {
			return
		}
		defer peer.background.leave()
		peer.due.Store(false)
		if host := n.runningHost(); host == nil || !host.Connected(key) {
			return
		}
		if err := n.syncWith(n.ctx, key, patience{hello: backgroundStall, stall: backgroundStall, background: true}); err != nil && n.ctx.Err() == nil {
			n.log.Debug("sync failed", "peer", n.nameOfKey(key), "error", err.Error())
		}
	})
}

func (n *Node) nameOfKey(key p2p.Key) string {
	for _, node := range n.view().board.Roster() {
		if keyOf(node) == key {
			return node.Name
		}
	}
	return "a node off the roster"
}

// syncAll syncs with every member that answers in time, and returns those.
func (n *Node) syncAll(ctx context.Context) []board.Node {
	peers := n.otherMembers(n.view().board)
	var reached []board.Node
	for i, err := range n.syncEach(ctx, peers, patience{hello: n.dialPatience(len(peers)), stall: commandStall}) {
		if err == nil {
			reached = append(reached, peers[i])
		} else {
			n.log.Debug("sync failed", "peer", peers[i].Name, "error", err.Error())
		}
	}
	return reached
}

// syncEach syncs with all peers at once, and returns their failures in order. It
// tries again those of whom another told a new address.
func (n *Node) syncEach(ctx context.Context, peers []board.Node, p patience) []error {
	host, err := n.host()
	if err != nil {
		return slices.Repeat([]error{err}, len(peers))
	}
	var first sync.WaitGroup
	first.Add(len(peers))
	return eachPeer(ctx, peers, func(ctx context.Context, peer board.Node) error {
		tried := host.AddrsOf(keyOf(peer))
		err := n.syncWith(ctx, keyOf(peer), p)
		if first.Done(); err == nil {
			return nil
		}
		first.Wait()
		if moved := slices.ContainsFunc(host.AddrsOf(keyOf(peer)), func(addr string) bool { return !slices.Contains(tried, addr) }); moved {
			return n.syncWith(ctx, keyOf(peer), p)
		}
		return err
	})
}

// syncBeforeRelease returns after a whole sync that began after the call. All
// who wait share one, so that asking often cannot wear out this node's welcome
// at its peers. No requester's context can cut it short.
func (n *Node) syncBeforeRelease() error {
	before := n.syncs.begun.Load()
	n.syncs.releasing.Lock()
	defer n.syncs.releasing.Unlock()
	if n.syncs.begun.CompareAndSwap(before, before+1) {
		n.syncAll(n.ctx)
	}
	return n.ctx.Err()
}

// syncUntil is syncAll, but stops once the board has what the caller waits for.
func (n *Node) syncUntil(ctx context.Context, found func(*board.Board) bool) []board.Node {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	n.spawn(func() {
		defer cancel()
		for v := n.view(); ctx.Err() == nil && !found(v.board); v = n.view() {
			select {
			case <-v.outdated:
			case <-ctx.Done():
			}
		}
	})
	return n.syncAll(ctx)
}

// freshen brings the view up to date before a report.
func (n *Node) freshen(ctx context.Context, q api.Query) *view {
	switch {
	case q.Local:
	case !n.serve:
		n.syncAll(ctx)
	default:
		select {
		case <-n.syncs.warm:
		case <-ctx.Done():
		}
	}
	return n.view()
}

// heardFrom notes that this node now holds all that a peer does.
func (n *Node) heardFrom(key p2p.Key, unsynced bool) {
	defer n.syncs.markWarm()
	n.syncs.peer(key).heard.Store(true)
	v := n.view()
	if !v.restored {
		return
	}
	// A client has no duty to follow the board, so its word is not enough. That of
	// a restored node is, once there is nobody else left to ask.
	informed := func(node board.Node) bool { return keyOf(node) == key && v.board.Role(node.ID()) != board.Client }
	unheard := func(node board.Node) bool { return !n.syncs.peer(keyOf(node)).heard.Load() }
	if slices.ContainsFunc(v.board.Roster(), informed) && (!unsynced || !slices.ContainsFunc(n.otherMembers(v.board), unheard)) {
		if err := n.trustBoard(); err != nil {
			n.log.Error("cannot note the first sync since the restore", "error", err)
		}
	}
}

func (n *Node) trustBoard() error {
	if err := n.records.UpdateSettings(func(s *store.Settings) { s.Unsynced = false }); err != nil {
		return err
	}
	n.update(func(v *view) { v.restored = false })
	return nil
}

// maintain does a daemon's periodic work until it closes.
func (n *Node) maintain() {
	n.syncAll(n.ctx)
	n.syncs.markWarm()
	var pruned time.Time
	for pause(n.ctx, syncEvery/2+rand.N(syncEvery)) {
		peers := slices.DeleteFunc(n.view().board.Roster(), func(node board.Node) bool {
			return node.ID() == n.id() || !n.connected(node)
		})
		if len(peers) > 0 {
			n.syncSoon(keyOf(peers[rand.N(len(peers))]))
		}
		if time.Since(pruned) > pruneEvery {
			pruned = time.Now()
			n.prune()
		}
	}
}
