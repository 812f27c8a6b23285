package node

import (
	"bytes"
	"context"
	"encoding/hex"
	"flag"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"msssd/internal/codec"
	"msssd/p2p"
	"msssd/protocol/board"
	"msssd/protocol/round"
)

var updateGolden = flag.Bool("update", false, "rewrite the golden files")

// golden checks that a message has the encoding in its file, and that the file decodes.
func golden[Message any](t *testing.T, name string, message Message) {
	t.Helper()
	path, encoded := filepath.Join("testdata", "wire", name+".hex"), codec.Encode(message)
	if *updateGolden {
		check(t, os.WriteFile(path, []byte(hex.EncodeToString(encoded)+"\n"), 0o644))
	}
	want := must(hex.DecodeString(strings.TrimSpace(string(must(os.ReadFile(path))))))
	if !bytes.Equal(encoded, want) {
		t.Errorf("%s is encoded as\n%x, want\n%x", name, encoded, want)
	}
	if _, err := codec.DecodeVersioned[Message](want, wireVersion); err != nil {
		t.Errorf("%s: %v", name, err)
	}
}

// Records and notices are opaque here; their own packages pin them.
func TestWireGolden(t *testing.T) {
	request, record, notice, peer := []byte("request"), []byte("record"), []byte("notice"), []byte("peer")
	for name, c := range map[string]call{
		"ask":       {Ask: &askCall{Request: request}},
		"ask-again": {Ask: &askCall{Request: request, Seen: &round.Status{Kind: round.Pending, Why: round.Delay, Approved: true, Until: 1700000000}}},
		"hello":     {Hello: &helloCall{Notices: digest([]round.ID{{1}}), Peers: digest([][]byte{peer})}},
		"pull":      {Pull: &pullCall{Have: []board.CID{{1}, {2}}}},
		"pull-next": {Pull: &pullCall{Have: []board.CID{{1}}, After: &board.CID{3}}},
		"fetch":     {Fetch: &fetchCall{Notices: []round.ID{{4}}}},
		"push":      {Push: &pushCall{Records: [][]byte{record}, Notices: [][]byte{notice}, Peers: [][]byte{peer}}},
		"drill":     {Drill: &round.Drill{Nonce: [32]byte{5}, Stages: []board.CID{{6}}}},
	} {
		c.Version = wireVersion
		golden(t, name, c)
	}
	golden(t, "ask-reply", reply[[]byte]{wireVersion, []byte("answer")})
	golden(t, "hello-reply", reply[helloReply]{wireVersion, helloReply{Heads: []board.CID{{1}}, Clock: 1700000000000}})
	golden(t, "hello-reply-differs", reply[helloReply]{wireVersion, helloReply{Heads: []board.CID{{1}}, Notices: &[]round.ID{}, Peers: &[][]byte{peer}}})
	golden(t, "pull-reply", reply[pullReply]{wireVersion, pullReply{Records: [][]byte{record}, More: true}})
	golden(t, "fetch-reply", reply[[][]byte]{wireVersion, [][]byte{notice}})
	golden(t, "push-reply", reply[bool]{wireVersion, true})
	golden(t, "gossip-record", rumour{Version: wireVersion, Record: record})
	golden(t, "gossip-notice", rumour{Version: wireVersion, Notice: notice})
}

// fuzzScene is a member with no peer in reach, and the signed things that a
// fuzzer cannot make. Keys are new in every process, so inputs name those
// things by placeholders, which expand replaces.
type fuzzScene struct {
	*testGroup
	member *site
	signed map[string][]byte
}

func newFuzzScene(f *testing.F) fuzzScene {
	g := foundGroup(f, 2).quiet()
	boot, root := g.deal("boot", automatic(1, "m2")), g.deal("root", delayed(manual(1, "laptop"), time.Hour))
	member := g.m(1)
	member.isolate(g.everyone()...)
	g.dealer.carryTo(member.command())
	waiting := g.laptop.newRequest(root)
	for _, path := range must(filepath.Glob("testdata/wire/*.hex")) {
		f.Add(must(hex.DecodeString(strings.TrimSpace(string(must(os.ReadFile(path)))))))
	}
	return fuzzScene{g, member, map[string][]byte{
		"request": waiting.Bytes(),
		"barred":  g.laptop.newRequest(boot).Bytes(),
		"others":  g.m(2).newRequest(boot).Bytes(),
		"notice":  vetoBy(g.m(2), member.held(), waiting),
		"end":     round.NewEnd(g.laptop.self, root.Group, waiting, true).Bytes(),
		"record":  must(member.records.Raw(root.CID)),
		"forged":  signOn(member.held(), g.m(2).self, g.stageBody(g.shareSeedNow(), "forged", 1, []byte("x"))).Bytes(),
	}}
}

