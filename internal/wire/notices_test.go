package wire

import (
	"testing"

	"msssd/protocol/board"
	"msssd/protocol/round"
)

func TestNoticeCallsGolden(t *testing.T) {
	notice := []byte("notice")
	golden(t, "compare", Call2{Version: Version2, Compare: &Compare{Notices: Digest([]round.ID{{1}})}})
	golden(t, "compare-reply", Reply[CompareReply]{Version2, CompareReply{}})
	golden(t, "compare-reply-differs", Reply[CompareReply]{Version2, CompareReply{Notices: &[]round.ID{{2}}}})
	golden(t, "fetch2", Call2{Version: Version2, Fetch: &Fetch{Notices: []round.ID{{2}, {3}}}})
	golden(t, "fetch2-reply", Reply[FetchReply]{Version2, FetchReply{Notices: [][]byte{notice}, Covers: 2}})
	golden(t, "hand", Call2{Version: Version2, Hand: &Hand{Notices: [][]byte{notice}}})
	golden(t, "hand-reply", Reply[bool]{Version2, true})
	golden(t, "gossip2-notice", Rumour2{Version: Version2, Notice: notice})
}

func TestVoidCallGolden(t *testing.T) {
	golden(t, "void", Call2{Version: Version2, Void: &Pull{Have: []board.CID{{1}}, After: &board.CID{2}}})
	golden(t, "void-reply", Reply[PullReply]{Version2, PullReply{Records: [][]byte{[]byte("record")}, More: true}})
}
