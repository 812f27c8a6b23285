package node

import (
	"context"
	"crypto/sha256"
	"errors"
	"slices"
	"time"

	"msssd/internal/codec"
	"msssd/p2p"
	"msssd/protocol/board"
	"msssd/protocol/round"
)

// patience bounds a sync, so that no peer can hold up whoever waits for it.
type patience struct {
	// hello is the time for the first reply, dialling included.
	hello time.Duration
	// stall is the time for the rest, renewed whenever records get across.
	stall time.Duration
	// background leaves it to the peer to pull a long run of records. All its
	// other peers would be pushing the same ones.
	background bool
}

const (
	commandStall    = 10 * time.Second
	backgroundStall = 2 * time.Minute
	// longRun is how many records a background sync no longer pushes.
	longRun = 64
	// pageTurn is how long a pull waits for another peer's page.
	pageTurn = time.Second
)

var errStalled = errors.New("it stalled")

// exchange is one sync with one peer.
type exchange struct {
	*Node
	ctx  context.Context
	peer p2p.Key
	// progressed renews the patience.
	progressed func()
}

// exchangeWith starts an exchange that ends after stall without progress.
func (n *Node) exchangeWith(ctx context.Context, peer p2p.Key, stall time.Duration) (_ exchange, done func()) {
	ctx, cancel := context.WithCancelCause(ctx)
	watchdog := time.AfterFunc(stall, func() { cancel(errStalled) })
	return exchange{n, ctx, peer, func() { watchdog.Reset(stall) }}, func() {
		watchdog.Stop()
		cancel(nil)
	}
}

// syncWith leaves this node and a peer with the same records, notices and addresses.
func (n *Node) syncWith(ctx context.Context, peer p2p.Key, p patience) error {
	hello, err := n.hello(ctx, peer, p.hello)
	if err != nil {
		return err
	}
	x, done := n.exchangeWith(ctx, peer, p.stall)
	defer done()
	if !n.view().full.Holds(hello.Heads...) {
		if err := x.pullRecords(); err != nil {
			return err
		}
		if !n.view().full.Holds(hello.Heads...) {
			return errors.New("it withheld records that it claims to have")
		}
	}
	if hello.Notices != nil {
		if err := x.fetchNotices(*hello.Notices); err != nil {
			return err
		}
	}
	n.heardFrom(peer, hello.Unsynced)

	// From here on only the peer stands to gain, so it cannot buy time by taking
	// its pages slowly.
	x.progressed = func() {}
	lacking := n.view().full.Beyond(hello.Heads)
	if p.background && len(lacking) >= longRun {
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

func (n *Node) hello(ctx context.Context, peer p2p.Key, limit time.Duration) (helloReply, error) {
	host, err := n.host()
	if err != nil {
		return helloReply{}, err
	}
	ctx, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	mine := helloCall{Notices: digest(noticeIDs(n.notices())), Peers: digest(host.PeerRecords())}
	theirs, err := send[helloReply](ctx, n, peer, call{Hello: &mine})
	if err == nil && theirs.Peers != nil {
		n.learnAddresses(host, *theirs.Peers)
	}
	return theirs, err
}

func digest[T any](list []T) [32]byte { return sha256.Sum256(codec.Encode(list)) }

// pullRecords takes turns with other pulls after its first page, so that a node
// far behind gets each page once. A peer that is too slow ends the turns.
func (x exchange) pullRecords() error {
	last, err := x.pullPage(nil)
	for turns := true; last != nil; {
		turns = turns && x.syncs.paging.enterWithin(x.ctx, pageTurn)
		if last, err = x.pullPage(last); turns {
			x.syncs.paging.leave()
		}
	}
	return err
}

// pullPage returns where the page ended, if more follow. last is that of the page before.
func (x exchange) pullPage(last *board.Entry) (*board.Entry, error) {
	before := x.view().full
	pull := pullCall{Have: before.Landmarks()}
	if last != nil {
		pull.After = &last.CID
	}
	page, err := send[pullReply](x.ctx, x.Node, x.peer, call{Pull: &pull})
	if err != nil || len(page.Records) == 0 {
		return nil, err
	}
	added, err := x.receiveRecords(page.Records)
	if err != nil {
		return nil, peerError{err}
	}
	after := x.view().full
	if after != before {
		x.progressed()
	}
	if !page.More {
		x.gossipRecords(added)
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
		page, err := x.readPage(lacking)
		if err == nil {
			err = x.push(pushCall{Records: page})
		}
		if err != nil {
			return err
		}
		lacking = lacking[len(page):]
		x.progressed()
	}
	return nil
}

func (x exchange) push(p pushCall) error {
	_, err := send[bool](x.ctx, x.Node, x.peer, call{Push: &p})
	return err
}

func (x exchange) fetchNotices(theirs []round.ID) error {
	mine := setOf(noticeIDs(x.notices()))
	wanted := slices.DeleteFunc(slices.Clone(theirs), func(id round.ID) bool { return mine[id] })
	for ids := range slices.Chunk(wanted, maxNotices) {
		raws, err := send[[][]byte](x.ctx, x.Node, x.peer, call{Fetch: &fetchCall{ids}})
		if err != nil {
			return err
		}
		// One that is over its author's rate stays on offer for the next sync.
		if err := x.receiveNotices(raws); err != nil && !errors.Is(err, errRate) {
			return peerError{err}
		}
	}
	return nil
}

func (x exchange) pushNotices(theirs []round.ID) error {
	held := setOf(theirs)
	var lacking [][]byte
	for _, notice := range x.notices() {
		if !held[notice.ID()] {
			lacking = append(lacking, notice.Bytes())
		}
	}
	return x.pushAll(lacking)
}

func (x exchange) pushAll(notices [][]byte) error {
	for raws := range slices.Chunk(notices, maxNotices) {
		if err := x.push(pushCall{Notices: raws}); err != nil {
			return err
		}
	}
	return nil
}

func (x exchange) pushAddresses(theirs [][]byte) error {
	host, err := x.host()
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
	return x.push(pushCall{Peers: lacking})
}

func setOf[T comparable](list []T) map[T]bool {
	set := make(map[T]bool, len(list))
	for _, item := range list {
		set[item] = true
	}
	return set
}
