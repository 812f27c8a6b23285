package peering

import (
	"context"
	"errors"
	"slices"
	"time"

	"msssd/internal/state"
	"msssd/internal/wire"
	"msssd/p2p"
	"msssd/protocol/board"
	"msssd/protocol/round"
)

// Patience bounds a sync, so that no peer can hold up whoever waits for it.
type Patience struct {
	// Hello is the time for the first reply, dialling included.
	Hello time.Duration
	// Stall is the time for the rest, renewed whenever records get across.
	Stall time.Duration
	// background leaves it to the peer to pull a long run of records. All its
	// other peers would be pushing the same ones.
	background bool
}

const (
	// CommandStall is the Stall of a sync that a command waits for.
	CommandStall    = 10 * time.Second
	backgroundStall = 2 * time.Minute
	// longRun is how many records a background sync no longer pushes.
	longRun = 64
	// pageTurn is how long a pull waits for another peer's page.
	pageTurn = time.Second
)

var errStalled = errors.New("it stalled")

// exchange is one sync with one peer.
type exchange struct {
	*Peers
	ctx  context.Context
	peer p2p.Key
	// progressed renews the patience.
	progressed func()
}

// exchangeWith starts an exchange that ends after stall without progress.
func (p *Peers) exchangeWith(ctx context.Context, peer p2p.Key, stall time.Duration) (_ exchange, done func()) {
	ctx, cancel := context.WithCancelCause(ctx)
	watchdog := time.AfterFunc(stall, func() { cancel(errStalled) })
	return exchange{p, ctx, peer, func() { watchdog.Reset(stall) }}, func() {
		watchdog.Stop()
		cancel(nil)
	}
}

// SyncWith leaves this node and a peer with the same records, notices and addresses.
func (p *Peers) SyncWith(ctx context.Context, peer p2p.Key, wait Patience) error {
	hello, err := p.hello(ctx, peer, wait.Hello)
	if err != nil {
		return err
	}
	x, done := p.exchangeWith(ctx, peer, wait.Stall)
	defer done()
	if !p.state.View().Full.Holds(hello.Heads...) {
		if err := x.pullRecords(); err != nil {
			return err
		}
		if !p.state.View().Full.Holds(hello.Heads...) {
			return errors.New("it withheld records that it claims to have")
		}
	}
	if hello.Notices != nil {
		if err := x.fetchNotices(*hello.Notices); err != nil {
			return err
		}
	}
	p.heardFrom(peer, hello.Unsynced)

	// From here on only the peer stands to gain, so it cannot buy time by taking
	// its pages slowly.
	x.progressed = func() {}
	lacking := p.state.View().Full.Beyond(hello.Heads)
	if wait.background && len(lacking) >= longRun {
		return nil
	}
	if err := x.pushRecords(lacking); err != nil {
		return err
	}
	if hello.Notices != nil {
		if err := x.pushNotices(*hello.Notices); err != nil {
			return err
		}
	}
	if hello.Peers != nil {
		return x.pushAddresses(*hello.Peers)
	}
	return nil
}

func (p *Peers) hello(ctx context.Context, peer p2p.Key, limit time.Duration) (wire.HelloReply, error) {
	host, err := p.Host()
	if err != nil {
		return wire.HelloReply{}, err
	}
	ctx, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	mine := wire.Hello{Notices: wire.Digest(noticeIDs(p.state.View().Notices())), Peers: wire.Digest(host.PeerRecords())}
	theirs, err := send[wire.HelloReply](ctx, p, peer, wire.Call{Hello: &mine})
	if err == nil && theirs.Peers != nil {
		p.learnAddresses(host, *theirs.Peers)
	}
	return theirs, err
}

