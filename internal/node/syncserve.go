package node

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"msssd/internal/codec"
	"msssd/protocol/board"
)

func (n *Node) serveHello(theirs helloCall) (helloReply, error) {
	host, err := n.host()
	if err != nil {
		return helloReply{}, err
	}
	v := n.view()
	mine := helloReply{Heads: v.full.Heads(), Clock: time.Now().UnixMilli(), Unsynced: v.restored}
	if ids := noticeIDs(n.notices()); digest(ids) != theirs.Notices {
		ids = ids[:min(len(ids), codec.MaxItems)]
		mine.Notices = &ids
	}
	if records := host.PeerRecords(); digest(records) != theirs.Peers {
		mine.Peers = &records
	}
	return mine, nil
}

func (n *Node) servePull(pull pullCall) (pullReply, error) {
	full := n.view().full
	lacking := full.Beyond(pull.Have)
	if pull.After != nil {
		last := full.Entry(*pull.After)
		if last == nil {
			return pullReply{}, errors.New("the last page ended in a record that this node lacks")
		}
		start, found := slices.BinarySearchFunc(lacking, last, (*board.Entry).Compare)
		if found {
			start++
		}
		lacking = lacking[start:]
	}
	page, err := n.readPage(lacking)
	if err != nil {
		n.log.Error("cannot read the board", "error", err)
		return pullReply{}, errors.New("it cannot read its board")
	}
	return pullReply{page, len(page) < len(lacking)}, nil
}

func (n *Node) serveFetch(fetch fetchCall) ([][]byte, error) {
	if len(fetch.Notices) > maxNotices {
		return nil, fmt.Errorf("%d notices are over the limit of %d a call", len(fetch.Notices), maxNotices)
	}
	wanted := setOf(fetch.Notices)
	var raws [][]byte
	for _, notice := range n.notices() {
		if wanted[notice.ID()] {
			raws = append(raws, notice.Bytes())
		}
	}
	return raws, nil
}

func (n *Node) servePush(push pushCall) error {
	if len(push.Records) > 0 {
		added, err := n.receiveRecords(push.Records)
		if err != nil {
			return forPeer(err)
		}
		n.gossipRecords(added)
	}
	if host := n.runningHost(); host != nil && len(push.Peers) > 0 {
		n.learnAddresses(host, push.Peers)
	}
	return forPeer(n.receiveNotices(push.Notices))
}

// forPeer keeps this machine's paths out of what a peer is told.
func forPeer(err error) error {
	if err == nil || isInvalid(err) || errors.Is(err, errRate) {
		return err
	}
	return errors.New("it cannot write to its disk")
}
