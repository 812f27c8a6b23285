package node

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"maps"
	"os"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"msssd/api"
	"msssd/internal/admin"
	"msssd/internal/fault"
	"msssd/internal/reason"
	"msssd/internal/wire"
	"msssd/protocol/board"
)

// firstRelease refuses a call of version 2 in that release's words.
var firstRelease = mischief{introduce: func(context.Context) ([]byte, error) {
	return nil, errors.New("invalid call: format version 2 is unknown to this msssd, which reads version 1: upgrade msssd")
}}

func claiming(reply wire.IntroduceReply) mischief {
	return mischief{introduce: func(context.Context) ([]byte, error) { return wire.EncodeReply2(reply, nil) }}
}

// versions returns what a status shows of each node.
func (s *site) versions(q api.Query) map[string]string {
	status, versions := must(s.Status(bounded(s.t), q)), map[string]string{}
	for _, m := range status.Members {
		versions[m.Name] = m.Version
	}
	for _, n := range status.Others {
		versions[n.Name] = n.Version
	}
	return versions
}

func TestVersionsAreSeenAndKept(t *testing.T) {
	t.Parallel()
	g := foundGroup(t, 5)
	g.m(1).version = "v3"
	g.m(1).isolate(g.members...)
	g.m(1).daemon()
	g.m(2).goRogue(firstRelease, g.dealer)
	g.m(4).goRogue(mischief{introduce: func(context.Context) ([]byte, error) { return nil, errors.New("over the limit of 128 calls at once") }}, g.dealer)
	g.m(5).goRogue(claiming(wire.IntroduceReply{Build: wire.Build{Release: strings.Repeat("v", wire.MaxRelease+1)}}), g.dealer)
	// m3 is down, m4 refuses for another cause, and m5 says too much: none of them is old.
	want := map[string]string{"dealer": "v2", "m1": "v3", "m2": "old", "m3": "", "m4": "", "m5": "", "laptop": ""}
	if got := g.dealer.command().versions(api.Query{}); !maps.Equal(got, want) {
		t.Fatalf("the dealer shows %v", got)
	}
	if got := g.m(1).versions(api.Query{})["dealer"]; got != "v2" {
		t.Errorf("the node that was called shows the dealer as %q", got)
	}

	stored := must(os.ReadFile(g.dealer.dir.BoardPath()))
	if got := g.dealer.command().versions(api.Query{Local: true}); !maps.Equal(got, want) {
		t.Fatalf("after a restart the dealer shows %v", got)
	}
	if g.dealer.versions(api.Query{}); !bytes.Equal(stored, must(os.ReadFile(g.dealer.dir.BoardPath()))) {
		t.Error("a sync with no news wrote to the disk")
	}

	g.m(3).version = "\x1b[2J\nv4"
	g.m(3).isolate(g.members...)
	g.m(3).daemon()
	must(g.dealer.command().Probe(bounded(t), api.None{}))
	if got := g.dealer.versions(api.Query{Local: true})["m3"]; !strings.HasSuffix(got, "v4") || strings.ContainsAny(got, "\x1b\n") {
		t.Errorf("after a probe m3 shows as %q", got)
	}
}

func TestAMembersWordCountsForClientsAlone(t *testing.T) {
	t.Parallel()
	g := foundGroup(t, 2)
	later := wire.Build{Release: "v9", Operations: []board.Operation{"later"}}
	now := time.Now()
	g.m(1).goRogue(claiming(wire.IntroduceReply{Build: later, Clients: []wire.Sighting{
		{Node: g.m(2).self.ID(), Build: later, Since: now.UnixMilli()},
		{Node: g.laptop.self.ID(), Build: later, Since: now.UnixMilli()},
		{Node: g.laptop.self.ID(), Build: wire.Build{Release: "for ever"}, Since: now.Add(time.Hour).UnixMilli()},
	}}), g.dealer)
	if got := g.dealer.command().versions(api.Query{}); got["m2"] != "" || got["laptop"] != "v9" {
		t.Fatalf("the dealer shows %v", got)
	}
}

func TestAPeerCannotMakeANodeWriteWithoutEnd(t *testing.T) {
	t.Parallel()
	g := startGroup(t, 1)
	laptop, changes, last := g.laptop.goRogue(firstRelease, g.m(1)), 0, ""
	for i := range 40 {
		must(laptop.host.Call(bounded(t), g.m(1).peerKey(), wire.Call2{Introduce: &wire.Introduce{Build: wire.Build{Release: fmt.Sprint("v", i)}}}.Encode()))
		if seen := g.m(1).versions(api.Query{})["laptop"]; seen != last {
			changes, last = changes+1, seen
		}
	}
	if changes == 0 || changes > 20 {
		t.Fatalf("%d of 40 changes were taken", changes)
	}
}

func TestRecoveringSwapsNoVersion(t *testing.T) {
	t.Parallel()
	g := startGroup(t, 1)
	// The laptop lacks the stage, and so has to fetch it.
	must(g.dealer.Deal(bounded(t), api.DealRequest{Stage: "root", Secret: secretFor("root"), Terms: automatic(1, "laptop")}))
	var answering atomic.Bool
	g.m(1).goRogue(mischief{introduce: func(ctx context.Context) ([]byte, error) {
		answering.Store(true)
		return nil, stall(ctx)
	}}, g.laptop)
	if g.laptop.asks("root").succeeds(); answering.Load() {
		t.Fatal("the recovery asked for the member's version")
	}
}

func TestTheGateGoesByWhatWasLastSeen(t *testing.T) {
	t.Parallel()
	g := foundGroup(t, 3)
	gate := func(operation board.Operation, unseenOK bool) ([]error, error) {
		g.dealer.command().peers.SyncAll(bounded(t))
		return admin.Gate(g.dealer.state.View(), operation, unseenOK)
	}
	upgraded := claiming(wire.IntroduceReply{Build: wire.Build{Release: "v9", Operations: []board.Operation{"later"}}})

	// Only m1 meets the old client, and the dealer hears of it from there.
	g.laptop.goRogue(firstRelease, g.m(1).daemon())
	check(t, g.m(1).peers.SyncWith(bounded(t), g.laptop.peerKey(), patient))
	old := g.m(2).goRogue(firstRelease, g.dealer)
	_, err := gate("later", true)
	wantFault(t, err, fault.Refused, "first later record", "when last seen: m1, m2;", "upgrade and start them")
	if warnings, err := gate(board.OpStage, false); err != nil || len(warnings) > 0 {
		t.Fatalf("a kind that every release knows gives %v, %v", warnings, err)
	}

	// A member that is down stays as it was last seen.
	check(t, old.host.Close())
	g.m(1).goRogue(upgraded, g.dealer)
	_, err = gate("later", true)
	wantFault(t, err, fault.Refused, "when last seen: m2;")

	g.m(2).goRogue(upgraded, g.dealer)
	_, err = gate("later", false)
	if wantFault(t, err, fault.Refused, "these members run: m3;", "--yes"); !errors.Is(err, reason.MembersUnseen) {
		t.Fatalf("the reason is %q", fault.ProblemOf(err).Reason)
	}
	warnings, err := gate("later", true)
	if check(t, err); len(warnings) != 1 || !errors.Is(warnings[0], reason.ClientsOld) {
		t.Fatalf("the warnings are %v", warnings)
	}
	wantError(t, warnings[0], ": laptop")
}
