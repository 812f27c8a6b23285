package board_test

import (
	"bytes"
	"crypto/sha256"
	"encoding/hex"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/ipld/go-ipld-prime"
	"github.com/ipld/go-ipld-prime/codec/dagcbor"

	"msssd/internal/codec"
	gt "msssd/internal/grouptest"
	"msssd/protocol/board"
)

var goldenSafeNames = []string{"safe-genesis", "safe-epoch", "charter", "endorsed-charter", "close"}

var freshGoldenSafe = sync.OnceValue(func() *gt.Group {
	g := gt.Found("m1", "m2", "m3")
	first := g.CreateSafe("prod", gt.Quorum("m1 and 1 of (m2, m3)"))
	g.ChangeSafe("prod", gt.Quorum("2 of (m3, m2)").Allowing("dealer").Unattending("@owner", "m1").Delayed(time.Hour))
	g.Close(first)
	return g
})

func goldenSafe(t testing.TB) (*gt.Group, []*board.Record) {
	var records []*board.Record
	for i, name := range goldenSafeNames {
		raw := gt.Golden(t, name+".record", func() []byte {
			g := freshGoldenSafe()
			return g.Records[g.Board.Entries()[i].CID].Bytes()
		})
		records = append(records, gt.Must(board.Verify(gt.Identity("dealer").Public(), raw)))
	}
	return gt.From(records...), records
}

func TestGoldenChartersKeepTheirBytesAndMeaning(t *testing.T) {
	g, records := goldenSafe(t)
	var entries []*board.Entry
	for i, r := range records {
		name, summary := goldenSafeNames[i], g.Board.Entry(r.CID()).Summary
		stored := gt.Golden(t, name+".summary", summary)
		if gt.Sign(r.Body()).CID() != r.CID() || !bytes.Equal(summary(), stored) {
			t.Errorf("the %s record or its summary is now encoded otherwise", name)
		}
		if !bytes.Equal(gt.Must(ipld.Encode(gt.Must(ipld.Decode(r.Bytes(), dagcbor.Decode)), dagcbor.Encode)), r.Bytes()) {
			t.Errorf("%s is not canonical DAG-CBOR", name)
		}
		entries = append(entries, gt.Must(board.ParseSummary(r.CID(), stored)))
	}
	want := string(gt.Golden(t, "safe-state.txt", func() []byte { return []byte(gt.State(g.Board)) }))
	gt.Equal(t, "state from records", gt.State(g.Board), want)
	gt.Equal(t, "state from summaries", gt.State(gt.Must(board.Load(entries))), want)
}

// The bytes are spelled out from docs/sealing.md, with no encoder.
func TestAChartersIDAndEndorsementAreAsSpecified(t *testing.T) {
	g, records := goldenSafe(t)
	group, first := g.Board.Group(), g.Board.Entry(records[2].CID()).Charter
	raw := func(digits string) []byte { return gt.Must(hex.DecodeString(strings.ReplaceAll(digits, " ", ""))) }
	text := func(s string) []byte { return append([]byte{0x60 + byte(len(s))}, s...) }
	digest := func(d [32]byte) []byte { return append(raw("5820"), d[:]...) }
	gt.Equal(t, "id", first.ID, sha256.Sum256(slices.Concat(
		raw("a2"), text("group"), raw("d82a 5825 00 01711220"), group[:], text("charter"), raw("aa"),
		text("name"), text("prod"), text("allow"), raw("80"), text("delay"), raw("00"),
		text("gates"), raw("82 83020121 83010203"), text("nonce"), digest(first.Nonce), text("follows"), raw("80"),
		text("holders"), raw("83"), digest(gt.ID("m1")), digest(gt.ID("m2")), digest(gt.ID("m3")),
		text("unattended"), raw("80"), text("allow-holders"), raw("f5"), text("unattended-owners"), raw("f4"),
	)))
	op := records[3].Body().Charter
	id, e := op.Terms.ID(group), op.Endorsements[0]
	gt.Equal(t, "verifies", gt.Identity(g.Board.NameOf(e.Key)).Public().Verify("endorsement", id[:], e.Signature), true)
}

// FuzzCharter gets past the signature with any charter, as the thief of a dealer's key would.
func FuzzCharter(f *testing.F) {
	g, records := goldenSafe(f)
	safe := g.Board.Safes()[0]
	for _, r := range records[2:4] {
		op := *r.Body().Charter
		f.Add(codec.Encode(op))
		op.Endorsements = nil
		f.Add(codec.Encode(op))
	}
	f.Fuzz(func(t *testing.T, raw []byte) {
		op, err := codec.DecodeTrusted[board.CharterOp](raw)
		if err != nil {
			return
		}
		record := gt.ForgeRecord(codec.Encode(g.OnTop(board.Body{Charter: &op})))
		exercise(t, g.Board, record)
		after := g.Board.Take([][]byte{record}).Board
		gt.Equal(t, "the safe's charters", idsOf(after.ChartersOf(safe.ID)...), idsOf(g.Board.ChartersOf(safe.ID)...))
	})
}

func FuzzCharterSummary(f *testing.F) {
	g, _ := goldenSafe(f)
	for _, e := range g.Board.Entries()[2:] {
		f.Add(e.Summary())
	}
	f.Fuzz(func(t *testing.T, raw []byte) {
		if e, err := board.ParseSummary(board.CID{}, raw); err == nil {
			gt.Equal(t, "summary", e.Summary(), raw)
		}
	})
}
