package board_test

import (
	"bytes"
	"fmt"
	"sync"
	"testing"
	"time"

	"github.com/ipfs/go-cid"
	"github.com/ipld/go-ipld-prime"
	"github.com/ipld/go-ipld-prime/codec/dagcbor"
	"github.com/ipld/go-ipld-prime/traversal"

	"msssd/crypto/msss"
	gt "msssd/internal/grouptest"
	"msssd/protocol/board"
	"msssd/protocol/dealer"
)

var goldenNames = []string{"genesis", "epoch", "client", "stage", "replacement", "follower", "retire"}

// freshGolden writes a record of each kind, in the order of goldenNames.
var freshGolden = sync.OnceValue(func() *gt.Group {
	g := gt.Found("m1", "m2")
	g.Admit("laptop")
	g.Deal("root-ca", "old", gt.Manual(2))
	g.Deal("root-ca", "first", gt.Manual(2).Delayed(time.Hour))
	terms := dealer.Terms(gt.Auto(1, "m1").Following("root-ca"))
	terms.Scheme = new(4)
	g.Do(g.Desk().Deal(dealer.Secret{Name: "prod/env", Kind: board.Bundle, Bytes: []byte("second")}, terms))
	g.Expel("laptop")
	return g
})

func golden(t testing.TB) (*gt.Group, []*board.Record) {
	var records []*board.Record
	for i, name := range goldenNames {
		raw := gt.Golden(t, name+".record", func() []byte {
			g := freshGolden()
			return g.Records[g.Board.Entries()[i].CID].Bytes()
		})
		r, err := board.Verify(gt.Identity("dealer").Public(), raw)
		if err != nil {
			t.Fatalf("%s: %v", name, err)
		}
		records = append(records, r)
	}
	return gt.From(records...), records
}

func TestGoldenRecordsKeepTheirBytesAndMeaning(t *testing.T) {
	g, records := golden(t)
	var entries []*board.Entry
	for i, r := range records {
		if gt.Sign(r.Body()).CID() != r.CID() {
			t.Errorf("the %s record is now encoded otherwise", goldenNames[i])
		}
		summary := g.Board.Entry(r.CID()).Summary
		stored := gt.Golden(t, goldenNames[i]+".summary", summary)
		if !bytes.Equal(summary(), stored) {
			t.Errorf("the %s summary is now encoded otherwise", goldenNames[i])
		}
		entries = append(entries, gt.Must(board.ParseSummary(r.CID(), stored)))
	}
	want := string(gt.Golden(t, "state.txt", func() []byte { return []byte(gt.State(g.Board)) }))
	gt.Equal(t, "state from records", gt.State(g.Board), want)
	gt.Equal(t, "state from summaries", gt.State(gt.Must(board.Load(entries))), want)

	var opened msss.Recovered
	for i, stage := range g.Board.Chain(g.Board.Default("prod/env")) {
		shadows := map[int]msss.Shadow{}
		for j := 1; j <= 2; j++ {
			shadows[j] = gt.Must(g.Dealt(stage).Shadow(j, gt.Must(g.Share(stage.Epoch, fmt.Sprint("m", j)))))
		}
		opened = gt.Must(g.Dealt(stage).Recover(shadows, msss.WayAuto, opened.Link))
		gt.Equal(t, stage.Name, string(opened.Secret), []string{"first", "second"}[i])
	}
}

func TestAnotherImplementationReadsRecordsAsDAGCBOR(t *testing.T) {
	g, records := golden(t)
	for i, r := range records {
		node, err := ipld.Decode(r.Bytes(), dagcbor.Decode)
		if err != nil {
			t.Fatalf("%s: %v", goldenNames[i], err)
		}
		if !bytes.Equal(gt.Must(ipld.Encode(node, dagcbor.Encode)), r.Bytes()) {
			t.Errorf("%s is not in canonical form", goldenNames[i])
		}
		const sha256Code = 0x12
		name := gt.Must(cid.V1Builder{Codec: cid.DagCBOR, MhType: sha256Code}.Sum(r.Bytes()))
		gt.Equal(t, "CID", r.CID().String(), name.String())
		links := gt.Must(traversal.SelectLinks(node))
		if i > 0 && len(links) < 2 {
			t.Errorf("%s has %d links, so not its group and its parent", goldenNames[i], len(links))
		}
		for _, link := range links {
			if !g.Board.Holds(gt.Must(board.ParseCID(link.String()))) {
				t.Errorf("%s links to %s", goldenNames[i], link)
			}
		}
	}
}
