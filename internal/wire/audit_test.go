package wire

import (
	"testing"

	"msssd/crypto/keys"
	"msssd/internal/protocol/audit"
)

func TestAuditGolden(t *testing.T) {
	head, other := audit.Head{Seq: 7, Hash: [32]byte{1}}, audit.Head{Seq: 3, Hash: [32]byte{2}}
	signed, restart := audit.Signed{Head: head, Signature: []byte("signature")}, audit.Restart{Time: 1700000000, Nonce: audit.Nonce{3}}
	events, heads := [][]byte{[]byte("event")}, []audit.Head{other}
	// A query holds one of these, and a report its answer. Together they pin every field.
	golden(t, "log", Call2{Version: Version2, Log: &audit.Query{
		Claims: true, Proofs: &keys.ID{4}, Open: &audit.Open{Since: 1700000000, Heads: heads}, Read: &audit.Read{After: 3, Last: 7},
		Rounds: &audit.Rounds{Last: 3, IDs: [][32]byte{{5}}}, Firsts: &audit.Firsts{Last: 3, Grants: []audit.Grant{{6}}},
	}})
	golden(t, "log-reply", Reply[audit.Report]{Version2, audit.Report{
		Claims: []audit.Claim{{Member: keys.ID{4}, Head: &head, Until: audit.Ongoing}, {Member: keys.ID{4}, Until: 1700000000}},
		Proofs: []audit.Signed{signed}, Opened: &audit.Opened{Signed: signed, Start: other, Restart: restart, Lacks: heads},
		Events: events, Done: 1, Firsts: []int64{audit.Never, 1700000000e9}, Damaged: true,
	}})
	show := audit.Show{Run: audit.Nonce{8}, Head: head, Restart: restart}
	golden(t, "show", Call2{Version: Version2, Show: &show})
	show.Echo, show.Signature, show.First, show.Holds, show.Lacks, show.From, show.Events = audit.Nonce{9}, signed.Signature, [32]byte{10}, heads, heads, other, events
	golden(t, "show-proof", Call2{Version: Version2, Show: &show})
	golden(t, "show-reply", Reply[audit.Receipt]{Version2, audit.Receipt{Done: true, Twins: true, Challenge: audit.Nonce{9}, Heads: heads, From: other}})
	golden(t, "witness-record", audit.Record{
		Signed: signed, Time: 1700000001, First: [32]byte{10}, Restart: restart, Twins: 1700000002, TwinsAcknowledged: 1700000003, Unsettled: true,
		Aside: []audit.Aside{{Signed: signed, Finding: audit.Cut, Noticed: 1700000004, Acknowledged: true}},
	})
}
