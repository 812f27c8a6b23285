package p2p

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"net"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/protocol"
	ma "github.com/multiformats/go-multiaddr"
	"golang.org/x/sync/errgroup"
)

// beset starts m1 and a peer that will misbehave.
func beset(t *testing.T, opts Options) (m1, greedy *Host) {
	opts.Roster = admit("greedy", "polite")
	m1 = daemon(t, "m1", opts)
	return m1, visitor(t, "greedy", Options{Roster: []Peer{at(m1)}})
}

func stillServes(t *testing.T, m1 *Host) {
	t.Helper()
	mustEcho(t, visitor(t, "polite", Options{Roster: []Peer{at(m1)}}), "m1", make([]byte, 1<<20))
}

func openRaw(t *testing.T, from *Host, id protocol.ID, start []byte) network.Stream {
	t.Helper()
	s, err := from.net.NewStream(t.Context(), key("m1").id(), id)
	check(t, err)
	check(t, s.SetDeadline(time.Now().Add(patience)))
	_, err = s.Write(start)
	check(t, err)
	return s
}

func wantReset(t *testing.T, err error) {
	t.Helper()
	if !errors.Is(err, network.ErrReset) {
		t.Fatalf("got %v, want a reset", err)
	}
}

func writeForEver(s io.Writer) error {
	for chunk := make([]byte, 64<<10); ; {
		if _, err := s.Write(chunk); err != nil {
			return err
		}
	}
}

func waitRefusal(t *testing.T, from *Host, request []byte, want error) {
	t.Helper()
	var err error
	eventually(t, "a refusal", func() bool {
		_, err = from.Call(t.Context(), key("m1"), request)
		return err != nil
	})
	wantRefusal(t, err, want.Error())
}

func TestStalledCallsUseOnlyTheirOwnQuota(t *testing.T) {
	for _, c := range []struct {
		streams, size int
		want          error
	}{
		{maxCalls, 1, errCalls},
		{4, 4 << 20, errRequestBytes},
	} {
		t.Run(fmt.Sprint(c.streams), func(t *testing.T) {
			eachTransport(t, func(t *testing.T, listen []string) {
				m1, greedy := beset(t, Options{Listen: listen})
				var stalled []network.Stream
				for range c.streams {
					stalled = append(stalled, openRaw(t, greedy, callProtocol, appendHeader(nil, frameMessage, c.size)))
				}
				q := m1.remote(greedy.id).quota
				waitTaken(t, q, c.streams, c.size)
				_, err := greedy.Call(t.Context(), key("m1"), make([]byte, MaxMessage))
				wantRefusal(t, err, c.want.Error())
				stillServes(t, m1)
				for _, s := range stalled {
					check(t, s.Reset())
				}
				waitTaken(t, q, 0, 0)
				mustEcho(t, greedy, "m1", make([]byte, MaxMessage))
			})
		})
	}
}

func waitTaken(t *testing.T, q *quota, calls, size int) {
	t.Helper()
	eventually(t, "the quota settles", func() bool {
		q.mu.Lock()
		defer q.mu.Unlock()
		return q.calls == calls && q.requestBytes == calls*size
	})
}

func TestCallRateIsLimited(t *testing.T) {
	m1, greedy := beset(t, Options{})
	pace := m1.remote(greedy.id).quota.callRate
	if pace.Limit() != 1000 || pace.Burst() != 2000 {
		t.Fatalf("%v calls a second, %d in a burst", pace.Limit(), pace.Burst())
	}
	// A slow machine would never outrun the refill.
	pace.SetLimit(1e-9)
	for range callBurst {
		mustEcho(t, greedy, "m1", nil)
	}
	waitRefusal(t, greedy, nil, errCallRate)
	stillServes(t, m1)
}

func TestUnreadRepliesAreBounded(t *testing.T) {
	large := make([]byte, 4<<20)
	m1, greedy := beset(t, Options{Handle: func(_ context.Context, from Key, request []byte) ([]byte, error) {
		if from == key("greedy") {
			return large, nil
		}
		return request, nil
	}})
	for range maxReplyBytes / len(large) {
		_, _, err := readHeader(openRaw(t, greedy, callProtocol, appendHeader(nil, frameMessage, 0)))
		check(t, err)
	}
	waitRefusal(t, greedy, nil, errReplyBytes)
	stillServes(t, m1)
}

func TestOversizedAndEndlessMessagesAreCutOff(t *testing.T) {
	eachTransport(t, func(t *testing.T, listen []string) {
		m1, greedy := beset(t, Options{Listen: listen})
		s := openRaw(t, greedy, callProtocol, appendHeader(nil, frameMessage, MaxMessage+1))
		_, err := readReply(s)
		wantRefusal(t, err, "size limit")
		wantReset(t, writeForEver(s))
		wantReset(t, writeForEver(openRaw(t, greedy, callProtocol, appendHeader(nil, frameMessage, 10))))
		wantReset(t, writeForEver(openRaw(t, greedy, probeProtocol, nil)))
		wantReset(t, writeForEver(openRaw(t, greedy, gossipProtocol(m1), binary.AppendUvarint(nil, maxGossipFrame+1))))
		wantReset(t, writeForEver(openRaw(t, greedy, gossipProtocol(m1), binary.AppendUvarint(nil, maxGossipFrame))))
		stillServes(t, m1)
	})
}

