// Package node opens a home and wires the parts of a node together. It owns no
// rule. The same node, short-lived and only dialling out, does the work of a
// command when no daemon runs.
package node

import (
	"cmp"
	"errors"
	"log/slog"
	"strings"
	"time"

	"msssd/api"
	"msssd/config"
	"msssd/crypto/keys"
	"msssd/internal/admin"
	"msssd/internal/fault"
	"msssd/internal/health"
	"msssd/internal/home"
	"msssd/internal/keeper"
	"msssd/internal/member"
	"msssd/internal/notify"
	"msssd/internal/part"
	"msssd/internal/peering"
	"msssd/internal/reason"
	"msssd/internal/record"
	"msssd/internal/requester"
	"msssd/internal/sealer"
	"msssd/internal/state"
	"msssd/internal/store"
	"msssd/internal/succession"
	"msssd/internal/wire"
	"msssd/internal/witness"
	"msssd/internal/work"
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
	// Version is what the node tells its peers that it runs.
	Version string
	// Wording words warnings, members' details and the log. Without it they are bare facts.
	Wording func(error) string
}

// The parts' operations become the node's under these names.
type (
	memberOperations    = member.Operations
	requesterOperations = requester.Operations
	adminOperations     = admin.Operations
	peeringOperations   = peering.Operations
	sealerOperations    = sealer.Operations
	recordOperations    = record.Operations
	witnessOperations   = witness.Operations
	councilOperations   = succession.Operations
)

// Node is one open home. It is safe for concurrent use, and has no lock of its own.
type Node struct {
	memberOperations
	requesterOperations
	adminOperations
	peeringOperations
	sealerOperations
	councilOperations
	recordOperations
	witnessOperations

	env       *part.Env
	state     *state.State
	peers     *peering.Peers
	member    *member.Member
	courier   *keeper.Courier
	requester *requester.Requester
	admin     *admin.Admin
	record    *record.Record
	witness   *witness.Witness
	notifier  *notify.Notifier
}

// Open loads a home that has joined a group. The caller holds the home's lock.
func Open(opts Options) (*Node, error) {
	env := opts.env()
	if env.Daemon && env.ReadOnly {
		return nil, fault.Because(reason.ReadOnlyDaemon, api.Fields{Path: env.Home.Dir}, "the home %s is read-only, and a daemon must write its audit log there", env.Home.Dir)
	}
	s, err := state.Open(env, opts.Config)
	if err != nil {
		return nil, err
	}
	n := &Node{env: env, state: s, peers: peering.New(env, s), notifier: notify.New(env.ID(), env.Log)}
	n.member = member.New(env, s, n.peers)
	n.witness = witness.New(env, s, n.peers)
	n.record = record.New(env, s, n.peers, n.witness)
	n.recordOperations, n.witnessOperations = n.record.Operations(), n.witness.Operations()
	n.peers.AuditWith(n.record, n.witness)
	n.peers.AnswerWith(n.member)
	n.peers.KeepWith(keeper.New(env, s, n.peers))
	n.courier = keeper.NewCourier(env, s, n.peers, n.member.Host)
	n.member.LeaveWith(n.courier)
	s.Listen(state.Listeners{Board: n.boardChanged, Audit: n.logGrew})
	if n.requester, err = requester.Open(env, s, n.peers, n.member); err != nil {
		return nil, errors.Join(err, n.Close())
	}
	n.admin = admin.New(env, s, n.peers, n.requester)
	n.memberOperations, n.requesterOperations = n.member.Operations(), n.requester.Operations()
	n.adminOperations, n.peeringOperations = n.admin.Operations(), n.peers.Operations()
	n.sealerOperations = sealer.New(env, s, n.peers)
	n.councilOperations = succession.New(env, s, n.peers, n.requester, n.member, n.admin)
	if env.Daemon {
		if err := n.start(); err != nil {
			return nil, errors.Join(err, n.Close())
		}
	}
	return n, nil
}

func (opts Options) env() *part.Env {
	env := &part.Env{
		Home: opts.Home, Identity: opts.Seed.Identity(), Daemon: opts.Serve, ReadOnly: opts.Home.ReadOnly(),
		Life: work.NewLife(), Log: opts.Log, Explain: opts.Wording, Observer: opts.Observer,
		Release: cmp.Or(strings.ToValidUTF8(opts.Version[:min(len(opts.Version), wire.MaxRelease)], ""), "unknown"),
	}
	if env.Log == nil {
		env.Log = slog.New(slog.DiscardHandler)
	}
	if env.Explain == nil {
		env.Explain = error.Error
	}
	return env
}

func (n *Node) boardChanged(added []*board.Entry) {
	n.peers.AdmitRoster()
	n.peers.SpreadLinks(added)
	if n.env.Daemon {
		n.member.CheckShares(added)
	}
}

func (n *Node) logGrew(v *state.View, e store.Event) {
	n.notifier.Tell(v, e)
	n.witness.Grew()
}

// start begins a daemon's work.
func (n *Node) start() error {
	host, err := n.peers.Host()
	if err != nil {
		return err
	}
	b := n.state.View().Board
	n.env.Log.Info("serving", "name", b.NameOf(n.env.ID()), "role", b.Role(n.env.ID()).String(), "group", b.Group().String(),
		"records", b.Len(), "addresses", host.Addrs())
	n.member.CheckShares(b.Epochs())
	if err := n.state.View().NeedsUpgrade(); err != nil {
		n.env.Log.Error(n.env.Explain(err))
	}
	n.env.Life.Go(n.peers.KeepInSync)
	n.env.Life.Go(n.forgetOldRounds)
	n.env.Life.Go(n.courier.Run)
	n.env.Life.Go(n.witness.KeepShowing)
	return nil
}

// forgetOldRounds does so soon after the start, and then every hour.
func (n *Node) forgetOldRounds() {
	for wait := 10 * time.Second; work.Pause(n.env.Life.Context(), wait); wait = time.Hour {
		if err := errors.Join(n.state.Prune(), n.requester.DropStale()); err != nil {
			n.env.Log.Warn("cannot forget old rounds", n.env.Cause(err))
		}
	}
}

// Reload applies the settings that can change while a node runs.
func (n *Node) Reload(next config.Config) { n.state.Configure(next) }

// Changed returns a channel that is closed at the next change to the board, the
// waiting rounds or the config.
func (n *Node) Changed() <-chan struct{} { return n.state.View().Outdated() }

// Close stops the node and releases its files.
func (n *Node) Close() error {
	n.env.Life.End()
	err := n.peers.Close()
	n.env.Life.Wait()
	n.notifier.Close()
	n.record.Close()
	return errors.Join(err, n.state.Close())
}
