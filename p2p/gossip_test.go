package p2p

import (
	"fmt"
	"strings"
	"testing"

	"github.com/libp2p/go-libp2p/core/protocol"
)

func gossipProtocol(h *Host) protocol.ID { return protocol.ID(h.gossip.topic) }

// chain connects m1 to m2 and m2 to m3. It returns as soon as they are
// connected, so the tests also show that gossip needs no time to warm up.
func chain(t *testing.T, listen []string) (m1 *Host, heard [3]inbox) {
	heard = [3]inbox{newInbox(), newInbox(), newInbox()}
	m2 := daemon(t, "m2", Options{Listen: listen, Roster: admit("m1", "m3"), Validate: heard[1].validate})
	m1 = daemon(t, "m1", Options{Listen: listen, Roster: []Peer{kept(m2)}, Validate: heard[0].validate})
	m3 := daemon(t, "m3", Options{Listen: listen, Roster: []Peer{kept(m2)}, Validate: heard[2].validate})
	waitConnected(t, m1, m2)
	waitConnected(t, m3, m2)
	return m1, heard
}

func TestOnlyAcceptedGossipIsForwarded(t *testing.T) {
	eachTransport(t, func(t *testing.T, listen []string) {
		m1, heard := chain(t, listen)
		for _, message := range []string{"bad one", "odd one"} {
			m1.Publish([]byte(message))
			heard[1].expect(t, message)
		}
		m1.Publish([]byte("good one"))
		heard[1].expect(t, "good one")
		heard[2].expect(t, "good one")
		if len(heard[0]) > 0 {
			t.Fatal("a host validated its own message")
		}
	})
}

func TestLargestGossipTravelsTwoHops(t *testing.T) {
	eachTransport(t, func(t *testing.T, listen []string) {
		m1, heard := chain(t, listen)
		m1.Publish(make([]byte, MaxMessage+1))
		largest := strings.Repeat("x", MaxMessage)
		m1.Publish([]byte(largest))
		heard[2].expect(t, largest)
	})
}

func TestGossipKeepsItsSendersOrder(t *testing.T) {
	m1, heard := chain(t, nil)
	m1.Publish([]byte("first"))
	heard[2].expect(t, "first")
	var messages []string
	for i := range 100 {
		messages = append(messages, fmt.Sprint("record ", i))
		m1.Publish([]byte(messages[i]))
	}
	heard[2].expect(t, messages...)
}

func TestGossipStaysInItsGroup(t *testing.T) {
	m1 := daemon(t, "m1", Options{Group: "ops", Roster: admit("m2")})
	m2 := daemon(t, "m2", Options{Group: "dev", Roster: []Peer{at(m1)}})
	_, err := m2.net.NewStream(t.Context(), m1.id, gossipProtocol(m2))
	wantError(t, err, "protocols not supported")
}

// GossipSub itself gives a peer up after four lost streams.
func TestGossipSurvivesLostStreams(t *testing.T) {
	t.Parallel()
	heard := newInbox()
	m2 := daemon(t, "m2", Options{Roster: admit("m1"), Validate: heard.validate})
	m1 := daemon(t, "m1", Options{Roster: []Peer{kept(m2)}})
	var lost *outlet
	for i := range 6 {
		var out *outlet
		eventually(t, "a new stream", func() bool {
			_, out = m1.remote(m2.id).links()
			return out != nil && out != lost
		})
		m1.Publish([]byte(fmt.Sprint(i)))
		heard.expect(t, fmt.Sprint(i))
		lost = out
		check(t, out.Stream.Reset())
	}
}
