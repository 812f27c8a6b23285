package node

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"msssd/api"
	"msssd/internal/carfile"
	"msssd/internal/fault"
	"msssd/internal/reason"
)

// severalBatches returns the records of a board that takes more than one transaction to store.
func severalBatches(t *testing.T) (*testGroup, [][]byte) {
	g := foundGroup(t, 1)
	for i := range 4 {
		must(g.dealer.Deal(bounded(t), api.DealRequest{Stage: fmt.Sprint("large/", i), Secret: make([]byte, 1<<20), Terms: manual(1)}))
	}
	return g, must(carfile.Read(bytes.NewReader(g.dealer.boardFile().Data)))
}

func TestAFileThatGoesBadAtItsEndImportsNothing(t *testing.T) {
	t.Parallel()
	g, blocks := severalBatches(t)
	m := g.m(1).command()
	before, whole := m.held(), g.dealer.boardFile().Data
	files := slices.Sorted(maps.Keys(must(listing(m.dir.Dir))))
	forged := slices.Clone(blocks)
	last := bytes.Clone(blocks[len(blocks)-1])
	last[len(last)/2] ^= 1
	forged[len(forged)-1] = last

	for cause, data := range map[string]io.Reader{
		"cut short":  iotest.HalfReader(bytes.NewReader(whole[:len(whole)-1])),
		"line broke": io.MultiReader(bytes.NewReader(whole), iotest.ErrReader(errors.New("line broke"))),
		"not signed": iotest.HalfReader(bytes.NewReader(carOf(forged...).Data)),
	} {
		_, err := m.ImportStream(bounded(t), api.Upload{Name: "f", Data: data})
		if err == nil || !strings.Contains(err.Error(), cause) || m.held() != before {
			t.Errorf("got %v and %d new records, want %q and none", err, m.held().Len()-before.Len(), cause)
		}
	}
	if left := slices.Sorted(maps.Keys(must(listing(m.dir.Dir)))); !slices.Equal(left, files) {
		t.Errorf("the home had %q, and now has %q", files, left)
	}
	if stored := m.command().held().Len(); stored != before.Len() {
		t.Errorf("%d records reached the disk", stored-before.Len())
	}

	slices.Reverse(blocks)
	imported := must(m.ImportStream(bounded(t), api.Upload{Data: iotest.HalfReader(bytes.NewReader(carOf(blocks...).Data))}))
	if imported.New != len(blocks)-before.Len() || !bytes.Equal(m.command().boardFile().Data, whole) {
		t.Errorf("the records in another order brought %+v, and another board", imported)
	}
}

func listing(dir string) (map[string]bool, error) {
	entries, err := os.ReadDir(dir)
	names := map[string]bool{}
	for _, entry := range entries {
		names[entry.Name()] = true
	}
	return names, err
}

func TestAFileThatChangesAfterItsCheckJoinsNobody(t *testing.T) {
	t.Parallel()
	g, _ := severalBatches(t)
	late := newSite(t, "late")
	must(g.dealer.AddClient(bounded(t), late.cardFile()))
	path, whole := filepath.Join(t.TempDir(), "group.car"), g.dealer.boardFile().Data
	check(t, os.WriteFile(path, whole, 0o600))
	opened := must(os.Open(path))
	defer opened.Close()
	invitation := must(InspectFile(t.Context(), late.seed, must(carfile.Open(t.Context(), path, opened, "")), ""))
	before := must(listing(late.dir.Dir))

	check(t, os.Truncate(path, int64(len(whole)-1)))
	if err := invitation.Join(late.dir, false); !errors.Is(err, reason.BadBoardFile) || fault.KindOf(err) != fault.Input {
		t.Errorf("got %v", err)
	}
	if after := must(listing(late.dir.Dir)); !maps.Equal(after, before) {
		t.Errorf("the home had %v, and now has %v", before, after)
	}
}