func TestSilentStreamsAreBounded(t *testing.T) {
	t.Parallel()
	m1, greedy := beset(t, Options{})
	m1.silence = patience
	// Each host of this identity stays within its own limit for opening streams.
	twin := visitor(t, "greedy", Options{Roster: []Peer{at(m1)}})
	var err error
	for i := 0; err == nil; i++ {
		_, err = []*Host{greedy, twin}[i%2].net.NewStream(t.Context(), m1.id, callProtocol)
	}
	if !overStreamLimit(err) {
		t.Fatalf("got %v, want the peer's stream limit", err)
	}
	stillServes(t, m1)
}

func TestSilentStreamIsEnded(t *testing.T) {
	t.Parallel()
	m1, greedy := beset(t, Options{})
	m1.silence = time.Second
	_, err := openRaw(t, greedy, callProtocol, nil).Read(make([]byte, 1))
	wantReset(t, err)
}

func TestGossipFloodHoldsUpOnlyItsSender(t *testing.T) {
	heard, stuck, release := newInbox(), make(chan struct{}, 1), make(chan struct{})
	defer close(release)
	m1, greedy := beset(t, Options{Validate: func(from Key, message []byte) Verdict {
		if from == key("polite") {
			return heard.validate(from, message)
		}
		if !bytes.Equal(message, []byte("0")) {
			select {
			case <-release:
			default:
				t.Error("two messages of one sender are validated at once")
			}
		}
		signal(stuck)
		<-release
		return Ignore
	}})
	s := openRaw(t, greedy, gossipProtocol(m1), nil)
	go func() {
		for i := 0; ; i++ {
			if _, err := s.Write(gossipFrame(fmt.Sprint(i))); err != nil {
				return
			}
		}
	}()
	receive(t, stuck)
	polite := daemon(t, "polite", Options{Roster: []Peer{kept(m1)}})
	waitConnected(t, polite, m1)
	polite.Publish([]byte("a record"))
	heard.expect(t, "a record")
}

func TestGossipRateIsLimited(t *testing.T) {
	heard := newInbox()
	m1, greedy := beset(t, Options{Validate: heard.validate})
	pace := m1.remote(greedy.id).quota.gossipRate
	pace.SetLimit(1e-3)
	s := openRaw(t, greedy, gossipProtocol(m1), nil)
	// The stream itself costs one, so the last of these is left unpaid.
	const paid = gossipBurst / rejectCost
	for i := range paid + 5 {
		_, err := s.Write(gossipFrame(fmt.Sprint("bad ", i)))
		check(t, err)
	}
	eventually(t, "the sender has to wait", func() bool { return pace.Tokens() < 0 })
	if len(heard) != paid {
		t.Fatalf("%d messages were validated, want %d", len(heard), paid)
	}
}

func TestFullRosterOnOneAddress(t *testing.T) {
	t.Parallel()
	var names []string
	for i := range 255 {
		names = append(names, fmt.Sprint("client", i))
	}
	m1 := daemon(t, "m1", Options{Roster: admit(names...)})
	var calls errgroup.Group
	for _, name := range names {
		h := visitor(t, name, Options{Roster: []Peer{at(m1)}})
		calls.Go(func() error {
			_, err := h.Call(t.Context(), key("m1"), nil)
			return err
		})
	}
	check(t, calls.Wait())

	// libp2p exempts loopback from its limits by address.
	resources := m1.net.swarm.ResourceManager()
	open := func(ip net.IP) error {
		_, err := resources.OpenConnection(network.DirInbound, true, ma.StringCast("/ip4/"+ip.String()+"/tcp/1"))
		return err
	}
	admitted := 0
	for admitted < 10000 && open(net.IPv4(192, 0, 2, 1)) == nil {
		admitted++
	}
	if admitted != 2048 {
		t.Fatalf("one address may open %d connections", admitted)
	}
	check(t, open(net.IPv4(192, 0, 2, 2)))
}

// This asks the accounts alone, and opens no connection.
func TestStrangersHandshakesLeaveRoomToDial(t *testing.T) {
	resources, err := newResourceManager()
	check(t, err)
	defer resources.Close()
	open := func(direction network.Direction, host int) error {
		_, err := resources.OpenConnection(direction, true, ma.StringCast(fmt.Sprintf("/ip4/192.0.2.%d/tcp/1", host)))
		return err
	}
	taken := 0
	for open(network.DirInbound, 1+taken%4) == nil {
		taken++
	}
	if err := open(network.DirOutbound, 9); taken != 4096 || err != nil {
		t.Fatalf("after %d inbound handshakes, a dial gets %v", taken, err)
	}
}
