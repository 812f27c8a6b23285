package p2p

import (
	"context"
	"crypto/ed25519"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"slices"
	"sync"
	"time"

	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	ma "github.com/multiformats/go-multiaddr"
)

var errClosed = errors.New("this host is closed")

// Host is one node's end of the network. It is safe for concurrent use.
type Host struct {
	opts     Options
	log      *slog.Logger
	key      crypto.PrivKey
	id       peer.ID
	announce []ma.Multiaddr
	silence  time.Duration // silenceTimeout for calls; tests shorten it
	dialer   dialer
	net      *adapter
	gossip   *gossip // nil unless the host serves

	ctx       context.Context
	cancel    context.CancelFunc
	tasks     sync.WaitGroup
	closeOnce sync.Once
	punchOnce sync.Once

	// changing puts roster changes, address changes and Close in one order.
	changing sync.Mutex
	closers  []io.Closer

	// mu is never held across a call into the swarm, which calls back.
	mu     sync.RWMutex
	roster map[peer.ID]*remote
	own    peerRecord
}

// New starts a host.
func New(opts Options) (*Host, error) {
	if len(opts.Key) != ed25519.PrivateKeySize {
		return nil, fmt.Errorf("the host's Ed25519 key has %d bytes, not %d", len(opts.Key), ed25519.PrivateKeySize)
	}
	key, err := crypto.UnmarshalEd25519PrivateKey(opts.Key)
	if err != nil {
		return nil, err
	}
	h := &Host{opts: opts, log: opts.Log, key: key, silence: silenceTimeout, id: Key(opts.Key.Public().(ed25519.PublicKey)).id()}
	if h.log == nil {
		h.log = slog.New(slog.DiscardHandler)
	}
	h.ctx, h.cancel = context.WithCancel(context.Background())
	if err := h.start(); err != nil {
		_ = h.Close()
		return nil, err
	}
	return h, nil
}

func (h *Host) start() error {
	h.replaceRoster(h.opts.Roster)
	if err := h.buildStack(); err != nil {
		return fmt.Errorf("starting libp2p: %w", err)
	}
	h.net.SetStreamHandler(callProtocol, h.answer)
	h.net.SetStreamHandler(probeProtocol, func(s network.Stream) { finish(s) })
	h.net.swarm.Notify(&network.NotifyBundle{ConnectedF: h.connected, DisconnectedF: h.disconnected})
	if !h.opts.Serve {
		return nil
	}

	listen, err := parseListen(h.opts.Listen)
	if err != nil {
		return err
	}
	if h.announce, err = parseAnnounce(h.opts.Announce); err != nil {
		return err
	}
	if err := h.startGossip(); err != nil {
		return fmt.Errorf("starting gossip: %w", err)
	}
	if err := h.startRelay(); err != nil {
		return fmt.Errorf("starting the relay: %w", err)
	}
	if err := h.listen(listen); err != nil {
		return err
	}
	h.changing.Lock()
	defer h.changing.Unlock()
	h.followRoster()
	h.tasks.Go(h.watchInterfaces)
	return nil
}

// Close ends every connection, which the peers notice at once, and waits for
// running callbacks.
func (h *Host) Close() error {
	var err error
	h.closeOnce.Do(func() {
		h.changing.Lock()
		h.cancel()
		closers := h.closers
		h.changing.Unlock()
		if h.net != nil {
			err = h.net.swarm.Close()
		}
		h.tasks.Wait()
		for _, c := range slices.Backward(closers) {
			err = errors.Join(err, c.Close())
		}
	})
	return err
}

// Connected reports whether a connection to the peer is open.
func (h *Host) Connected(key Key) bool {
	return h.net.swarm.Connectedness(key.id()) != network.NotConnected
}

// AddrsOf returns the addresses at which the peer would be dialled now.
func (h *Host) AddrsOf(key Key) []string {
	if r := h.remote(key.id()); r != nil {
		return addrTexts(r.addrs())
	}
	return nil
}

func (h *Host) connected(_ network.Network, c network.Conn) {
	r := h.remote(c.RemotePeer())
	// The roster may have changed since the gater saw this connection.
	if !r.allows(c.Stat().Direction) {
		_ = c.CloseWithError(network.ConnGated)
		return
	}
	h.log.Debug("connected", "peer", r.key.short(), "address", c.RemoteMultiaddr().String())
	r.prefer(c)
	r.met()
	r.wake()
	if !r.admitted() {
		return
	}
	if h.gossip != nil {
		h.gossip.invite(r)
	}
	if h.opts.OnConnect != nil {
		h.opts.OnConnect(r.key)
	}
}

func (h *Host) disconnected(_ network.Network, c network.Conn) {
	if r := h.remote(c.RemotePeer()); r != nil {
		h.log.Debug("disconnected", "peer", r.key.short(), "address", c.RemoteMultiaddr().String())
		r.wake()
	}
}
