package node

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"msssd/api"
	"msssd/internal/peering"
	"msssd/internal/state"
	"msssd/internal/wire"
	"msssd/protocol/board"
)

func TestMemberFetchesTheStageFromItsRequester(t *testing.T) {
	t.Parallel()
	for name, run := range map[string]func(*site) *site{"daemon": (*site).daemon, "short-lived": (*site).command} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			g := foundGroup(t, 2)
			stage := g.deal("root", automatic(2, "laptop"))
			g.dealer.stop()
			g.m(1).isolate(g.m(2))
			g.m(2).isolate(g.m(1))
			for _, m := range g.members {
				if m.daemon().held().Holds(stage.CID) {
					t.Fatalf("%s has the stage already", m.name)
				}
			}
			run(g.laptop).asks("root").succeeds()
		})
	}
}

// A rogue starts no sync and hides its heads, so only the fetch can bring the stage.
func TestFirstAnswerComesAfterTheFetch(t *testing.T) {
	t.Parallel()
	g := foundGroup(t, 1)
	stage := g.deal("root", automatic(1, "laptop"))
	laptop := g.laptop.goRogue(mischief{hello: claims()}, g.m(1).daemon())
	if answer := laptop.requests(g.m(1), laptop.newRequest(stage)); answer.Status().Phrase() != "answered" {
		t.Fatalf("the first answer is %+v", answer.Status())
	}
}

// bulky is a secret of which two fit a page.
func bulky(name string) []byte { return bytes.Repeat([]byte(name), state.PageSize*2/5/len(name)) }

func TestCatchUpGoesByPages(t *testing.T) {
	t.Parallel()
	g := foundGroup(t, 2)
	for i := range 7 {
		name := fmt.Sprint("s", i)
		g.write(g.stageBody(g.shareSeedNow(), name, 1, bulky(name)))
	}
	source := g.m(1).command()
	g.dealer.carryTo(source)
	var pages, records atomic.Int32
	source.goRogue(mischief{pull: func(_ context.Context, pull wire.Pull) (wire.PullReply, error) {
		page, err := source.servePull(pull)
		if size := len(slices.Concat(page.Records...)); size > state.PageSize {
			t.Errorf("a page has %d bytes", size)
		}
		pages.Add(1)
		records.Add(int32(len(page.Records)))
		return page, err
	}}, g.laptop)

	check(t, g.laptop.peers.SyncWith(bounded(t), source.peerKey(), peering.Patience{Hello: hangLimit, Stall: hangLimit}))
	if pages.Load() != 4 || records.Load() != 7 {
		t.Errorf("7 records came as %d in %d pages, want 4 pages", records.Load(), pages.Load())
	}
	g.laptop.wantStored(g.dealer.held().Len())
	g.laptop.asks("s6").yields(bulky("s6"))
}

func TestAPeerThatStallsOnItsTurnStopsNoCatchUp(t *testing.T) {
	t.Parallel()
	g := foundGroup(t, 2)
	for i := range 7 {
		g.write(g.stageBody(g.shareSeedNow(), fmt.Sprint("s", i), 1, bulky("s")))
	}
	liar, stalling := g.m(1).command(), make(chan struct{})
	g.dealer.carryTo(liar, g.m(2).command())
	liar.goRogue(mischief{pull: func(ctx context.Context, pull wire.Pull) (wire.PullReply, error) {
		if pull.After == nil {
			return liar.servePull(pull)
		}
		close(stalling)
		return wire.PullReply{}, stall(ctx)
	}}, g.laptop)
	patient := peering.Patience{Hello: 2 * hangLimit, Stall: 2 * hangLimit}
	g.laptop.env.Life.Go(func() { _ = g.laptop.peers.SyncWith(g.laptop.env.Life.Context(), liar.peerKey(), patient) })
	<-stalling

	g.m(2).goRogue(mischief{}, g.laptop)
	check(t, g.laptop.peers.SyncWith(bounded(t), g.m(2).peerKey(), patient))
	g.laptop.wantStored(g.dealer.held().Len())
	g.laptop.stop()
}

