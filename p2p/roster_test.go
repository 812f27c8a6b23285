package p2p

import (
	"context"
	"testing"

	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/peer"
)

func TestKeyIDMatchesLibp2p(t *testing.T) {
	k := key("m1")
	public, err := crypto.UnmarshalEd25519PublicKey(k[:])
	check(t, err)
	if want, _ := peer.IDFromPublicKey(public); k.id() != want {
		t.Fatalf("got %s, want %s", k.id(), want)
	}
}

func TestStrangerIsRefused(t *testing.T) {
	eachTransport(t, func(t *testing.T, listen []string) {
		m1 := daemon(t, "m1", Options{Listen: listen, Roster: admit("m2"),
			OnConnect: func(Key) { t.Error("a stranger connected") },
			Handle: func(context.Context, Key, []byte) ([]byte, error) {
				t.Error("a stranger was answered")
				return nil, nil
			}})
		stranger := visitor(t, "stranger", Options{Roster: []Peer{at(m1)}})
		wantError(t, stranger.Connect(t.Context(), key("m1")), "this node")
		if _, err := stranger.Call(t.Context(), key("m1"), nil); err == nil {
			t.Fatal("a stranger's call succeeded")
		}
		_, err := m1.Call(t.Context(), key("stranger"), nil)
		wantError(t, err, "not on the roster")
	})
}

func TestRemovalDisconnects(t *testing.T) {
	eachTransport(t, func(t *testing.T, listen []string) {
		m1 := daemon(t, "m1", Options{Listen: listen, Roster: admit("laptop")})
		laptop := visitor(t, "laptop", Options{Roster: []Peer{at(m1)}})
		mustEcho(t, laptop, "m1", nil)

		m1.SetRoster(nil)
		if m1.Connected(key("laptop")) {
			t.Fatal("still connected after SetRoster")
		}
		eventually(t, "the peer notices", func() bool { return !laptop.Connected(key("m1")) })
		if _, err := laptop.Call(t.Context(), key("m1"), nil); err == nil {
			t.Fatal("a removed peer's call succeeded")
		}
		m1.SetRoster(admit("laptop"))
		mustEcho(t, laptop, "m1", nil)
	})
}

func TestLeavingPeerCanOnlyBeCalled(t *testing.T) {
	eachTransport(t, func(t *testing.T, listen []string) {
		heard := newInbox()
		m1 := daemon(t, "m1", Options{Listen: listen, Roster: admit("m2"), Validate: heard.validate})
		m2 := daemon(t, "m2", Options{Listen: listen, Roster: []Peer{at(m1)}})
		mustEcho(t, m2, "m1", nil)
		m2.Publish([]byte("while admitted"))
		heard.expect(t, "while admitted")

		leaving := at(m2)
		leaving.Leaving = true
		m1.SetRoster([]Peer{leaving})
		eventually(t, "the peer notices", func() bool { return !m2.Connected(key("m1")) })
		wantError(t, m2.Connect(t.Context(), key("m1")), "this node")

		mustEcho(t, m1, "m2", []byte("you are retired"))
		_, err := m2.Call(t.Context(), key("m1"), nil)
		wantError(t, err, "does not admit this node")
		if _, err := m2.net.NewStream(t.Context(), m1.id, gossipProtocol(m2)); !gated(err) {
			t.Fatalf("a leaving peer's gossip stream got %v", err)
		}
	})
}
