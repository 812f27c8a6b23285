package p2p

import (
	"bytes"
	"math"
	"slices"
	"testing"

	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/record"
)

func signed(t testing.TB, signer, subject string, seq uint64, addrs ...string) []byte {
	private, err := crypto.UnmarshalEd25519PrivateKey(secret(signer))
	check(t, err)
	envelope, err := record.Seal(&peer.PeerRecord{PeerID: key(subject).id(), Seq: seq, Addrs: parseHints(addrs)}, private)
	check(t, err)
	raw, err := envelope.Marshal()
	check(t, err)
	return raw
}

func sameRecords(a, b [][]byte) bool { return slices.EqualFunc(a, b, bytes.Equal) }

func TestMovedPeerIsFoundByItsRecord(t *testing.T) {
	hanging, visited := mute(t)
	m1 := daemon(t, "m1", Options{Roster: []Peer{{Key: key("m3"), Hints: []string{hanging}, Keep: true}}})
	m2 := daemon(t, "m2", Options{Roster: admit("m1", "m3")})
	m3 := daemon(t, "m3", Options{Roster: admit("m1", "m2")})
	receive(t, visited)
	if !m2.AddPeerRecords(m3.PeerRecords()) || !m1.AddPeerRecords(m2.PeerRecords()) {
		t.Fatal("a new record changed nothing")
	}
	waitConnected(t, m1, m3)
	if m1.AddPeerRecords(m2.PeerRecords()) || m1.AddPeerRecords(m1.PeerRecords()) {
		t.Fatal("known records changed something")
	}
	m2.AddPeerRecords(m1.PeerRecords())
	m3.AddPeerRecords(m2.PeerRecords())
	if len(m3.PeerRecords()) != 3 || !sameRecords(m2.PeerRecords(), m3.PeerRecords()) {
		t.Fatal("hosts with the same records list them differently")
	}
}

func TestOnlyTheNewestGenuineRecordIsKept(t *testing.T) {
	const addr = "/ip4/192.0.2.1/tcp/1"
	h := visitor(t, "laptop", Options{Roster: admit("m1", "m2")})
	newest := signed(t, "m1", "m1", 5, addr)
	forged := signed(t, "m1", "m1", 9, addr)
	forged[len(forged)-1] ^= 1
	h.AddPeerRecords([][]byte{forged, signed(t, "m1", "m1", 3), newest, signed(t, "m1", "m1", 4)})
	for name, raw := range map[string][]byte{
		"older":             signed(t, "m1", "m1", 4, addr),
		"signed by another": signed(t, "m2", "m1", 9, addr),
		"a stranger's":      signed(t, "stranger", "stranger", 9, addr),
		"its own daemon's":  signed(t, "laptop", "laptop", 9, addr),
		"forged":            forged,
		"padded":            append(slices.Clone(newest), 0x78, 1),
		"cut":               newest[:len(newest)/2],
		"empty":             nil,
	} {
		if h.AddPeerRecords([][]byte{raw}) || !sameRecords(h.PeerRecords(), [][]byte{newest}) {
			t.Errorf("kept a record that is %s", name)
		}
	}
	h.SetRoster(admit("m2"))
	if len(h.PeerRecords()) != 0 {
		t.Error("kept a removed peer's record")
	}
}

func TestOwnRecordOutbidsAnEarlierRun(t *testing.T) {
	m1 := daemon(t, "m1", Options{})
	before := m1.PeerRecords()
	m1.SetRoster(admit("m2"))
	if !sameRecords(before, m1.PeerRecords()) {
		t.Fatal("the record changed though its addresses did not")
	}
	// The earlier run's clock was far ahead of this one's.
	earlier := [][]byte{signed(t, "m1", "m1", math.MaxInt64, "/ip4/192.0.2.1/tcp/1")}
	m2 := visitor(t, "m2", Options{Roster: admit("m1")})
	m2.AddPeerRecords(earlier)
	if !m1.AddPeerRecords(earlier) || !m2.AddPeerRecords(m1.PeerRecords()) {
		t.Fatal("the earlier record stands")
	}
	mustEcho(t, m2, "m1", nil)
}
