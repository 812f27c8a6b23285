package peering

import (
	"errors"
	"slices"

	"msssd/internal/codec"
	"msssd/internal/state"
	"msssd/internal/wire"
	"msssd/p2p"
	"msssd/protocol/board"
	"msssd/protocol/round"
)

// gossipBatch bounds the records gossiped at once. Of a longer run only the
// last ones go: whoever lacks their parents then syncs, which is cheaper.
const gossipBatch = 8

// GossipRecords has a daemon pass on records that it has stored, parents first.
func (p *Peers) GossipRecords(raws [][]byte) {
	full := p.state.View().Full
	for _, raw := range raws[max(0, len(raws)-gossipBatch):] {
		if !full.IsVoid(board.CIDOf(raw)) {
			p.gossip(codec.Encode(wire.Rumour{Version: wire.Version, Record: raw}))
		}
	}
}

// GossipStored is GossipRecords for records that are no longer in memory.
func (p *Peers) GossipStored(entries []*board.Entry) {
	full := p.state.View().Full
	counted := slices.DeleteFunc(slices.Clone(entries), func(e *board.Entry) bool { return full.IsVoid(e.CID) })
	for _, e := range counted[max(0, len(counted)-gossipBatch):] {
		if raw, err := p.state.Records().Raw(e.CID); err == nil { // else a sync reports it
			p.GossipRecords([][]byte{raw})
		}
	}
}

// GossipNotices has a daemon pass on notices that it has stored. Of many, only
// the vetoes go: each would cost its receiver a commit, where a sync brings them in batches.
func (p *Peers) GossipNotices(notices []round.Notice) {
	for _, notice := range notices {
		if _, veto := notice.(*round.Veto); !veto && len(notices) > gossipBatch {
			continue
		}
		if notice.Version() == wire.Version {
			p.gossip(codec.Encode(wire.Rumour{Version: wire.Version, Notice: notice.Bytes()}))
		} else {
			p.gossip(codec.Encode(wire.Rumour2{Version: wire.Version2, Notice: notice.Bytes()}))
		}
	}
}

func (p *Peers) gossip(message []byte) {
	if host := p.RunningHost(); host != nil && p.env.Daemon {
		host.Publish(message)
	}
}

// ReceiveNotices takes notices that did not come by gossip, and gossips the news.
func (p *Peers) ReceiveNotices(raws [][]byte) error {
	if len(raws) > wire.MaxNotices {
		return state.Invalid(tooManyNotices(len(raws)))
	}
	// Those before an invalid one are still taken.
	var notices []round.Notice
	var invalid error
	for _, raw := range raws {
		notice, err := round.VerifyNotice(p.state.View().Latest(), raw)
		if err != nil {
			invalid = state.Invalid(err)
			break
		}
		notices = append(notices, notice)
	}
	news, err := p.state.HearAll(notices)
	p.GossipNotices(news)
	if invalid != nil && (err == nil || errors.Is(err, state.ErrRate)) {
		return invalid
	}
	return err
}

// Validate stores a gossip message, and lets it go on only if it was valid and new.
func (p *Peers) Validate(from p2p.Key, message []byte) p2p.Verdict {
	news, err := p.receiveRumour(from, message)
	_, newer := errors.AsType[*codec.VersionError](err)
	switch {
	case news:
		return p2p.Accept
	case errors.Is(err, board.ErrOrphan), errors.Is(err, round.ErrUnknownAuthor), errors.Is(err, errNoSubject):
		p.syncSoon(from)
	case errors.Is(err, board.ErrVoid), errors.Is(err, board.ErrOtherChain): // an honest peer may lack a link
		p.syncSoon(from)
	case state.IsInvalid(err):
		p.env.Log.Debug("refused gossip", "peer", p.nameOf(from), "error", peerError{err}.Error())
		if !newer {
			return p2p.Reject
		}
	}
	return p2p.Ignore
}

var errNoSubject = errors.New("the notice is about a record that this node lacks")

func (p *Peers) receiveRumour(from p2p.Key, message []byte) (news bool, err error) {
	r, err := codec.DecodeVersioned[wire.Rumour](message, wire.Version)
	if other, ok := errors.AsType[*codec.VersionError](err); ok && other.Got == wire.Version2 {
		if later, err := codec.DecodeTrusted[wire.Rumour2](message); err == nil && len(later.Notice) > 0 {
			return p.receiveNotice(later.Notice)
		}
		return false, nil // a later release may mean something by it
	}
	switch {
	case err != nil:
		return false, state.Invalid(err)
	case (len(r.Record) > 0) == (len(r.Notice) > 0):
		return false, state.Invalid(errors.New("gossip holds one of a record and a notice"))
	case len(r.Record) > 0:
		added, err := p.receive(from, [][]byte{r.Record})
		return len(added) > 0, err
	}
	return p.receiveNotice(r.Notice)
}

func (p *Peers) receiveNotice(raw []byte) (news bool, err error) {
	full := p.state.View().Full
	notice, err := round.VerifyNotice(full, raw)
	switch {
	case err != nil:
		return false, state.Invalid(err)
	case !round.Concerns(full, notice):
		return false, errNoSubject
	}
	change, err := p.state.Hear(notice)
	return err == nil && change.Alters(), err
}