func TestDivergedBranchesMergeOverSeveralPages(t *testing.T) {
	t.Parallel()
	g := foundGroup(t, 2)
	fork := g.dealer.snapshot()
	// The small records put the fork far behind the heads, where landmarks are sparse.
	grow := func(branch string, small int, holder *site) {
		for i := range small + 5 {
			name := fmt.Sprint(branch, i)
			secret := secretFor(name)
			if i >= small {
				secret = bulky(name)
			}
			g.write(g.stageBody(g.shareSeedNow(), name, 2, secret))
		}
		g.dealer.carryTo(holder.command())
	}
	common := g.dealer.held().Len()
	grow("left", 20, g.m(1))
	g.dealer.restore(fork)
	grow("right", 9, g.m(2))
	g.dealer.stop()

	g.m(1).daemon()
	g.m(2).daemon()
	eventually(t, "the merge", func() bool { return g.m(1).held().Len() == common+39 && g.m(2).held().Len() == common+39 })
	if heads := g.m(1).held().Heads(); len(heads) != 2 || !slices.Equal(heads, g.m(2).held().Heads()) {
		t.Fatalf("the heads are %v and %v", heads, g.m(2).held().Heads())
	}
	g.laptop.asks("left24").yields(bulky("left24"))
	g.laptop.asks("right0").succeeds()
}

func TestBadPagesEndTheSync(t *testing.T) {
	t.Parallel()
	type pager func(ctx context.Context, held [][]byte, number int) (wire.PullReply, error)
	for name, c := range map[string]struct {
		pull pager
		want string
	}{
		"the same page for ever": {func(_ context.Context, held [][]byte, _ int) (wire.PullReply, error) {
			return wire.PullReply{Records: held, More: true}, nil
		}, "its pages do not advance"},
		"pages in a circle": {func(_ context.Context, held [][]byte, number int) (wire.PullReply, error) {
			return wire.PullReply{Records: [][]byte{held[number%len(held)]}, More: true}, nil
		}, "its pages do not advance"},
		"empty pages for ever": {func(context.Context, [][]byte, int) (wire.PullReply, error) {
			return wire.PullReply{More: true}, nil
		}, "it withheld records"},
		"an oversized record": {func(context.Context, [][]byte, int) (wire.PullReply, error) {
			return wire.PullReply{Records: [][]byte{make([]byte, board.MaxRecord+1)}, More: true}, nil
		}, "over the limit of 4 MiB"},
		"an oversized page": {func(context.Context, [][]byte, int) (wire.PullReply, error) {
			return wire.PullReply{Records: [][]byte{make([]byte, 3<<20), make([]byte, 3<<20)}, More: true}, nil
		}, "over the size limit"},
		"too many records": {func(context.Context, [][]byte, int) (wire.PullReply, error) {
			return wire.PullReply{Records: make([][]byte, 1<<16+1), More: true}, nil
		}, "65536"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			g := foundGroup(t, 1)
			held := must(g.dealer.state.ReadPage(g.dealer.held().Entries()))
			var pages atomic.Int32
			g.m(1).goRogue(mischief{hello: claims(board.CID{1}), pull: func(ctx context.Context, _ wire.Pull) (wire.PullReply, error) {
				return c.pull(ctx, held, int(pages.Add(1)-1))
			}}, g.laptop)
			wantError(t, g.laptop.peers.SyncWith(bounded(t), g.m(1).peerKey(), peering.Patience{Hello: hangLimit, Stall: hangLimit}), c.want)
			if int(pages.Load()) > len(held)+1 {
				t.Errorf("it took %d pages", pages.Load())
			}
			g.laptop.wantStored(len(held))
		})
	}
}

func TestStalledSyncEnds(t *testing.T) {
	t.Parallel()
	g := foundGroup(t, 1)
	g.m(1).goRogue(mischief{hello: claims(board.CID{1}), pull: func(ctx context.Context, _ wire.Pull) (wire.PullReply, error) {
		return wire.PullReply{}, stall(ctx)
	}}, g.laptop)
	if err := g.laptop.peers.SyncWith(bounded(t), g.m(1).peerKey(), peering.Patience{Hello: hangLimit, Stall: 50 * time.Millisecond}); !errors.Is(err, context.Canceled) {
		t.Fatalf("the sync ended with %v, and not by its own patience", err)
	}
}

func TestDealerDoesNotCountAMemberThatRefusesItsRecord(t *testing.T) {
	t.Parallel()
	g := startGroup(t, 2)
	check(t, g.m(2).state.Records().(io.Closer).Close())
	change := must(g.dealer.Deal(bounded(t), api.DealRequest{Stage: "root", Secret: secretFor("root"), Terms: automatic(1, "laptop")}))
	if !slices.Equal(change.Spread.Holders, []string{"m1"}) || !slices.Equal(change.Spread.Missing, []string{"m2"}) {
		t.Fatalf("the deal reports %+v", change.Spread)
	}
	if g.m(2).held().Default("root") != nil {
		t.Fatal("m2 shows a record that it could not store")
	}
}
