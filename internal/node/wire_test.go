package node

import (
	"bytes"
	"context"
	"encoding/hex"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"msssd/internal/codec"
	"msssd/internal/wire"
	"msssd/p2p"
	"msssd/protocol/round"
)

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
	for _, path := range must(filepath.Glob("../wire/testdata/*.hex")) {
		f.Add(must(hex.DecodeString(strings.TrimSpace(string(must(os.ReadFile(path)))))))
	}
	return fuzzScene{g, member, map[string][]byte{
		"request": waiting.Bytes(),
		"barred":  g.laptop.newRequest(boot).Bytes(),
		"others":  g.m(2).newRequest(boot).Bytes(),
		"notice":  vetoBy(g.m(2), member.held(), waiting),
		"end":     round.NewEnd(g.laptop.self, root.Group, waiting, true).Bytes(),
		"record":  must(member.state.Records().Raw(root.CID)),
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
			if len(must(s.member.state.AuditLog().Releases(requester.self.ID(), stage, 1))) > 0 {
				t.Fatalf("%s was released to %s", stage, requester.name)
			}
		}
	}
}

func FuzzHandle(f *testing.F) {
	s := newFuzzScene(f)
	for name := range s.signed {
		f.Add(encodeCall(wire.Call{Ask: &wire.Ask{Request: []byte(name)}}))
		f.Add(encodeCall(wire.Call{Push: &wire.Push{Records: [][]byte{[]byte(name)}}}))
		f.Add(encodeCall(wire.Call{Push: &wire.Push{Notices: [][]byte{[]byte(name)}}}))
	}
	f.Fuzz(func(t *testing.T, raw []byte) {
		raw = s.expand(raw)
		// A call that says what it has seen is held, rightly, until its caller leaves.
		ctx, cancel := context.WithTimeout(t.Context(), 20*time.Millisecond)
		defer cancel()
		if answer, err := s.member.peers.Handle(ctx, s.laptop.peerKey(), raw); err == nil {
			if c, err := codec.DecodeTrusted[wire.Call](raw); err != nil || c.Version != wire.Version2 && !bytes.Equal(encodeCall(c), raw) {
				t.Fatalf("a second encoding of a call was served: %v", err)
			}
			if _, err := codec.DecodeTrusted[wire.Reply[any]](answer); err != nil || len(answer) > p2p.MaxMessage {
				t.Fatalf("a reply of %d bytes: %v", len(answer), err)
			}
		}
		s.unharmed(t)
	})
}

func FuzzGossip(f *testing.F) {
	s := newFuzzScene(f)
	for name := range s.signed {
		f.Add(codec.Encode(wire.Rumour{Version: wire.Version, Record: []byte(name)}))
		f.Add(codec.Encode(wire.Rumour{Version: wire.Version, Notice: []byte(name)}))
	}
	f.Fuzz(func(t *testing.T, raw []byte) {
		raw = s.expand(raw)
		if s.member.peers.Validate(s.laptop.peerKey(), raw) == p2p.Accept {
			isNews := func(name string) bool {
				// Version 2 may have fields of a later release beside its notice.
				if later, err := codec.DecodeTrusted[wire.Rumour2](raw); err == nil && later.Version == wire.Version2 {
					return bytes.Equal(later.Notice, s.signed[name])
				}
				return bytes.Equal(raw, codec.Encode(wire.Rumour{Version: wire.Version, Notice: s.signed[name]}))
			}
			if !slices.ContainsFunc([]string{"request", "notice", "end"}, isNews) {
				t.Fatal("it passes on what nobody signed")
			}
			if s.member.peers.Validate(s.laptop.peerKey(), raw) == p2p.Accept {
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
	record, request := must(g.dealer.state.Records().Raw(stage.CID)), g.laptop.newRequest(stage).Bytes()
	orphan := must(g.dealer.state.Records().Raw(g.deal("next", manual(1)).CID))
	member := g.m(1).command()
	for _, step := range []struct {
		what   string
		rumour wire.Rumour
		want   p2p.Verdict
	}{
		{"a request ahead of its stage", wire.Rumour{Version: wire.Version, Notice: request}, p2p.Ignore},
		{"a record ahead of its parent", wire.Rumour{Version: wire.Version, Record: orphan}, p2p.Ignore},
		{"a later version", wire.Rumour{Version: wire.Version + 1, Record: record}, p2p.Ignore},
		{"nothing", wire.Rumour{Version: wire.Version}, p2p.Reject},
		{"two things", wire.Rumour{Version: wire.Version, Record: record, Notice: request}, p2p.Reject},
		{"a record", wire.Rumour{Version: wire.Version, Record: record}, p2p.Accept},
		{"the record again", wire.Rumour{Version: wire.Version, Record: record}, p2p.Ignore},
		{"a forged request", wire.Rumour{Version: wire.Version, Notice: resigned(request, member.self)}, p2p.Reject},
		{"a request", wire.Rumour{Version: wire.Version, Notice: request}, p2p.Accept},
		{"the request again", wire.Rumour{Version: wire.Version, Notice: request}, p2p.Ignore},
	} {
		if got := member.peers.Validate(g.laptop.peerKey(), codec.Encode(step.rumour)); got != step.want {
			t.Errorf("%s: verdict %d, want %d", step.what, got, step.want)
		}
	}
}
