package p2p

import (
	"bytes"
	"context"
	"crypto/ed25519"
	"crypto/sha256"
	"errors"
	"strings"
	"testing"
	"time"

	"go.uber.org/goleak"
)

const (
	tcpLoopback  = "/ip4/127.0.0.1/tcp/0"
	quicLoopback = "/ip4/127.0.0.1/udp/0/quic-v1"
	// patience only keeps a broken test from hanging.
	patience = 90 * time.Second
)

func TestMain(m *testing.M) {
	runChildIfAsked()
	goleak.VerifyTestMain(m)
}

// Test hosts are known by name, and a name always gives the same key.
func secret(name string) ed25519.PrivateKey {
	seed := sha256.Sum256([]byte(name))
	return ed25519.NewKeyFromSeed(seed[:])
}

func key(name string) Key { return Key(secret(name).Public().(ed25519.PublicKey)) }

func admit(names ...string) []Peer {
	var roster []Peer
	for _, name := range names {
		roster = append(roster, Peer{Key: key(name)})
	}
	return roster
}

func at(h *Host) Peer {
	return Peer{Key: Key(h.opts.Key.Public().(ed25519.PublicKey)), Hints: h.Addrs()}
}

func kept(h *Host) Peer {
	p := at(h)
	p.Keep = true
	return p
}

func echo(_ context.Context, _ Key, request []byte) ([]byte, error) { return request, nil }

// visitor starts a short-lived host that echoes unless told otherwise.
func visitor(t testing.TB, name string, opts Options) *Host {
	t.Helper()
	opts.Key = secret(name)
	if opts.Handle == nil {
		opts.Handle = echo
	}
	h, err := New(opts)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { check(t, h.Close()) })
	return h
}

// daemon starts a serving host, on TCP unless told otherwise.
func daemon(t testing.TB, name string, opts Options) *Host {
	t.Helper()
	opts.Serve = true
	if opts.Listen == nil {
		opts.Listen = []string{tcpLoopback}
	}
	return visitor(t, name, opts)
}

func eachTransport(t *testing.T, test func(t *testing.T, listen []string)) {
	t.Run("tcp", func(t *testing.T) { t.Parallel(); test(t, []string{tcpLoopback}) })
	t.Run("quic", func(t *testing.T) { t.Parallel(); test(t, []string{quicLoopback}) })
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func mustEcho(t testing.TB, h *Host, to string, request []byte) {
	t.Helper()
	reply, err := h.Call(t.Context(), key(to), request)
	if err != nil || !bytes.Equal(reply, request) {
		t.Fatalf("call to %s: %d bytes for %d, error %v", to, len(reply), len(request), err)
	}
}

func wantError(t testing.TB, err error, text string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), text) {
		t.Fatalf("got error %v, want one with %q", err, text)
	}
}

func wantRefusal(t testing.TB, err error, text string) {
	t.Helper()
	if refusal := new(RemoteError); !errors.As(err, &refusal) {
		t.Fatalf("got error %v, want a refusal", err)
	}
	wantError(t, err, text)
}

func receive[T any](t testing.TB, c <-chan T) T {
	t.Helper()
	select {
	case v := <-c:
		return v
	case <-time.After(patience):
		t.Fatal("nothing arrived")
		panic("unreachable")
	}
}

func eventually(t testing.TB, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(patience); !holds(); time.Sleep(2 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatal("never happened: " + what)
		}
	}
}

func waitConnected(t testing.TB, a, b *Host) {
	t.Helper()
	eventually(t, "a connection", func() bool { return a.Connected(at(b).Key) && b.Connected(at(a).Key) })
}

// inbox is a validator that lists what it is shown, and rejects what begins with "bad".
type inbox chan []byte

func newInbox() inbox { return make(inbox, 4096) }

func (in inbox) validate(_ Key, message []byte) Verdict {
	in <- message
	switch {
	case bytes.HasPrefix(message, []byte("bad")):
		return Reject
	case bytes.HasPrefix(message, []byte("odd")):
		return Ignore
	}
	return Accept
}

func (in inbox) expect(t testing.TB, messages ...string) {
	t.Helper()
	for _, want := range messages {
		if got := receive(t, in); string(got) != want {
			t.Fatalf("gossip %.20q (%d bytes), want %.20q", got, len(got), want)
		}
	}
}
