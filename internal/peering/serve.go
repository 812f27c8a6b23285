package peering

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"msssd/internal/codec"
	"msssd/internal/state"
	"msssd/internal/wire"
	"msssd/internal/work"
	"msssd/p2p"
	"msssd/protocol/board"
	"msssd/protocol/round"
)

// Handle answers a call from a node on the roster or the council.
func (p *Peers) Handle(ctx context.Context, from p2p.Key, raw []byte) ([]byte, error) {
	// A decoded call can be many times its size, so only this much comes first.
	peek, err := codec.DecodeTrusted[struct {
		Version uint64    `cbor:"v"`
		Ask     *struct{} `cbor:"ask"`
		Offers  *struct{} `cbor:"offers"`
		Collect *struct{} `cbor:"collect"`
	}](raw)
	switch {
	case err != nil:
		return nil, fmt.Errorf("invalid call: %w", err)
	case peek.Ask != nil && len(raw) > round.MaxLaterMessage+1024:
		return nil, fmt.Errorf("a request of %d bytes is over the limit of 32 KiB, or 64 KiB for a sealed file", len(raw))
	case peek.Version == wire.Version2 && peek.Offers != nil && len(raw) <= 1024:
		// Like an ask it is small, and waits for news.
	case peek.Ask == nil || peek.Version != wire.Version:
		// The other calls can each cost a page of memory and real work, so a peer
		// gets one at a time.
		turn := p.syncs.peer(from).serving
		if peek.Collect != nil { // it waits for a sync, in which that very peer may have to be served
			turn = p.syncs.peer(from).collecting
		}
		if err := turn.Enter(ctx); err != nil {
			return nil, err
		}
		defer turn.Leave()
	}
	if peek.Version == wire.Version2 {
		return p.handle2(ctx, from, raw)
	}
	c, err := wire.DecodeCall(raw)
	switch {
	case p.state.View().Slim():
		return nil, errSlim
	case err != nil:
		return nil, fmt.Errorf("invalid call: %w", err)
	case c.Ask != nil:
		work.GrowStack()
		return wire.EncodeReply(p.serveAsk(ctx, from, *c.Ask))
	case c.Hello != nil:
		return wire.EncodeReply(p.serveHello(from, *c.Hello))
	case c.Pull != nil:
		return wire.EncodeReply(p.servePull(*c.Pull, (*board.Board).Beyond))
	case c.Fetch != nil:
		return wire.EncodeReply(p.serveFetch(from, *c.Fetch))
	case c.Push != nil:
		return wire.EncodeReply(true, p.servePush(from, *c.Push))
	case onlyInCouncil(p.state.View(), from):
		return nil, errOnlyInCouncil
	}
	return wire.EncodeReply(p.answerer.Report(*c.Drill))
}

// handle2 answers a call of version 2.
func (p *Peers) handle2(ctx context.Context, from p2p.Key, raw []byte) ([]byte, error) {
	c, err := wire.DecodeCall2(raw)
	switch {
	case err != nil:
		return nil, fmt.Errorf("invalid call: %w", err)
	case c.Log != nil || c.Show != nil:
		return p.serveAudit(ctx, from, c)
	case c.Introduce == nil && p.state.View().Slim():
		return nil, errSlim
	case c.Find != nil:
		return wire.EncodeReply2(p.serveFind(from, *c.Find))
	case c.Void != nil:
		return wire.EncodeReply2(p.servePull(*c.Void, (*board.Board).VoidBeyond))
	case c.Keep != nil, c.Offers != nil, c.Collect != nil, c.Stranded != nil:
		return p.serveKept(ctx, from, c)
	case c.Compare != nil:
		return wire.EncodeReply2(p.serveCompare(from, *c.Compare), nil)
	case c.Fetch != nil:
		return wire.EncodeReply2(p.serveFetchLater(from, *c.Fetch))
	case c.Hand != nil:
		return wire.EncodeReply2(true, forPeer(p.ReceiveNotices(c.Hand.Notices)))
	}
	return wire.EncodeReply2(p.serveIntroduce(from, *c.Introduce))
}

