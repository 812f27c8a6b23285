package node

import (
	"bytes"
	"context"
	"fmt"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"msssd/api"
	"msssd/internal/carfile"
	"msssd/internal/codec"
	"msssd/internal/fault"
	"msssd/internal/peering"
	"msssd/internal/wire"
	"msssd/protocol/board"
)

type forgery struct {
	raw   []byte
	kind  fault.Kind
	cause string
}

// forgeries returns a good record that nobody holds yet, and bad ones like it.
func (g *testGroup) forgeries() (genuine *board.Record, bad map[string]forgery) {
	b := g.dealer.held()
	body := board.Body{Client: &board.ClientOp{Card: newSite(g.t, "ops").ownCard().Bytes()}}
	genuine = signOn(b, g.dealer.self, body)
	changed := func(change func(*board.Body)) []byte {
		body := genuine.Body()
		change(&body)
		return must(board.Sign(g.dealer.self, body)).Bytes()
	}
	edited := slices.Clone(genuine.Bytes())
	edited[len(edited)-200] ^= 1
	other := foundGroup(g.t, 1).dealer
	return genuine, map[string]forgery{
		"signed by a member":            {signOn(b, g.m(1).self, body).Bytes(), fault.Unverified, "not signed by this group's dealer"},
		"edited":                        {edited, fault.Unverified, "not signed by this group's dealer"},
		"of another group":              {must(other.state.Records().Raw(other.held().Current().CID)), fault.Unverified, "not signed by this group's dealer"},
		"of this dealer's other group":  {changed(func(b *board.Body) { b.Group = new(other.held().Group()) }), fault.Input, "belongs to another group"},
		"with a height that is too big": {changed(func(b *board.Body) { b.Height += 7 }), fault.Input, "its height is"},
		"with bytes after its end":      {append(slices.Clone(genuine.Bytes()), 0), fault.Input, "invalid record"},
	}
}

// wantStored checks the number of records in memory and, by a restart, on disk.
func (s *site) wantStored(records int) {
	s.t.Helper()
	if inMemory, onDisk := s.held().Len(), s.command().held().Len(); inMemory != records || onDisk != records {
		s.t.Fatalf("%s has %d records, and %d after a restart; want %d", s.name, inMemory, onDisk, records)
	}
}

func carOf(blocks ...[]byte) api.File {
	var car bytes.Buffer
	err := carfile.Write(&car, [][32]byte{board.CIDOf(blocks[0])}, func(yield func([]byte, error) bool) {
		for _, block := range blocks {
			if !yield(block, nil) {
				return
			}
		}
	})
	return api.File{Name: "board.car", Data: must(car.Bytes(), err)}
}

func TestForgedRecordIsNeitherStoredNorForwarded(t *testing.T) {
	t.Parallel()
	g := foundGroup(t, 3)
	genuine, bad := g.forgeries()
	victim := g.m(2).daemon()
	before := victim.held().Len()

	// The forger and the witness are linked only through the victim.
	var offer atomic.Pointer[[]byte]
	forger := g.m(1).goRogue(mischief{
		hello: claims(board.CID{1}),
		pull: func(context.Context, wire.Pull) (page wire.PullReply, _ error) {
			if raw := offer.Load(); raw != nil {
				page.Records = [][]byte{*raw}
			}
			return page, nil
		},
	}, victim)
	witnessed := &logBuffer{}
	witness := g.m(3).goRogue(mischief{gossip: func(message []byte) {
		if r, err := codec.Decode[wire.Rumour](message); err == nil {
			fmt.Fprintln(witnessed, board.CIDOf(r.Record))
		} else {
			fmt.Fprintln(witnessed, "ping")
		}
	}}, victim)
	refusals := func(cause string) int { return strings.Count(victim.logged.String(), cause) }
	pings := 0
	eventually(t, "gossip on both links", func() bool {
		pings++
		forger.host.Publish(fmt.Append(nil, "in ", pings))
		victim.peers.RunningHost().Publish(fmt.Append(nil, "out ", pings))
		return refusals("refused gossip") > 0 && witnessed.String() != ""
	})

	for name, f := range bad {
		t.Log(name)
		seen := refusals(f.cause)
		forger.host.Publish(codec.Encode(wire.Rumour{Version: wire.Version, Record: f.raw}))
		eventually(t, "the refusal of gossip "+name, func() bool { return refusals(f.cause) > seen })
	}
	for name, f := range bad {
		t.Log(name)
		_, err := forger.calls(victim, wire.Call{Push: &wire.Push{Records: [][]byte{f.raw}}})
		wantError(t, err, f.cause)

		offer.Store(&f.raw)
		wantError(t, victim.peers.SyncWith(bounded(t), forger.peerKey(), peering.Patience{Hello: hangLimit, Stall: hangLimit}), f.cause)

		// In a file it comes behind a good record, which must not be taken either.
		_, err = victim.Import(bounded(t), carOf(must(victim.state.Records().Raw(victim.held().Group())), genuine.Bytes(), f.raw))
		wantFault(t, err, f.kind, f.cause, "nothing was imported")
		if victim.held().Len() != before {
			t.Fatalf("a record %s changed the board", name)
		}
	}
	offer.Store(nil)

	// Gossip keeps its order, so whatever was forwarded comes before this.
	forger.host.Publish(codec.Encode(wire.Rumour{Version: wire.Version, Record: genuine.Bytes()}))
	eventually(t, "the good record's way through", func() bool { return strings.Contains(witnessed.String(), genuine.CID().String()) })
	if forwarded := strings.TrimSpace(strings.ReplaceAll(witnessed.String(), "ping\n", "")); forwarded != genuine.CID().String() {
		t.Errorf("the victim forwarded:\n%s\nwant only %s", forwarded, genuine.CID())
	}
	check(t, witness.host.Close())
	victim.wantStored(before + 1)
}

func TestBoardOfAnotherGroupIsNotImported(t *testing.T) {
	t.Parallel()
	g, other := foundGroup(t, 1), foundGroup(t, 1)
	before := g.laptop.held().Len()
	_, err := g.laptop.Import(bounded(t), other.dealer.boardFile())
	wantFault(t, err, fault.Input, "the board of another group")
	g.laptop.wantStored(before)
}

func TestOnlyTheRosterIsAdmitted(t *testing.T) {
	t.Parallel()
	g := startGroup(t, 1)
	m1, pull := g.m(1), wire.Call{Pull: &wire.Pull{}}
	stranger := foundGroup(t, 1).laptop.goRogue(mischief{}, m1)
	if raw, err := stranger.calls(m1, pull); err == nil {
		t.Fatalf("a stranger got %d bytes of the board", len(raw))
	}
	eventually(t, "the gater's refusal", func() bool { return strings.Contains(m1.logged.String(), "refused a peer that is not on the roster") })

	laptop := g.laptop.goRogue(mischief{}, m1)
	_, err := laptop.calls(m1, pull)
	check(t, err)
	_, err = g.dealer.RemoveClient(bounded(t), api.RetireRequest{Name: "laptop"})
	check(t, err)
	if raw, err := laptop.calls(m1, pull); err == nil {
		t.Fatalf("a removed client got %d bytes of the board", len(raw))
	}
}
