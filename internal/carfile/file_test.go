package carfile

import (
	"bytes"
	"crypto/sha256"
	"io"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"testing/iotest"
)

func blocksOf(t *testing.T, f *File) (blocks [][]byte) {
	for _, id := range f.IDs() {
		block, err := f.Raw(id)
		if err != nil {
			t.Fatal(err)
		}
		blocks = append(blocks, block)
	}
	return blocks
}

// Standard input may be a file of which the shell has read a part.
func TestAFileIsReadFromWhereItStands(t *testing.T) {
	blocks, path := append([][]byte{make([]byte, 200<<10)}, sample...), filepath.Join(t.TempDir(), "f")
	if err := os.WriteFile(path, append([]byte("skip"), export(t, blocks)...), 0o600); err != nil {
		t.Fatal(err)
	}
	in, err := os.Open(path)
	if err != nil {
		t.Fatal(err)
	}
	defer in.Close()
	_, _ = io.CopyN(io.Discard, in, 4)
	f, err := Open(t.Context(), "f", in, "/nowhere")
	if err != nil || !slices.EqualFunc(blocksOf(t, f), blocks, bytes.Equal) || f.Holds(sha256.Sum256(nil)) {
		t.Fatal(err)
	}
	again, err := Open(t.Context(), "f", f.Reader(), "/nowhere")
	if err != nil || !slices.Equal(again.IDs(), f.IDs()) {
		t.Fatal(err)
	}
}

// Open, from a pipe, gives what Read gives, and leaves no file.
func FuzzOpen(f *testing.F) {
	f.Add(export(f, sample))
	f.Add(append(export(f, sample), section(cidPrefix, sample[0])...))
	f.Add(export(f, sample)[:70])
	dir := f.TempDir()
	f.Fuzz(func(t *testing.T, data []byte) {
		want, refusal := Read(bytes.NewReader(data))
		file, err := Open(t.Context(), "f", iotest.HalfReader(bytes.NewReader(data)), dir)
		if left, _ := os.ReadDir(dir); (err == nil) != (refusal == nil) || len(left) > 0 {
			t.Fatal(err, refusal, left)
		} else if err != nil {
			return
		}
		defer file.Close()
		if got := blocksOf(t, file); !slices.EqualFunc(got, want, bytes.Equal) {
			t.Fatalf("got %x, want %x", got, want)
		}
	})
}
