package store

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"sync"
	"testing"

	bolt "go.etcd.io/bbolt"

	"msssd/internal/codec"
	"msssd/internal/fault"
)

func wantRecords(t *testing.T, b *Board, want []Record) {
	t.Helper()
	got, err := allRecords(b)
	check(t, err)
	if !reflect.DeepEqual(got, want) {
		t.Fatalf("the board's %d records are not the %d expected", len(got), len(want))
	}
}

func TestBoardKeepsEverythingInOrder(t *testing.T) {
	records := append(testRecords(0, 1500, 100), testRecords(1500, 1, 4<<20)...)
	records[1].Origin = Written
	b, path := newBoard(t, records[:3])
	check(t, b.Append(slices.Concat(records[2:], records[5:6])))
	check(t, b.Adopt([][32]byte{records[0].ID, records[1].ID, records[700].ID}))
	records[0].Origin, records[700].Origin = Adopted, Adopted
	settings := Settings{Pins: [][32]byte{{7}}, Unsynced: true, PeerRecords: [][]byte{{1, 2}}}
	check(t, b.UpdateSettings(func(s *Settings) { *s = settings }))
	clear(must(b.Raw(records[0].ID)))
	clear(must(b.Settings()).PeerRecords[0])
	for range 2 {
		wantRecords(t, b, records)
		if got := must(b.Settings()); !reflect.DeepEqual(got, settings) {
			t.Fatalf("settings = %v", got)
		}
		check(t, b.Close())
		b = openBoard(t, path, false)
	}
}

func TestBoardRefusalsChangeNothing(t *testing.T) {
	records := testRecords(0, 3, 100)
	b, path := newBoard(t, records[:1])
	before := lastTransaction(b.file)
	records[2].ID[0]++
	wantError(t, b.Append(records[1:]), "cannot be stored")
	wantError(t, b.Adopt([][32]byte{records[0].ID, records[1].ID}), "not on this board")
	_, err := b.Raw(records[1].ID)
	wantError(t, err, "not on this board")
	if err := CreateBoard(path, nil, Settings{}); fault.KindOf(err) != fault.Input || !errors.Is(err, fs.ErrExist) {
		t.Fatalf("creating twice: %v", err)
	}
	_, err = OpenBoard(path, true)
	wantError(t, err, "in use by another process")
	check(t, b.Append(records[:1]))
	check(t, b.UpdateSettings(func(*Settings) {}))
	if lastTransaction(b.file) != before {
		t.Fatal("a transaction was written")
	}
	wantRecords(t, b, records[:1])
	check(t, b.Close())
	if err := b.Append(records[1:2]); !errors.Is(err, fs.ErrClosed) {
		t.Fatalf("after Close: %v", err)
	}
}

func TestCreateLeavesOnePrivateFile(t *testing.T) {
	dir := t.TempDir()
	check(t, os.WriteFile(filepath.Join(dir, ".board.db.tmp-1"), []byte("from a crash"), 0o600))
	check(t, CreateBoard(filepath.Join(dir, "board.db"), nil, Settings{Unsynced: true}))
	if files := must(os.ReadDir(dir)); len(files) != 1 || must(files[0].Info()).Mode() != 0o600 {
		t.Fatalf("files = %v", files)
	}
	if !must(openBoard(t, filepath.Join(dir, "board.db"), false).Settings()).Unsynced {
		t.Fatal("the first settings were lost")
	}
}

func TestReadOnlyBoardKeepsWritesInMemory(t *testing.T) {
	records := testRecords(0, 5, 100)
	b, path := newBoard(t, records[:2])
	check(t, b.Close())
	before := must(os.ReadFile(path))

	b = openBoard(t, path, true)
	check(t, b.Append(records[1:4]))
	check(t, b.Adopt([][32]byte{records[0].ID, records[3].ID}))
	check(t, b.UpdateSettings(func(s *Settings) { s.Unsynced = true }))
	records[0].Origin, records[3].Origin, records[4].Origin = Adopted, Adopted, Written
	wantError(t, b.Append(records[4:]), "read-only", "would be lost")
	wantError(t, b.Append(testRecords(10, 16, 4<<20)), "read-only", "64 MiB")
	wantRecords(t, b, records[:4])
	if !must(b.Settings()).Unsynced || !slices.Equal(before, must(os.ReadFile(path))) {
		t.Fatal("the settings were lost, or the file changed")
	}
}

func TestBoardServesManyGoroutines(t *testing.T) {
	b, path := newBoard(t, testRecords(0, 1, 100))
	var group sync.WaitGroup
	for i := range 8 {
		group.Go(func() {
			err := errors.Join(
				b.Summaries(func([32]byte, []byte, Origin) error { return b.Append(testRecords(10*i, 20, 100)) }),
				b.UpdateSettings(func(s *Settings) { s.Pins = append(s.Pins, [32]byte{}) }))
			if _, readErr := allRecords(b); err != nil || readErr != nil {
				t.Error(err, readErr)
			}
		})
	}
	group.Wait()
	check(t, b.Close())
	b = openBoard(t, path, false)
	if records, pins := len(must(allRecords(b))), len(must(b.Settings()).Pins); records != 90 || pins != 8 {
		t.Fatalf("%d records and %d pins", records, pins)
	}
}

func TestOpenNamesWhatIsWrong(t *testing.T) {
	missing := filepath.Join(t.TempDir(), "none.db")
	_, err := OpenBoard(missing, false)
	wantError(t, err, "missing", "msssd join FILE")
	_, err = OpenRounds(missing, false, testIdentity(), testGroup)
	wantError(t, err, "missing", "msssd join FILE")
	if _, statErr := os.Stat(missing); statErr == nil || !errors.Is(err, fs.ErrNotExist) {
		t.Fatal("a missing file was created, or not reported as missing")
	}

	r, path := newLog(t, nil)
	check(t, r.Close())
	_, err = OpenBoard(path, false)
	wantError(t, err, "holds something else")

	for want, change := range map[string]func(*bolt.Tx) error{
		"format version 2 is unknown": func(tx *bolt.Tx) error { return putMeta(tx, formatKey, codec.Encode(format{2, "board"})) },
		"record 3 is missing":         func(tx *bolt.Tx) error { return tx.Bucket(summaryBucket).Delete(number(2)) },
		"the 2 records that it":       func(tx *bolt.Tx) error { return putMeta(tx, countKey, number(2)) },
		"the 3 records that it":       func(tx *bolt.Tx) error { return tx.Bucket(rawBucket).Delete(number(2)) },
		`"summaries" is gone`:         func(tx *bolt.Tx) error { return tx.DeleteBucket(summaryBucket) },
	} {
		b, path := newBoard(t, testRecords(0, 3, 100))
		check(t, b.Close())
		edit(t, path, change)
		before := must(os.ReadFile(path))
		_, err := OpenBoard(path, false)
		wantError(t, err, want, path)
		if !slices.Equal(before, must(os.ReadFile(path))) {
			t.Fatalf("%s: the file was changed", want)
		}
	}
}

func BenchmarkStartWith10000Records(b *testing.B) {
	board, path := newBoard(b, nil)
	for i := range 100 {
		check(b, board.Append(testRecords(100*i, 100, 4<<10)))
	}
	check(b, board.Close())
	for b.Loop() {
		board := must(OpenBoard(path, false))
		check(b, board.Summaries(func([32]byte, []byte, Origin) error { return nil }))
		check(b, board.Close())
	}
}
