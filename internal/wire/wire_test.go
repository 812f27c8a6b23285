package wire

import (
	"bytes"
	"encoding/hex"
	"flag"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"msssd/internal/codec"
	"msssd/internal/grouptest"
	"msssd/protocol/board"
	"msssd/protocol/round"
)

var updateGolden = flag.Bool("update", false, "rewrite the golden files")

// golden checks that a message has the encoding in its file, and that the file decodes.
func golden[Message any](t *testing.T, name string, message Message) {
	t.Helper()
	path, encoded := filepath.Join("testdata", name+".hex"), codec.Encode(message)
	if *updateGolden {
		if err := os.WriteFile(path, []byte(hex.EncodeToString(encoded)+"\n"), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	want := grouptest.Must(hex.DecodeString(strings.TrimSpace(string(grouptest.Must(os.ReadFile(path))))))
	if !bytes.Equal(encoded, want) {
		t.Errorf("%s is encoded as\n%x, want\n%x", name, encoded, want)
	}
	if _, err := codec.DecodeVersioned[Message](want, Version); err != nil {
		t.Errorf("%s: %v", name, err)
	}
}

// Records and notices are opaque here; their own packages pin them.
func TestWireGolden(t *testing.T) {
	request, record, notice, peer := []byte("request"), []byte("record"), []byte("notice"), []byte("peer")
	for name, c := range map[string]Call{
		"ask":       {Ask: &Ask{Request: request}},
		"ask-again": {Ask: &Ask{Request: request, Seen: &round.Status{Kind: round.Pending, Why: round.Delay, Approved: true, Until: 1700000000}}},
		"hello":     {Hello: &Hello{Notices: Digest([]round.ID{{1}}), Peers: Digest([][]byte{peer})}},
		"pull":      {Pull: &Pull{Have: []board.CID{{1}, {2}}}},
		"pull-next": {Pull: &Pull{Have: []board.CID{{1}}, After: &board.CID{3}}},
		"fetch":     {Fetch: &Fetch{Notices: []round.ID{{4}}}},
		"push":      {Push: &Push{Records: [][]byte{record}, Notices: [][]byte{notice}, Peers: [][]byte{peer}}},
		"drill":     {Drill: &round.Drill{Nonce: [32]byte{5}, Stages: []board.CID{{6}}}},
	} {
		c.Version = Version
		golden(t, name, c)
	}
	golden(t, "ask-reply", Reply[[]byte]{Version, []byte("answer")})
	golden(t, "hello-reply", Reply[HelloReply]{Version, HelloReply{Heads: []board.CID{{1}}, Clock: 1700000000000}})
	golden(t, "hello-reply-differs", Reply[HelloReply]{Version, HelloReply{Heads: []board.CID{{1}}, Notices: &[]round.ID{}, Peers: &[][]byte{peer}}})
	golden(t, "pull-reply", Reply[PullReply]{Version, PullReply{Records: [][]byte{record}, More: true}})
	golden(t, "fetch-reply", Reply[[][]byte]{Version, [][]byte{notice}})
	golden(t, "push-reply", Reply[bool]{Version, true})
	golden(t, "gossip-record", Rumour{Version: Version, Record: record})
	golden(t, "gossip-notice", Rumour{Version: Version, Notice: notice})
}
