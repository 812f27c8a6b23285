package spool

import (
	"bytes"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"pgregory.net/rapid"
)

func TestReadersSortWhatWasAddedBeforeThem(t *testing.T) {
	dir := t.TempDir()
	rapid.Check(t, func(t *rapid.T) {
		s := New(filepath.Join(dir, "absent"), dir)
		defer s.Close()
		s.runSize = 128
		var added [][]byte
		add := func() {
			for _, record := range rapid.SliceOfN(rapid.SliceOfN(rapid.Byte(), 1, 200), 0, 100).Draw(t, "records") {
				if err := s.Add(record[:1], record[1:]); err != nil {
					t.Fatal(err)
				}
				added = append(added, record)
			}
		}
		for range 2 {
			add()
			r, want := s.Sorted(), slices.SortedFunc(slices.Values(added), bytes.Compare)
			add()
			for _, record := range append(want, nil, nil) {
				if got := r.Next(); !bytes.Equal(got, record) || r.Err() != nil {
					t.Fatalf("got %x, want %x: %v", got, record, r.Err())
				}
			}
		}
		if names, err := os.ReadDir(dir); err != nil || len(names) > 0 {
			t.Fatalf("the directory shows %v: %v", names, err)
		}
	})
}

func TestMemoryHoldsOneRun(t *testing.T) {
	s := New(t.TempDir())
	defer s.Close()
	s.runSize = 1 << 12
	for i := range 10_000 {
		if i%100 == 0 {
			s.Sorted()
		}
		if err := s.Add(make([]byte, 16)); err != nil {
			t.Fatal(err)
		} else if held := 16 * len(s.records); held > s.runSize {
			t.Fatalf("%d bytes are in memory", held)
		}
	}
}

func TestASpoolWithNowhereToGoSaysSo(t *testing.T) {
	s := New(filepath.Join(t.TempDir(), "absent"))
	defer s.Close()
	s.runSize = 64
	for range 100 {
		if s.Add(make([]byte, 16)) != nil {
			return
		}
	}
	t.Fatal("it took everything")
}
