package p2p

import (
	"context"
	"crypto/hkdf"
	"crypto/sha256"
	"errors"
	"net"
	"time"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/protocol"
	"github.com/libp2p/go-libp2p/core/sec"
	"github.com/libp2p/go-libp2p/core/transport"
	"github.com/libp2p/go-libp2p/p2p/host/eventbus"
	"github.com/libp2p/go-libp2p/p2p/host/peerstore/pstoremem"
	"github.com/libp2p/go-libp2p/p2p/muxer/yamux"
	"github.com/libp2p/go-libp2p/p2p/net/swarm"
	"github.com/libp2p/go-libp2p/p2p/net/upgrader"
	circuit "github.com/libp2p/go-libp2p/p2p/protocol/circuitv2/client"
	"github.com/libp2p/go-libp2p/p2p/security/noise"
	libp2pquic "github.com/libp2p/go-libp2p/p2p/transport/quic"
	"github.com/libp2p/go-libp2p/p2p/transport/quicreuse"
	"github.com/libp2p/go-libp2p/p2p/transport/tcp"
	"github.com/multiformats/go-multistream"
	"github.com/quic-go/quic-go"
)

// buildStack assembles the swarm by hand. libp2p.New would link WebRTC,
// WebSocket and port mapping into the program, and spend its start on
// dependency injection.
func (h *Host) buildStack() error {
	silenceLibraries()
	store, err := pstoremem.NewPeerstore()
	if err != nil {
		return err
	}
	h.closers = append(h.closers, store)
	if err := errors.Join(store.AddPrivKey(h.id, h.key), store.AddPubKey(h.id, h.key.GetPublic())); err != nil {
		return err
	}
	resources, err := newResourceManager()
	if err != nil {
		return err
	}
	h.closers = append(h.closers, resources)

	bus := eventbus.NewBus()
	sw, err := swarm.NewSwarm(h.id, addressBook{store, h}, bus,
		swarm.WithConnectionGater(gater{h}),
		swarm.WithResourceManager(resources),
		swarm.WithDialRanker(rankAddrs),
		swarm.WithDialTimeout(dialTimeout),
		swarm.WithDialTimeoutLocal(dialTimeout),
		// Members that are down must not pass for a network without UDP or IPv6.
		swarm.WithUDPBlackHoleSuccessCounter(nil),
		swarm.WithIPv6BlackHoleSuccessCounter(nil))
	if err != nil {
		return err
	}
	h.net = &adapter{h: h, swarm: sw, bus: bus, mux: multistream.NewMultistreamMuxer[protocol.ID]()}
	sw.SetStreamHandler(h.net.accept)
	return errors.Join(h.addNoiseTransports(resources), h.addQUIC(resources))
}

// addNoiseTransports adds TCP and relay circuits.
func (h *Host) addNoiseTransports(resources network.ResourceManager) error {
	muxer := *yamux.DefaultTransport
	muxer.KeepAliveInterval = 15 * time.Second
	muxer.MaxIncomingStreams = maxPeerStreams
	muxer.AcceptBacklog = maxPeerStreams
	muxer.MaxStreamWindowSize = 4 << 20
	muxers := []upgrader.StreamMuxer{{ID: yamux.ID, Muxer: &muxer}}
	security, err := noise.New(noise.ID, h.key, muxers)
	if err != nil {
		return err
	}
	up, err := upgrader.New([]sec.SecureTransport{security}, muxers, nil, resources, gater{h})
	if err != nil {
		return err
	}
	// With SO_REUSEPORT a second daemon would silently share the port.
	direct, err := tcp.NewTCPTransport(up, resources, nil, tcp.DisableReuseport(), tcp.WithConnectionTimeout(dialTimeout))
	if err != nil {
		return err
	}
	relayed, err := circuit.New(h.net, up)
	if err != nil {
		return err
	}
	h.closers = append(h.closers, relayed)
	if h.opts.Serve {
		relayed.Start()
	}
	return errors.Join(h.addTransport(direct), h.addTransport(relayed))
}

func (h *Host) addQUIC(resources network.ResourceManager) error {
	// The same keys after a restart let this host reset its old connections,
	// so that peers need not wait for them to time out.
	keys, err := hkdf.Key(sha256.New, h.opts.Key.Seed(), nil, "msssd v1 quic reset and token keys", 64)
	if err != nil {
		return err
	}
	// Handshakes count against the limits from their first packet.
	count := func(ctx context.Context, client *quic.ClientInfo) (context.Context, error) {
		addr, err := quicreuse.ToQuicMultiaddr(client.RemoteAddr, quic.Version1)
		if err != nil {
			return ctx, err
		}
		scope, err := resources.OpenConnection(network.DirInbound, false, addr)
		if err != nil {
			return ctx, err
		}
		context.AfterFunc(ctx, scope.Done)
		return network.WithConnManagementScope(ctx, scope), nil
	}
	sockets, err := quicreuse.NewConnManager(quic.StatelessResetKey(keys[:32]), quic.TokenGeneratorKey(keys[32:]),
		quicreuse.ConnContext(count),
		quicreuse.VerifySourceAddress(resources.VerifySourceAddress),
		quicreuse.OverrideListenUDP(func(family string, addr *net.UDPAddr) (net.PacketConn, error) {
			silenceBufferWarning()
			return net.ListenUDP(family, addr)
		}))
	if err != nil {
		return err
	}
	h.closers = append(h.closers, sockets)
	t, err := libp2pquic.NewTransport(h.key, sockets, nil, gater{h}, resources)
	if err != nil {
		return err
	}
	return h.addTransport(t)
}

func (h *Host) addTransport(t transport.Transport) error {
	return h.net.swarm.AddTransport(watchedTransport{t, h})
}
