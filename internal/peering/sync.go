package peering

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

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
	// inRound leaves out the swap of versions, since a secret waits for this sync.
	inRound bool
}

const (
	// CommandStall is the Stall of a sync that a command waits for.
	CommandStall    = 10 * time.Second
	backgroundStall = 2 * time.Minute
	// longRun is how many records a background sync no longer pushes.
	longRun = 64
	// longPush is how many bytes of records it no longer pushes.
	longPush = 128 << 10
)

var errStalled = errors.New("it stalled")

// exchange is one sync with one peer.
type exchange struct {
	*Peers
	ctx  context.Context
	peer p2p.Key
	// progressed renews the patience, and hold stops its clock until then.
	progressed, hold func()
}

// exchangeWith starts an exchange that ends after stall without progress.
func (p *Peers) exchangeWith(ctx context.Context, peer p2p.Key, stall time.Duration) (_ exchange, done func()) {
	ctx, cancel := context.WithCancelCause(ctx)
	watchdog := time.AfterFunc(stall, func() { cancel(errStalled) })
	return exchange{p, ctx, peer, func() { watchdog.Reset(stall) }, func() { watchdog.Stop() }}, func() {
		watchdog.Stop()
		cancel(nil)
	}
}

// SyncWith leaves this node and a peer with the same records, notices and
// addresses, and each knowing the other's version. A record that one of the two
// refuses fails the sync, but only after all the rest got across.
func (p *Peers) SyncWith(ctx context.Context, peer p2p.Key, wait Patience) error {
	if !wait.inRound {
		defer p.introduceBeside(ctx, peer, wait.Hello)()
	}
	if p.state.View().Slim() { // it follows only the members and the council
		x, done := p.exchangeAfterDial(ctx, peer, wait.Hello)
		defer done()
		return x.find(board.Want{})
	}
	hello, err := p.hello(ctx, peer, wait.Hello)
	if err != nil {
		return err
	}
	x, done := p.exchangeWith(ctx, peer, wait.Stall)
	defer done()
	refused, failed := x.takeRecords(hello.Heads)
	// Even without the records: a release may follow this sync, and must not miss a veto.
	later, err := x.fetchAllNotices(hello.Notices)
	if failed != nil {
		return failed
	}
	diverged := !p.holdsAllOf(peer, hello.Heads)
	// A peer on a void branch has notices by keys that are unknown here, and needs the push the most.
	if refused = cmp.Or(refused, err); err != nil && !diverged {
		return refused
	}
	if refused == nil && !diverged {
		p.heardFrom(peer, hello.Unsynced)
	}
	// From here on only the peer stands to gain, so it cannot buy time by taking
	// its pages slowly.
	x.progressed = func() {}
	return cmp.Or(refused, x.pushLacking(hello, later, wait.background))
}

// pushLacking hands over what a peer's hello and its ids of later notices show that it lacks.
func (x exchange) pushLacking(hello wire.HelloReply, later *[]round.ID, background bool) error {
	lacking := x.lackingAt(x.peer, hello.Heads)
	if background && x.isLongRun(lacking) {
		return nil
	}
	refused := x.pushBeyond(hello.Heads, lacking)
	if refused != nil && !isRefusal(refused) {
		return refused
	}
	var err error
	if hello.Notices != nil {
		err = x.pushAll(besides(*hello.Notices, x.state.View().Notices()))
	}
	if later != nil && (err == nil || isRefusal(err)) {
		err = cmp.Or(err, x.pushAll(besides(*later, x.state.View().LaterNotices())))
	}
	if err == nil && hello.Peers != nil {
		err = x.pushAddresses(*hello.Peers)
	}
	return cmp.Or(refused, err)
}

// isLongRun reports whether copies of these records from every member would crowd a slow link.
func (x exchange) isLongRun(entries []*board.Entry) bool {
	if len(entries) >= longRun {
		return true
	}
	size := 0
	for _, e := range entries {
		raw, _ := x.state.Records().Raw(e.CID) // the push reports a failure
		if size += len(raw); size >= longPush {
			return true
		}
	}
	return false
}

// isRefusal reports whether a peer said no to a call, and so is still there.
func isRefusal(err error) bool {
	_, refusal := errors.AsType[*p2p.RemoteError](err)
	return refusal
}

func (p *Peers) hello(ctx context.Context, peer p2p.Key, limit time.Duration) (wire.HelloReply, error) {
	host, err := p.Host()
	if err != nil {
		return wire.HelloReply{}, err
	}
	ctx, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	mine := wire.Hello{Notices: wire.Digest(noticeIDs(p.openTo(peer, p.state.View().Notices()))), Peers: wire.Digest(host.PeerRecords())}
	theirs, err := send[wire.HelloReply](ctx, p, peer, wire.Call{Hello: &mine})
	if err == nil && theirs.Peers != nil {
		p.learnAddresses(host, *theirs.Peers)
	}
	return theirs, err
}

