// Package node is the daemon: it joins the protocol to the store and the
// network. The same node, short-lived and only dialling out, does the work of
// a command when no daemon runs.
package node

import (
	"context"
	"errors"
	"log/slog"
	"sync"
	"sync/atomic"

	"msssd/config"
	"msssd/crypto/keys"
	"msssd/internal/fault"
	"msssd/internal/health"
	"msssd/internal/home"
	"msssd/internal/store"
	"msssd/protocol/board"
)

// Options say which home to open, and how.
type Options struct {
	Home   home.Home
	Seed   keys.Seed
	Config config.Config
	Log    *slog.Logger // may be nil
	// Serve makes a daemon. Any other node starts its host only when it needs one.
	Serve    bool
	Observer health.Observer // may be nil
}

// Node is one open home. It is safe for concurrent use.
type Node struct {
	home     home.Home
	identity *keys.Identity
	log      *slog.Logger
	serve    bool
	readOnly bool
	observer health.Observer

	records *store.Board
	rounds  *store.Rounds

	// Readers take the current view and no lock. A writer holds the lock of its
	// part from its check to the swap, and viewMu only for the swap itself, so
	// that catching up never stalls a round.
	current  atomic.Pointer[view]
	viewMu   sync.Mutex
	boardMu  sync.Mutex
	ledgerMu sync.Mutex
	// dealing admits one dealer's operation at a time.
	dealing turnstile

	net      network
	syncs    syncs
	shares   shares
	readings readings
	own      ownRounds
	limits   limits
	notifier *notifier

	// ctx ends at Close, which then waits for every goroutine of spawn.
	ctx     context.Context
	cancel  context.CancelFunc
	spawnMu sync.RWMutex
	running sync.WaitGroup
}

// Open loads a home that has joined a group. The caller holds the home's lock.
func Open(opts Options) (*Node, error) {
	n := &Node{
		home: opts.Home, identity: opts.Seed.Identity(), log: opts.Log, serve: opts.Serve,
		readOnly: opts.Home.ReadOnly(), observer: opts.Observer, dealing: newTurnstile(),
	}
	if n.log == nil {
		n.log = slog.New(slog.DiscardHandler)
	}
	if n.serve && n.readOnly {
		return nil, fault.Other.Errorf("the home %s is read-only, and a daemon must write its audit log there: make it writable (`msssd recover` works as it is)", n.home.Dir)
	}
	n.ctx, n.cancel = context.WithCancel(context.Background())
	n.notifier = newNotifier(n.log)
	n.syncs.warm, n.syncs.paging = make(chan struct{}), newTurnstile()
	err := n.load(opts.Config)
	if err == nil && n.serve {
		err = n.start()
	}
	if err != nil {
		return nil, errors.Join(err, n.Close())
	}
	return n, nil
}

// start begins a daemon's work.
func (n *Node) start() error {
	host, err := n.host()
	if err != nil {
		return err
	}
	b := n.view().board
	n.log.Info("serving", "name", b.NameOf(n.id()), "role", b.Role(n.id()).String(), "group", b.Group().String(),
		"records", b.Len(), "addresses", host.Addrs())
	n.logShareFaults(b.Epochs())
	n.spawn(n.maintain)
	return nil
}

// Reload applies the settings that can change while a node runs.
func (n *Node) Reload(next config.Config) {
	n.update(func(v *view) {
		next.Network = v.config.Network
		v.config = next
	})
	n.admitRoster()
}

// Close stops the node and releases its files.
func (n *Node) Close() error {
	n.spawnMu.Lock()
	n.cancel()
	n.spawnMu.Unlock()
	err := n.closeHost()
	n.running.Wait()
	n.notifier.close()
	if n.rounds != nil {
		err = errors.Join(err, n.rounds.Close())
	}
	if n.records != nil {
		err = errors.Join(err, n.records.Close())
	}
	return err
}

// spawn runs work in the background, unless the node is closing.
func (n *Node) spawn(work func()) {
	n.spawnMu.RLock()
	defer n.spawnMu.RUnlock()
	if n.ctx.Err() == nil {
		n.running.Go(work)
	}
}

func (n *Node) id() keys.ID { return n.identity.ID() }

func (n *Node) isDealer(b *board.Board) bool { return b.Dealer().ID() == n.id() }

func (n *Node) errReadOnly() error {
	return fault.Other.Errorf("the home %s is read-only: make it writable, and run the command again", n.home.Dir)
}
