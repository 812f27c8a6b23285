package wire

import (
	"bytes"
	"encoding/hex"
	"flag"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"msssd/crypto/keys"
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
	if _, err := codec.Decode[Message](want); err != nil {
		t.Errorf("%s: %v", name, err)
	}
}

func TestVersion2Golden(t *testing.T) {
	build := Build{Release: "v2", Operations: []board.Operation{board.OpStage}}
	golden(t, "introduce", Call2{Version: Version2, Introduce: &Introduce{build, &[32]byte{1}}})
	golden(t, "introduce-reply", Reply[IntroduceReply]{Version2, IntroduceReply{build, []Sighting{{keys.ID{2}, build, 1700000000000}}}})
}

func TestVersion2PassesOverUnknownFields(t *testing.T) {
	build := Build{Release: "v9", Operations: []board.Operation{"later"}}
	c, err := DecodeCall2(grouptest.WithField(Call2{Version: Version2, Introduce: &Introduce{Build: build}}, "later", 1))
	if err != nil || c.Introduce.Build.Release != "v9" {
		t.Errorf("the call is %+v: %v", c, err)
	}
	reply, err := DecodeReply2[IntroduceReply](grouptest.WithField(Reply[IntroduceReply]{Version2, IntroduceReply{Build: build}}, "later", 1))
	if err != nil || reply.Body.Build.Release != "v9" {
		t.Errorf("the reply is %+v: %v", reply, err)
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