// pullRecords takes turns with other pulls, so that a node far behind gets each
// page once. It goes on past invalid records, and then fails with the first.
func (x exchange) pullRecords() (err error) {
	var at pullCursor
	for more, turns := true, takesTurns(x.state.View(), x.peer); more; {
		if before := x.state.View().Full; turns {
			more, err = x.pullInTurn(&at)
			// A turn renews the patience, so a page that brings nothing ends the turns.
			turns = x.state.View().Full != before
		} else {
			more, err = x.pullPage(&at)
		}
	}
	return cmp.Or(at.refused, err)
}

// pullCursor is how far a pull has come.
type pullCursor struct {
	// after ended the last page, and furthest is the latest such record that this node took.
	after    *board.CID
	furthest *board.Entry
	refused  error
	// void says that the pull is for void records.
	void bool
}

func (x exchange) pullPage(at *pullCursor) (more bool, err error) {
	before := x.state.View().Full
	page, err := x.askForPage(wire.Pull{Have: slices.Concat(before.Landmarks(), x.divergence(x.peer, nil).tips), After: at.after}, at.void)
	if err != nil || len(page.Records) == 0 {
		return false, err
	}
	added, refused, err := x.state.ReceiveFrom(state.Source{Name: x.nameOf(x.peer), BringsVoid: takesVoidFrom(x.state.View(), x.peer)}, page.Records)
	if err != nil {
		return false, peerError{err}
	}
	full := x.state.View().Full
	d := x.divergence(x.peer, func(d *divergence) {
		if invalid := d.setAside(full, refused); invalid != nil {
			at.refused = cmp.Or(at.refused, error(peerError{invalid}))
		}
	})
	if full != before {
		x.progressed()
	}
	// A peer that offers void records lacks the succession, so the rest is void too.
	if !page.More || len(refused) > 0 && len(d.tips) > 0 && d.rival == nil {
		x.GossipRecords(added)
		return false, nil
	}
	// A page that ends in a refused record has no place to check, and renews no patience.
	last := board.CIDOf(page.Records[len(page.Records)-1])
	end := full.Entry(last)
	if at.after != nil && last == *at.after || end != nil && at.furthest != nil && end.Compare(at.furthest) <= 0 {
		return false, errors.New("its pages do not advance")
	}
	at.after, at.furthest = &last, cmp.Or(end, at.furthest)
	return true, nil
}

// pushRecords goes on past a page of which the peer refuses some, and then fails with the first refusal.
func (x exchange) pushRecords(lacking []*board.Entry) (refused error) {
	for len(lacking) > 0 {
		page, err := x.state.ReadPage(lacking)
		if err == nil {
			err = x.push(wire.Push{Records: page})
		}
		switch {
		case err == nil:
			x.progressed()
		case isRefusal(err):
			refused = cmp.Or(refused, err)
		default:
			return err
		}
		lacking = lacking[len(page):]
	}
	return refused
}

func (x exchange) push(push wire.Push) error {
	_, err := send[bool](x.ctx, x.Peers, x.peer, wire.Call{Push: &push})
	return err
}

// fetchAllNotices fetches both versions side by side. Each list begins with its
// vetoes, which must not wait for all of the other list, or fail with it.
func (x exchange) fetchAllNotices(theirs *[]round.ID) (later *[]round.ID, err error) {
	var first errgroup.Group
	if theirs != nil {
		first.Go(func() error { return x.fetchNotices(*theirs) })
	}
	later, err = x.fetchLaterNotices()
	return later, cmp.Or(first.Wait(), err)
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

// besides returns the notices whose ids are not among theirs.
func besides(theirs []round.ID, notices []round.Notice) []round.Notice {
	held := setOf(theirs)
	return slices.DeleteFunc(notices, func(n round.Notice) bool { return held[n.ID()] })
}

// pushAll hands over each notice by the call for its version.
func (x exchange) pushAll(notices []round.Notice) error {
	var first [][]byte
	var later []round.Notice
	for _, notice := range x.openTo(x.peer, notices) {
		if notice.Version() == wire.Version {
			first = append(first, notice.Bytes())
		} else {
			later = append(later, notice)
		}
	}
	for raws := range slices.Chunk(first, wire.MaxNotices) {
		if err := x.push(wire.Push{Notices: raws}); err != nil {
			return err
		}
	}
	return x.handLater(later)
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
