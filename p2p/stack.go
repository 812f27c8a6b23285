package p2p

import (
	"context"
	"crypto/hkdf"
	"crypto/sha256"
	"errors"
	"math"
	"net"
	"time"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/protocol"
	"github.com/libp2p/go-libp2p/core/sec"
	"github.com/libp2p/go-libp2p/p2p/host/eventbus"
	"github.com/libp2p/go-libp2p/p2p/host/peerstore/pstoremem"
	"github.com/libp2p/go-libp2p/p2p/muxer/yamux"
	"github.com/libp2p/go-libp2p/p2p/net/swarm"
	"github.com/libp2p/go-libp2p/p2p/net/upgrader"
	circuit "github.com/libp2p/go-libp2p/p2p/protocol/circuitv2/client"
	"github.com/libp2p/go-libp2p/p2p/security/noise"
	libp2ptls "github.com/libp2p/go-libp2p/p2p/security/tls"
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
	sw, err := swarm.NewSwarm(h.id, addressBook{store, h, (*remote).ticket}, bus,
		swarm.WithConnectionGater(gater{h}),
		swarm.WithResourceManager(resources),
		swarm.WithDialRanker(swarm.NoDelayDialRanker),
		// A handover lasts as long as any dial waits for it.
		swarm.WithDialTimeout(math.MaxInt64),
		swarm.WithUDPBlackHoleSuccessCounter(nil),
		swarm.WithIPv6BlackHoleSuccessCounter(nil))
	if err != nil {
		return err
	}
	h.net = &adapter{h: h, swarm: sw, bus: bus, mux: multistream.NewMultistreamMuxer[protocol.ID]()}
	sw.SetStreamHandler(h.net.accept)
	h.dialer = dialer{resolver: net.DefaultResolver, patience: dialTimeout}
	return errors.Join(sw.AddTransport(handover{h}), h.addNoiseTransports(resources), h.addQUIC(resources))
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
	up, err := upgrader.New([]sec.SecureTransport{security}, muxers, nil, resources, gater{h}, upgrader.WithAcceptTimeout(busyFactor*dialTimeout))
	if err != nil {
		return err
	}
	// With SO_REUSEPORT a second daemon would silently share the port. The
	// time limit is that of the dial, unless that allows for a slow handshake.
	var toConnect time.Duration
	if h.opts.OneOfMany {
		toConnect = dialTimeout
	}
	direct, err := tcp.NewTCPTransport(up, resources, nil, tcp.DisableReuseport(), tcp.WithConnectionTimeout(toConnect))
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
	h.dialer.tcp, h.dialer.upgrader = direct, up
	return errors.Join(h.net.swarm.AddTransport(direct), h.net.swarm.AddTransport(relayed))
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
	t, err := libp2pquic.NewTransport(h.key, sockets, nil, gater{h}, resources,
		libp2pquic.WithTLSIdentityOption(libp2ptls.WithCertTemplate(timelessCertificate())))
	if err != nil {
		return err
	}
	h.dialer.quic = t
	return h.net.swarm.AddTransport(t)
}
