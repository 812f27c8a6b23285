package peering

import (
	"context"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"

	"msssd/api"
	"msssd/internal/state"
	"msssd/internal/work"
	"msssd/p2p"
	"msssd/protocol/board"
)

const (
	// syncEvery is the mean time between a daemon's syncs with a random peer.
	syncEvery = 10 * time.Second
	// syncDelay lets a command that connected only to ask be gone before a sync
	// would slow it down, and folds a burst of causes into one sync.
	syncDelay = 200 * time.Millisecond
	// clientSyncs is how many syncs a second a daemon begins with clients. Most of
	// a fleet that boots has hung up before its turn, and a daemon syncs by itself.
	clientSyncs = 20
)

// syncs is the state of syncing with each peer.
type syncs struct {
	mu    sync.Mutex
	peers map[p2p.Key]*peerSync
	// paging is the turn to pull a page.
	paging   work.Turnstile
	caughtUp catchUps
	clients  *rate.Limiter
	// warm is closed once a daemon has synced for the first time, or tried to.
	warm     chan struct{}
	warmOnce sync.Once
	// afresh admits one SyncAfresh at a time, and begun counts those.
	afresh sync.Mutex
	begun  atomic.Uint64
	// voidSought is the succession for whose void records every member was tried.
	voidSought atomic.Pointer[board.LinkID]
	// tryingAll says that a restored node is trying every member in the background.
	tryingAll atomic.Bool
}

type peerSync struct {
	serving    work.Turnstile // its calls to this node
	collecting work.Turnstile // its calls for kept answers
	background work.Turnstile // this node's own syncs that nobody waits for
	fetching   work.Turnstile // fetching the stages that it asks for
	sightings  *rate.Limiter  // changes to what it says of versions
	due        atomic.Bool
	divergedMu sync.Mutex
	diverged   divergence
}

func (s *syncs) peer(key p2p.Key) *peerSync {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.peers == nil {
		s.peers = map[p2p.Key]*peerSync{}
	}
	if s.peers[key] == nil {
		s.peers[key] = &peerSync{
			serving: work.NewTurnstile(), collecting: work.NewTurnstile(), background: work.NewTurnstile(), fetching: work.NewTurnstile(),
			sightings: rate.NewLimiter(rate.Every(sightingEvery), sightingBurst),
		}
	}
	return s.peers[key]
}

func (s *syncs) markWarm() { s.warmOnce.Do(func() { close(s.warm) }) }

// syncSoon has a daemon sync with a peer in the background, if it stays connected.
func (p *Peers) syncSoon(key p2p.Key) {
	peer := p.syncs.peer(key)
	if !p.env.Daemon || peer.due.Swap(true) {
		return
	}
	p.env.Life.Go(func() {
		delay := syncDelay
		if isClient(p.state.View().Board, key) {
			delay += p.syncs.clients.Reserve().Delay()
		}
		if !work.Pause(p.env.Life.Context(), delay) || peer.background.Enter(p.env.Life.Context()) != nil {
			return
		}
		defer peer.background.Leave()
		peer.due.Store(false)
		if host := p.RunningHost(); host == nil || !host.Connected(key) {
			return
		}
		if err := p.SyncWith(p.env.Life.Context(), key, Patience{Hello: backgroundStall, Stall: backgroundStall, background: true}); err != nil && p.env.Life.Context().Err() == nil {
			p.env.Log.Debug("sync failed", "peer", p.nameOf(key), "error", err.Error())
		}
	})
}

func isClient(b *board.Board, key p2p.Key) bool {
	node, found := nodeOf(b, key)
	return found && b.Role(node.ID()) == board.Client
}

// SyncAll syncs with every member that answers in time, and returns those. It
// also syncs with the council's members who are off the roster.
func (p *Peers) SyncAll(ctx context.Context) []board.Node { return p.syncAll(ctx, false) }

func (p *Peers) syncAll(ctx context.Context, inRound bool) []board.Node {
	before := p.state.View()
	peers := before.SyncPartners()
	var reached []board.Node
	for i, err := range p.SyncEach(ctx, peers, Patience{Hello: p.DialPatience(len(peers)), Stall: CommandStall, inRound: inRound}) {
		if err == nil {
			reached = append(reached, peers[i])
		} else {
			p.env.Log.Debug("sync failed", "peer", peers[i].Name, "error", err.Error())
		}
	}
	after := p.state.View()
	reached = slices.DeleteFunc(reached, func(node board.Node) bool {
		return before.Board.Role(node.ID()) != board.Member && after.Board.Role(node.ID()) != board.Member
	})
	return append(reached, p.catchUp(ctx, peers)...)
}

// SyncEach syncs with all peers at once, and returns their failures in order. It
// tries again those of whom another told a new address.
func (p *Peers) SyncEach(ctx context.Context, peers []board.Node, wait Patience) []error {
	host, err := p.Host()
	if err != nil {
		return slices.Repeat([]error{err}, len(peers))
	}
	var first sync.WaitGroup
	first.Add(len(peers))
	return work.Each(peers, func(peer board.Node) error {
		tried := host.AddrsOf(keyOf(peer))
		err := p.SyncWith(ctx, keyOf(peer), wait)
		if first.Done(); err == nil {
			return nil
		}
		first.Wait()
		if moved := slices.ContainsFunc(host.AddrsOf(keyOf(peer)), func(addr string) bool { return !slices.Contains(tried, addr) }); moved {
			return p.SyncWith(ctx, keyOf(peer), wait)
		}
		return err
	})
}

// SyncAfresh returns after a whole sync that began after the call. All
// who wait share one, so that asking often cannot wear out this node's welcome
// at its peers. No requester's context can cut it short.
func (p *Peers) SyncAfresh() error {
	before := p.syncs.begun.Load()
	p.syncs.afresh.Lock()
	defer p.syncs.afresh.Unlock()
	if p.syncs.begun.CompareAndSwap(before, before+1) {
		p.syncAll(p.env.Life.Context(), true)
	}
	return p.env.Life.Context().Err()
}

// SyncUntil is SyncAll, but stops once the board has what the caller waits for.
func (p *Peers) SyncUntil(ctx context.Context, found func(*board.Board) bool) []board.Node {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	p.env.Life.Go(func() {
		defer cancel()
		for v := p.state.View(); ctx.Err() == nil && !found(v.Board); v = p.state.View() {
			select {
			case <-v.Outdated():
			case <-ctx.Done():
			}
		}
	})
	return p.syncAll(ctx, true)
}

// Freshen brings the view up to date before a report.
func (p *Peers) Freshen(ctx context.Context, q api.Query) *state.View {
	switch {
	case q.Local:
	case !p.env.Daemon:
		p.WarnUnsynced(ctx, p.SyncAll(ctx))
	default:
		select {
		case <-p.syncs.warm:
		case <-ctx.Done():
		}
	}
	return p.state.View()
}

// KeepInSync syncs with all members, and then with random peers until the node closes.
func (p *Peers) KeepInSync() {
	p.SyncAll(p.env.Life.Context())
	p.syncs.markWarm()
	for work.Pause(p.env.Life.Context(), syncEvery/2+rand.N(syncEvery)) {
		v := p.state.View()
		offRoster := slices.DeleteFunc(v.Full.Councillors(), func(node board.Node) bool { return v.Board.Role(node.ID()) != board.Outsider })
		peers := slices.DeleteFunc(append(v.Board.Roster(), offRoster...), func(node board.Node) bool {
			return node.ID() == p.env.ID() || !p.Connected(node)
		})
		if len(peers) > 0 {
			p.syncSoon(keyOf(peers[rand.N(len(peers))]))
		}
	}
}