// pullRecords takes turns with other pulls after its first page, so that a node
// far behind gets each page once. A peer that is too slow ends the turns.
func (x exchange) pullRecords() error {
	last, err := x.pullPage(nil)
	for turns := true; last != nil; {
		turns = turns && x.syncs.paging.EnterWithin(x.ctx, pageTurn)
		if last, err = x.pullPage(last); turns {
			x.syncs.paging.Leave()
		}
	}
	return err
}

// pullPage returns where the page ended, if more follow. last is that of the page before.
func (x exchange) pullPage(last *board.Entry) (*board.Entry, error) {
	before := x.state.View().Full
	pull := wire.Pull{Have: before.Landmarks()}
	if last != nil {
		pull.After = &last.CID
	}
	page, err := send[wire.PullReply](x.ctx, x.Peers, x.peer, wire.Call{Pull: &pull})
	if err != nil || len(page.Records) == 0 {
		return nil, err
	}
	added, err := x.state.Receive(page.Records)
	if err != nil {
		return nil, peerError{err}
	}
	after := x.state.View().Full
	if after != before {
		x.progressed()
	}
	if !page.More {
		x.GossipRecords(added)
		return nil, nil
	}
	end := after.Entry(board.CIDOf(page.Records[len(page.Records)-1]))
	if last != nil && end.Compare(last) <= 0 {
		return nil, errors.New("its pages do not advance")
	}
	return end, nil
}

func (x exchange) pushRecords(lacking []*board.Entry) error {
	for len(lacking) > 0 {
		page, err := x.state.ReadPage(lacking)
		if err == nil {
			err = x.push(wire.Push{Records: page})
		}
		if err != nil {
			return err
		}
		lacking = lacking[len(page):]
		x.progressed()
	}
	return nil
}

func (x exchange) push(push wire.Push) error {
	_, err := send[bool](x.ctx, x.Peers, x.peer, wire.Call{Push: &push})
	return err
}

func (x exchange) fetchNotices(theirs []round.ID) error {
	mine := setOf(noticeIDs(x.state.View().Notices()))
	wanted := slices.DeleteFunc(slices.Clone(theirs), func(id round.ID) bool { return mine[id] })
	for ids := range slices.Chunk(wanted, wire.MaxNotices) {
		raws, err := send[[][]byte](x.ctx, x.Peers, x.peer, wire.Call{Fetch: &wire.Fetch{Notices: ids}})
		if err != nil {
			return err
		}
		// One that is over its author's rate stays on offer for the next sync.
		if err := x.ReceiveNotices(raws); err != nil && !errors.Is(err, state.ErrRate) {
			return peerError{err}
		}
	}
	return nil
}

func (x exchange) pushNotices(theirs []round.ID) error {
	held := setOf(theirs)
	var lacking [][]byte
	for _, notice := range x.state.View().Notices() {
		if !held[notice.ID()] {
			lacking = append(lacking, notice.Bytes())
		}
	}
	return x.pushAll(lacking)
}

func (x exchange) pushAll(notices [][]byte) error {
	for raws := range slices.Chunk(notices, wire.MaxNotices) {
		if err := x.push(wire.Push{Notices: raws}); err != nil {
			return err
		}
	}
	return nil
}

func (x exchange) pushAddresses(theirs [][]byte) error {
	host, err := x.Host()
	if err != nil {
		return err
	}
	held := make(map[string]bool, len(theirs))
	for _, record := range theirs {
		held[string(record)] = true
	}
	lacking := slices.DeleteFunc(host.PeerRecords(), func(record []byte) bool { return held[string(record)] })
	if len(lacking) == 0 {
		return nil
	}
	return x.push(wire.Push{Peers: lacking})
}

func setOf[T comparable](list []T) map[T]bool {
	set := make(map[T]bool, len(list))
	for _, item := range list {
		set[item] = true
	}
	return set
}

func noticeIDs(notices []round.Notice) []round.ID {
	ids := make([]round.ID, len(notices))
	for i, notice := range notices {
		ids[i] = notice.ID()
	}
	return ids
}
