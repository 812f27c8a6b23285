package node

import (
	"errors"

	"msssd/internal/codec"
	"msssd/p2p"
	"msssd/protocol/board"
	"msssd/protocol/round"
)

// gossipBatch bounds the records gossiped at once. Of a longer run only the
// last ones go: whoever lacks their parents then syncs, which is cheaper.
const gossipBatch = 8

func (n *Node) gossipRecords(records []*board.Record) {
	for _, record := range records[max(0, len(records)-gossipBatch):] {
		n.gossip(rumour{Record: record.Bytes()})
	}
}

func (n *Node) gossipNotices(notices []round.Notice) {
	for _, notice := range notices {
		n.gossip(rumour{Notice: notice.Bytes()})
	}
}

func (n *Node) gossip(r rumour) {
	if host := n.runningHost(); host != nil && n.serve {
		r.Version = wireVersion
		host.Publish(codec.Encode(r))
	}
}

// validate stores a gossip message, and lets it go on only if it was valid and new.
func (n *Node) validate(from p2p.Key, message []byte) p2p.Verdict {
	news, err := n.receiveRumour(message)
	_, newer := errors.AsType[*codec.VersionError](err)
	switch {
	case news:
		return p2p.Accept
	case errors.Is(err, board.ErrOrphan), errors.Is(err, round.ErrUnknownAuthor), errors.Is(err, errNoStage):
		n.syncSoon(from)
	case isInvalid(err):
		n.log.Debug("refused gossip", "peer", n.nameOfKey(from), "error", peerError{err}.Error())
		if !newer {
			return p2p.Reject
		}
	}
	return p2p.Ignore
}

var errNoStage = errors.New("the notice is about a stage that this node lacks")

func (n *Node) receiveRumour(message []byte) (news bool, err error) {
	r, err := codec.DecodeVersioned[rumour](message, wireVersion)
	switch {
	case err != nil:
		return false, invalidError{err}
	case (len(r.Record) > 0) == (len(r.Notice) > 0):
		return false, invalidError{errors.New("gossip holds one of a record and a notice")}
	case len(r.Record) > 0:
		added, err := n.receiveRecords([][]byte{r.Record})
		return len(added) > 0, err
	}
	full := n.view().full
	notice, err := round.VerifyNotice(full, r.Notice)
	switch {
	case err != nil:
		return false, invalidError{err}
	case !full.Holds(notice.Stage()):
		return false, errNoStage
	}
	change, err := n.hear(notice)
	return err == nil && change.Alters(), err
}