// expand replaces each CBOR byte string that is a placeholder.
func (s fuzzScene) expand(raw []byte) []byte {
	var pairs []string
	for _, name := range slices.Sorted(maps.Keys(s.signed)) {
		pairs = append(pairs, string(codec.Encode([]byte(name))), string(codec.Encode(s.signed[name])))
	}
	return []byte(strings.NewReplacer(pairs...).Replace(string(raw)))
}

// unharmed holds after any input: the laptop may have no shadow without an
// operator, and the dealer has signed nothing new.
func (s fuzzScene) unharmed(t *testing.T) {
	if s.member.held().Len() != s.dealer.held().Len() {
		t.Fatal("the board changed")
	}
	for _, stage := range []string{"boot", "root"} {
		for _, requester := range []*site{s.laptop, s.m(2)} {
			if len(must(s.member.rounds.Releases(requester.self.ID(), stage, 1))) > 0 {
				t.Fatalf("%s was released to %s", stage, requester.name)
			}
		}
	}
}

func FuzzHandle(f *testing.F) {
	s := newFuzzScene(f)
	for name := range s.signed {
		f.Add(encodeCall(call{Ask: &askCall{Request: []byte(name)}}))
		f.Add(encodeCall(call{Push: &pushCall{Records: [][]byte{[]byte(name)}}}))
		f.Add(encodeCall(call{Push: &pushCall{Notices: [][]byte{[]byte(name)}}}))
	}
	f.Fuzz(func(t *testing.T, raw []byte) {
		raw = s.expand(raw)
		// A call that says what it has seen is held, rightly, until its caller leaves.
		ctx, cancel := context.WithTimeout(t.Context(), 20*time.Millisecond)
		defer cancel()
		if answer, err := s.member.handle(ctx, s.laptop.peerKey(), raw); err == nil {
			if c, err := codec.DecodeTrusted[call](raw); err != nil || !bytes.Equal(encodeCall(c), raw) {
				t.Fatalf("a second encoding of a call was served: %v", err)
			}
			if _, err := codec.DecodeTrusted[reply[any]](answer); err != nil || len(answer) > p2p.MaxMessage {
				t.Fatalf("a reply of %d bytes: %v", len(answer), err)
			}
		}
		s.unharmed(t)
	})
}

func FuzzGossip(f *testing.F) {
	s := newFuzzScene(f)
	for name := range s.signed {
		f.Add(codec.Encode(rumour{Version: wireVersion, Record: []byte(name)}))
		f.Add(codec.Encode(rumour{Version: wireVersion, Notice: []byte(name)}))
	}
	f.Fuzz(func(t *testing.T, raw []byte) {
		raw = s.expand(raw)
		if s.member.validate(s.laptop.peerKey(), raw) == p2p.Accept {
			isNews := func(name string) bool {
				return bytes.Equal(raw, codec.Encode(rumour{Version: wireVersion, Notice: s.signed[name]}))
			}
			if !slices.ContainsFunc([]string{"request", "notice", "end"}, isNews) {
				t.Fatal("it passes on what nobody signed")
			}
			if s.member.validate(s.laptop.peerKey(), raw) == p2p.Accept {
				t.Fatal("it passes a message on twice")
			}
		}
		s.unharmed(t)
	})
}

func TestGossipVerdicts(t *testing.T) {
	t.Parallel()
	g := foundGroup(t, 1)
	stage := g.deal("root", manual(1, "laptop"))
	record, request := must(g.dealer.records.Raw(stage.CID)), g.laptop.newRequest(stage).Bytes()
	orphan := must(g.dealer.records.Raw(g.deal("next", manual(1)).CID))
	member := g.m(1).command()
	for _, step := range []struct {
		what string
		rumour
		want p2p.Verdict
	}{
		{"a request ahead of its stage", rumour{wireVersion, nil, request}, p2p.Ignore},
		{"a record ahead of its parent", rumour{wireVersion, orphan, nil}, p2p.Ignore},
		{"a later version", rumour{wireVersion + 1, record, nil}, p2p.Ignore},
		{"nothing", rumour{Version: wireVersion}, p2p.Reject},
		{"two things", rumour{wireVersion, record, request}, p2p.Reject},
		{"a record", rumour{wireVersion, record, nil}, p2p.Accept},
		{"the record again", rumour{wireVersion, record, nil}, p2p.Ignore},
		{"a forged request", rumour{wireVersion, nil, resigned(request, member.self)}, p2p.Reject},
		{"a request", rumour{wireVersion, nil, request}, p2p.Accept},
		{"the request again", rumour{wireVersion, nil, request}, p2p.Ignore},
	} {
		if got := member.validate(g.laptop.peerKey(), codec.Encode(step.rumour)); got != step.want {
			t.Errorf("%s: verdict %d, want %d", step.what, got, step.want)
		}
	}
}
