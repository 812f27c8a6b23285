package board_test

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"slices"
	"sync"
	"testing"

	"github.com/ipfs/go-cid"
	"github.com/ipld/go-ipld-prime"
	"github.com/ipld/go-ipld-prime/codec/dagcbor"

	"msssd/internal/codec"
	gt "msssd/internal/grouptest"
	"msssd/protocol/board"
)

// goldenLinks are the records that follow those of goldenNames, each with its signer.
var goldenLinks = [][2]string{{"council", "dealer"}, {"later-council", "dealer"}, {"void", "dealer"}, {"succession", "m2"}}

func goldenCouncil(t testing.TB) (*gt.Group, []*board.Record) {
	g, _ := golden(t)
	fresh := sync.OnceValue(func() []*board.Record {
		f := g.Fork()
		records := []*board.Record{f.SetCouncil("m1"), f.SetCouncil("m2 and m1")}
		cut := f.Board.Heads()
		records = append(records, f.Do(f.Desk().Revoke([]string{"prod/env"}, "")).Records...)
		return append(records, f.LinkRecord(f.DraftSuccession("heir", cut)))
	})
	var records []*board.Record
	for i, link := range goldenLinks {
		raw := gt.Golden(t, link[0]+".record", func() []byte { return fresh()[i].Bytes() })
		records = append(records, gt.Must(board.Verify(gt.Identity(link[1]).Public(), raw)))
	}
	g.Take(records...)
	return g, records
}

func TestGoldenLinksKeepTheirBytesAndMeaning(t *testing.T) {
	g, records := goldenCouncil(t)
	for i, r := range records {
		name, e := goldenLinks[i][0], g.Board.Entry(r.CID())
		if !bytes.Equal(signedBy(goldenLinks[i][1], r.Body()), r.Bytes()) || !bytes.Equal(gt.Must(ipld.Encode(gt.Must(ipld.Decode(r.Bytes(), dagcbor.Decode)), dagcbor.Encode)), r.Bytes()) {
			t.Errorf("the %s record is now encoded otherwise, or is not canonical", name)
		}
		if !bytes.Equal(e.Summary(), gt.Golden(t, name+".summary", e.Summary)) {
			t.Errorf("the %s summary is now encoded otherwise", name)
		}
	}
	want := string(gt.Golden(t, "council-state.txt", func() []byte { return []byte(gt.State(g.Board)) }))
	gt.Equal(t, "state from records", gt.State(g.Board), want)
	gt.Equal(t, "state from summaries", gt.State(gt.Reloaded(g.Board)), want)

	body := records[3].Body()
	op := *body.Succession
	op.Endorsements, body.Succession = []board.Endorsement{}, &op
	gt.Equal(t, "a link's id", g.Board.LastLink().ID, sha256.Sum256(codec.Encode(body)))
}

// treeHash is MTH from section 2.1 of RFC 6962.
func treeHash(leaves [][]byte) []byte {
	hash := sha256.New()
	if n := len(leaves); n == 1 {
		hash.Write(slices.Concat([]byte{0}, leaves[0]))
	} else if n > 1 {
		k := 1
		for 2*k < n {
			k *= 2
		}
		hash.Write(slices.Concat([]byte{1}, treeHash(leaves[:k]), treeHash(leaves[k:])))
	}
	return hash.Sum(nil)
}

func TestTheMerkleRootIsThatOfRFC6962(t *testing.T) {
	entries := gt.Found("m1").Board.Entries()[:1]
	for i := range 70 {
		entries = append(entries, &board.Entry{CID: board.CIDOf(fmt.Append(nil, i)), Parents: []board.CID{entries[i].CID}, Height: uint64(i + 1)})
	}
	b := gt.Must(board.Load(entries))
	gt.Equal(t, "the empty tree", b.KeptBy(nil), board.Kept{Root: [32]byte(treeHash(nil))})
	var leaves [][]byte
	for _, e := range entries {
		leaves = append(leaves, gt.Must(cid.Decode(e.CID.String())).Bytes())
		slices.SortFunc(leaves, bytes.Compare)
		gt.Equal(t, "tree", b.KeptBy([]board.CID{e.CID}), board.Kept{Count: uint64(len(leaves)), Root: [32]byte(treeHash(leaves))})
	}
}

// FuzzLink gets past the signature and the endorsements, as a whole council would with the dealer's key.
func FuzzLink(f *testing.F) {
	whole, records := goldenCouncil(f)
	before, _ := golden(f)
	before.Take(records[:3]...)
	for _, r := range records {
		f.Add([]byte(gt.Unwrap(r.Bytes()).Body))
	}
	f.Fuzz(func(t *testing.T, raw []byte) {
		body, err := codec.Decode[board.Body](raw)
		if err != nil || body.Council == nil && body.Succession == nil {
			return
		}
		for _, b := range []*board.Board{before.Board, whole.Board} {
			_, draftErr := b.Draft(body)
			in := b.Take([][]byte{endorsedLink("dealer", body, "m1", "m2"), endorsedLink("m2", body, "m1", "m2")})
			if len(in.Added) > 0 && draftErr != nil && in.Board.Understood() {
				t.Fatalf("the board took a link whose draft it refuses: %v", draftErr)
			}
			gt.Equal(t, "the chain so far", in.Board.Links()[:len(b.Links())][len(b.Links())-1].ID, b.LastLink().ID)
			gt.Equal(t, "state after a restart", gt.State(gt.Reloaded(in.Board)), gt.State(in.Board))
		}
	})
}

func FuzzLinkSummary(f *testing.F) {
	g, records := goldenCouncil(f)
	for _, r := range records {
		f.Add(g.Board.Entry(r.CID()).Summary())
	}
	f.Fuzz(func(t *testing.T, raw []byte) {
		if e, err := board.ParseSummary(board.CID{}, raw); err == nil {
			gt.Equal(t, "summary", e.Summary(), raw)
		}
	})
}