func (p *Peers) serveAsk(ctx context.Context, from p2p.Key, ask wire.Ask) ([]byte, error) {
	full := p.state.View().Known()
	request, err := round.VerifyRequest(full, ask.Request)
	if err != nil {
		return nil, err
	}
	// Another node could only replay it, to spend the requester's ration or
	// release shadows in its name.
	if requester, _ := full.Node(request.Author()); keyOf(requester) != from {
		return nil, errors.New("a request must come from its own author")
	}
	if request.Unheard(full) {
		p.fetchSubject(ctx, from, request)
	}
	answer, err := p.answerer.Answer(ctx, request, ask.Seen)
	if err != nil {
		return nil, err
	}
	return answer.Bytes(), nil
}

// fetchSubject gets the records that bear on a request from the requester, who must have them.
func (p *Peers) fetchSubject(ctx context.Context, from p2p.Key, request *round.Request) {
	x, done := p.exchangeWith(ctx, from, CommandStall)
	defer done()
	turn := p.syncs.peer(from).fetching
	if turn.Enter(x.ctx) != nil {
		return
	}
	defer turn.Leave()
	if !request.Unheard(p.state.View().Known()) {
		return
	}
	if err := x.pullRecords(); err != nil {
		p.env.Log.Debug("cannot fetch a request's records from its requester", "error", err.Error())
	}
}

func (p *Peers) serveHello(from p2p.Key, theirs wire.Hello) (wire.HelloReply, error) {
	host, err := p.Host()
	if err != nil {
		return wire.HelloReply{}, err
	}
	v := p.state.View()
	mine := wire.HelloReply{Heads: v.Full.Heads(), Clock: time.Now().UnixMilli(), Unsynced: v.Hearing != nil}
	if ids := noticeIDs(p.openTo(from, v.Notices())); wire.Digest(ids) != theirs.Notices {
		ids = ids[:min(len(ids), codec.MaxItems)]
		mine.Notices = &ids
	}
	if records := host.PeerRecords(); wire.Digest(records) != theirs.Peers {
		mine.Peers = &records
	}
	return mine, nil
}

func (p *Peers) servePull(pull wire.Pull, beyond func(*board.Board, []board.CID) []*board.Entry) (wire.PullReply, error) {
	full := p.state.View().Full
	lacking := beyond(full, pull.Have)
	if pull.After != nil {
		last := full.Entry(*pull.After)
		if last == nil {
			return wire.PullReply{}, errors.New("the last page ended in a record that this node lacks")
		}
		start, found := slices.BinarySearchFunc(lacking, last, (*board.Entry).Compare)
		if found {
			start++
		}
		lacking = lacking[start:]
	}
	page, err := p.state.ReadPage(lacking)
	if err != nil {
		p.env.Log.Error("cannot read the board", p.env.Cause(err))
		return wire.PullReply{}, errors.New("it cannot read its board")
	}
	return wire.PullReply{Records: page, More: len(page) < len(lacking)}, nil
}

func (p *Peers) serveFetch(from p2p.Key, fetch wire.Fetch) ([][]byte, error) {
	if len(fetch.Notices) > wire.MaxNotices {
		return nil, tooManyNotices(len(fetch.Notices))
	}
	wanted := setOf(fetch.Notices)
	var raws [][]byte
	for _, notice := range p.openTo(from, p.state.View().Notices()) {
		if wanted[notice.ID()] {
			raws = append(raws, notice.Bytes())
		}
	}
	return raws, nil
}

func tooManyNotices(count int) error {
	return fmt.Errorf("%d notices are over the limit of %d a call", count, wire.MaxNotices)
}

func (p *Peers) servePush(from p2p.Key, push wire.Push) error {
	var refused error
	if len(push.Records) > 0 {
		var added [][]byte
		added, refused = p.receive(from, push.Records)
		p.GossipRecords(added)
	}
	if host := p.RunningHost(); host != nil && len(push.Peers) > 0 {
		p.learnAddresses(host, push.Peers)
	}
	return forPeer(cmp.Or(refused, p.ReceiveNotices(push.Notices)))
}

// forPeer keeps this machine's paths out of what a peer is told.
func forPeer(err error) error {
	if err == nil || state.IsInvalid(err) || errors.Is(err, state.ErrRate) {
		return err
	}
	return errors.New("it cannot write to its disk")
}
