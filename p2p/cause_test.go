package p2p

import (
	"context"
	"crypto/x509"
	"errors"
	"log/slog"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/network"
	circuitpb "github.com/libp2p/go-libp2p/p2p/protocol/circuitv2/pb"
	circuitproto "github.com/libp2p/go-libp2p/p2p/protocol/circuitv2/proto"
	"github.com/libp2p/go-libp2p/p2p/protocol/circuitv2/util"
	libp2ptls "github.com/libp2p/go-libp2p/p2p/security/tls"
	"github.com/libp2p/go-libp2p/p2p/transport/quicreuse"
	ma "github.com/multiformats/go-multiaddr"
	"github.com/quic-go/quic-go"
)

func TestCauseIsThatOfTheAddressesThatMatter(t *testing.T) {
	const loopback, bridge, far, far6 = "/ip4/127.0.0.1", "/ip4/172.17.0.1", "/ip4/192.0.2.1", "/ip6/2001:db8::1"
	refused := syscall.ECONNREFUSED
	for _, c := range []struct {
		want     string
		failures map[string]error // nil stands for no answer yet
	}{
		{"timed out", map[string]error{loopback: refused, far: nil}},
		{"timed out", map[string]error{"/ip6/::1": refused, far: context.DeadlineExceeded}},
		{"timed out", map[string]error{loopback: errWrongPeer, bridge: refused, far: nil, far6: syscall.ENETUNREACH}},
		{"no route to host", map[string]error{loopback: refused, far: syscall.EHOSTUNREACH}},
		{"network is unreachable", map[string]error{loopback: refused, far: syscall.ENETUNREACH}},
		{"connection refused", map[string]error{loopback: errWrongPeer, far: refused, far6: nil}},
		{"connection refused", map[string]error{loopback: refused, bridge: refused}},
	} {
		var targets []*target
		for host, err := range c.failures {
			targets = append(targets, &target{addr: ma.StringCast(host + "/tcp/1"), err: err})
		}
		if got := describe(causeOf(targets, []ma.Multiaddr{ma.StringCast(bridge)}, context.DeadlineExceeded)); got != c.want {
			t.Errorf("%v: got %q, want %q", c.failures, got, c.want)
		}
	}
}

func TestLoopbackDoesNotSpeakForAPeerElsewhere(t *testing.T) {
	t.Parallel()
	resolver, closed := nameServer(t), vacated(t, tcpLoopback)[0]
	for hint, want := range map[string]string{
		silentName:               errDNSSilent.text,
		named("unknown", closed): errUnresolved.text,
		named("broken", closed):  errDNSFailed.text,
		named("good", closed):    "connection refused",
		circuitVia("dead"):       "through its relay: timed out",
	} {
		laptop := patient(visitor(t, "laptop", Options{}), resolver,
			Peer{Key: key("m1"), Hints: []string{closed, hint}}, Peer{Key: key("dead"), Hints: mutes(t, 1)})
		if hint == silentName || hint == circuitVia("dead") {
			laptop.dialer.patience = dialGrace
		}
		if err := laptop.Connect(t.Context(), key("m1")); err == nil || err.Error() != want {
			t.Errorf("%s: got %v, want %q", hint, err, want)
		}
	}
}

// logLines is a log that a test can wait on.
type logLines chan string

func (l logLines) Write(line []byte) (int, error) {
	select {
	case l <- string(line):
	default:
	}
	return len(line), nil
}

func (l logLines) logger() *slog.Logger { return slog.New(slog.NewTextHandler(l, nil)) }

func (l logLines) expect(t *testing.T, text string) {
	t.Helper()
	if line := receive(t, l); !strings.Contains(line, text) {
		t.Fatalf("logged %q, want %q", line, text)
	}
}

func TestRelaySaysWhyItGivesNoSlot(t *testing.T) {
	past := uint64(time.Now().Add(-time.Minute).Unix())
	for want, reply := range map[*shortError]*circuitpb.HopMessage{
		errNoRelaying:  nil,
		errSlotRefused: {Status: circuitpb.Status_RESERVATION_REFUSED.Enum()},
		errRelayClock:  {Status: circuitpb.Status_OK.Enum(), Reservation: &circuitpb.Reservation{Expire: &past}},
	} {
		m1 := daemon(t, "m1", Options{Roster: admit("m2")})
		if reply != nil {
			reply.Type = circuitpb.HopMessage_STATUS.Enum()
			m1.net.SetStreamHandler(circuitproto.ProtoIDv2Hop, func(s network.Stream) {
				_ = util.NewDelimitedReader(s, 4096).ReadMsg(new(circuitpb.HopMessage))
				_ = util.NewDelimitedWriter(s).WriteMsg(reply)
				_ = s.Close()
			})
		}
		log := make(logLines, 16)
		daemon(t, "m2", Options{Roster: []Peer{via(m1)}, Log: log.logger()})
		log.expect(t, want.text)
	}
}

// A machine whose clock is behind takes this host's certificate for one of the future.
func TestRefusalOfTheCertificatePointsToTheClocks(t *testing.T) {
	private, err := crypto.UnmarshalEd25519PrivateKey(secret("m1"))
	check(t, err)
	identity, err := libp2ptls.NewIdentity(private)
	check(t, err)
	config, _ := identity.ConfigForPeer("")
	config.NextProtos = []string{"libp2p"}
	config.VerifyPeerCertificate = func([][]byte, [][]*x509.Certificate) error { return errors.New("not yet valid") }
	listener, err := quic.ListenAddr("127.0.0.1:0", config, nil)
	check(t, err)
	defer listener.Close()
	addr, err := quicreuse.ToQuicMultiaddr(listener.Addr(), quic.Version1)
	check(t, err)

	roster := []Peer{{Key: key("m1"), Hints: []string{addr.String()}}, {Key: key("m2"), Hints: []string{circuitVia("m1")}}}
	const want = "QUIC handshake failed; check both clocks"
	wantError(t, visitor(t, "laptop", Options{Roster: roster}).Connect(t.Context(), key("m1")), want)
	wantError(t, visitor(t, "laptop", Options{Roster: roster}).Connect(t.Context(), key("m2")), "through its relay: "+want)
	_, err = visitor(t, "laptop", Options{Roster: roster}).Call(t.Context(), key("m1"), nil)
	wantError(t, err, want)

	log := make(logLines, 16)
	roster[0].Via = true
	daemon(t, "m3", Options{Roster: roster, Log: log.logger()})
	log.expect(t, want)
}

func TestConfiguredAddressIsNotSkippedSilently(t *testing.T) {
	log := make(logLines, 16)
	roster := []Peer{{Key: key("m1"), Override: []string{"/ip6zone/lo/ip6/::1/tcp/1"}}}
	laptop := visitor(t, "laptop", Options{Roster: roster, Log: log.logger()})
	log.expect(t, "has an IPv6 zone")
	wantError(t, laptop.Connect(t.Context(), key("m1")), errBadOverride.text)
}
