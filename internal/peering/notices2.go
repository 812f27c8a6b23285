package peering

import (
	"errors"
	"slices"

	"msssd/internal/codec"
	"msssd/internal/state"
	"msssd/internal/wire"
	"msssd/p2p"
	"msssd/protocol/round"
)

// This file is the part of a sync that carries notices of version 2, which are
// about sealed files and proposals.

// fetchLaterNotices takes what a peer holds and this node lacks. It returns the
// peer's ids, or nil if the peer needs nothing from here.
func (x exchange) fetchLaterNotices() (theirs *[]round.ID, err error) {
	v := x.state.View()
	if !v.HasLaterSubjects() {
		return nil, nil
	}
	mine := noticeIDs(v.LaterNotices())
	theirs, err = x.compare(mine)
	if refusal, ok := errors.AsType[*p2p.RemoteError](err); ok && wire.FromFirstRelease(refusal.Text) {
		return nil, nil
	} else if err != nil || theirs == nil {
		return nil, err
	}
	held := setOf(mine)
	wanted := slices.DeleteFunc(slices.Clone(*theirs), func(id round.ID) bool { return held[id] })
	for len(wanted) > 0 {
		ids := wanted[:min(len(wanted), wire.MaxNotices)]
		page, err := send2[wire.FetchReply](x.ctx, x.Peers, x.peer, wire.Call2{Fetch: &wire.Fetch{Notices: ids}})
		if err != nil {
			return nil, err
		}
		if page.Covers < 1 || page.Covers > len(ids) {
			return nil, errors.New("its pages of notices do not advance")
		}
		// One that is over its author's rate stays on offer for the next sync.
		if err := x.ReceiveNotices(page.Notices); err != nil && !errors.Is(err, state.ErrRate) {
			return nil, peerError{err}
		}
		wanted = wanted[page.Covers:]
	}
	return theirs, nil
}

// compare returns the ids of a peer's later notices, or nil if they are the same as mine.
func (x exchange) compare(mine []round.ID) (*[]round.ID, error) {
	reply, err := send2[wire.CompareReply](x.ctx, x.Peers, x.peer, wire.Call2{Compare: &wire.Compare{Notices: wire.Digest(mine)}})
	return reply.Notices, err
}

// handLater pushes notices of version 2, a page at a time.
func (x exchange) handLater(notices []round.Notice) error {
	for len(notices) > 0 {
		var page noticePage
		for len(notices) > 0 && page.add(notices[0]) {
			notices = notices[1:]
		}
		if _, err := send2[bool](x.ctx, x.Peers, x.peer, wire.Call2{Hand: &wire.Hand{Notices: page.raws}}); err != nil {
			return err
		}
	}
	return nil
}

func (p *Peers) serveCompare(from p2p.Key, theirs wire.Compare) (mine wire.CompareReply) {
	if ids := noticeIDs(p.openTo(from, p.state.View().LaterNotices())); wire.Digest(ids) != theirs.Notices {
		mine.Notices = new(ids[:min(len(ids), codec.MaxItems)])
	}
	return mine
}

func (p *Peers) serveFetchLater(from p2p.Key, fetch wire.Fetch) (wire.FetchReply, error) {
	if len(fetch.Notices) > wire.MaxNotices {
		return wire.FetchReply{}, tooManyNotices(len(fetch.Notices))
	}
	held := map[round.ID]round.Notice{}
	for _, notice := range p.openTo(from, p.state.View().LaterNotices()) {
		held[notice.ID()] = notice
	}
	var page noticePage
	for i, id := range fetch.Notices {
		if notice := held[id]; notice != nil && !page.add(notice) {
			return wire.FetchReply{Notices: page.raws, Covers: i}, nil
		}
	}
	return wire.FetchReply{Notices: page.raws, Covers: len(fetch.Notices)}, nil
}

// noticePage gathers notices up to the limits of one call. Any one notice fits.
type noticePage struct {
	raws [][]byte
	size int
}

func (p *noticePage) add(notice round.Notice) (fits bool) {
	raw := notice.Bytes()
	if len(p.raws) == wire.MaxNotices || p.size+len(raw) > wire.NoticePage {
		return false
	}
	p.raws, p.size = append(p.raws, raw), p.size+len(raw)
	return true
}
