package carfile

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"io"
	"iter"
	"runtime"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/ipfs/go-cid"
	"github.com/ipld/go-car/v2"
	"github.com/ipld/go-car/v2/storage"

	"msssd/internal/cli/advice"
	"msssd/internal/fault"
	"msssd/internal/reason"
)

var sample = [][]byte{{0x01}, {0x61, 'a'}, {0x82, 0x01, 0x02}}

func each(blocks [][]byte) iter.Seq2[[]byte, error] {
	return func(yield func([]byte, error) bool) {
		for _, block := range blocks {
			if !yield(block, nil) {
				return
			}
		}
	}
}

// export makes the last block the root, as the newest record is.
func export(t testing.TB, blocks [][]byte) []byte {
	t.Helper()
	var file bytes.Buffer
	if err := Write(&file, [][32]byte{sha256.Sum256(blocks[len(blocks)-1])}, each(blocks)); err != nil {
		t.Fatal(err)
	}
	return file.Bytes()
}

func section(prefix string, data []byte) []byte {
	sum := sha256.Sum256(data)
	return slices.Concat(binary.AppendUvarint(nil, uint64(cidSize+len(data))), []byte(prefix), sum[:], data)
}

func wantRefusal(t *testing.T, r io.Reader, cause string) {
	t.Helper()
	blocks, err := Read(r)
	if blocks != nil || fault.KindOf(err) != fault.Input || !errors.Is(err, reason.BadBoardFile) || !strings.Contains(advice.Explain(err), cause) {
		t.Fatalf("got %d blocks and %v, want a refusal with %q", len(blocks), err, cause)
	}
}

func TestEncodingIsCARv1(t *testing.T) {
	const cid = "01711220" + "4bf5122f344554c53bde2ebb8cd2b7e3d1600ad631c385a5d7cce23c7785459a"
	const want = "3a" + "a265726f6f747381d82a582500" + cid + "6776657273696f6e01" + "25" + cid + "01"
	if got := hex.EncodeToString(export(t, sample[:1])); got != want {
		t.Fatalf("got %s", got)
	}
}

// The lengths straddle those at which a length takes another byte.
func TestFilesAreThoseOfGoCar(t *testing.T) {
	blocks := slices.Concat(sample, sample[:1])
	for _, size := range []int{0, 127 - cidSize, 128 - cidSize, 1<<14 - 1 - cidSize, 1<<14 - cidSize, 1 << 21} {
		blocks = append(blocks, make([]byte, size))
	}
	for heads := 1; heads <= len(blocks); heads++ {
		var roots [][32]byte
		var rootCIDs []cid.Cid
		for _, block := range blocks[:heads] {
			roots = append(roots, sha256.Sum256(block))
			rootCIDs = append(rootCIDs, cid.MustParse([]byte(cidKey(sha256.Sum256(block)))))
		}
		var ours, theirs bytes.Buffer
		file, err := storage.NewWritable(&theirs, rootCIDs, car.WriteAsCarV1(true))
		for _, block := range blocks {
			err = errors.Join(err, file.Put(t.Context(), cidKey(sha256.Sum256(block)), block))
		}
		if err := errors.Join(err, Write(&ours, roots, each(blocks))); err != nil || !bytes.Equal(ours.Bytes(), theirs.Bytes()) {
			t.Fatalf("with %d heads the files differ: %v", heads, err)
		}
		if got, err := Read(&theirs); err != nil || len(got) != len(blocks)-1 {
			t.Fatalf("with %d heads, read %d blocks: %v", heads, len(got), err)
		}
	}
}

func TestRoundTrip(t *testing.T) {
	blocks := append([][]byte{make([]byte, maxBlock)}, sample...)
	file := append(export(t, blocks), section(cidPrefix, sample[0])...)
	if got, err := Read(iotest.HalfReader(bytes.NewReader(file))); err != nil || !slices.EqualFunc(got, blocks, bytes.Equal) {
		t.Fatalf("%d blocks, %v", len(got), err)
	}
}

func TestEveryCutAndFlipIsRefused(t *testing.T) {
	file := export(t, sample)
	for i := range file {
		wantRefusal(t, bytes.NewReader(file[:i]), "msssd board export")
		for bit := range 8 {
			flipped := bytes.Clone(file)
			flipped[i] ^= 1 << bit
			wantRefusal(t, bytes.NewReader(flipped), "msssd board export")
		}
	}
}

func TestRefusalsGiveTheCause(t *testing.T) {
	file := export(t, sample)
	last := len(file) - len(section(cidPrefix, sample[2]))
	for cause, bad := range map[string][]byte{
		"it is empty":                  nil,
		"CARv1 header":                 []byte("-----BEGIN MSSSD CARD-----\n"),
		"CAR version 2":                car.Pragma,
		"names no head":                []byte("\x0a\xa1\x67version\x01"),
		"its head bafy":                file[:last],
		"record 3 is cut short":        file[:len(file)-1],
		"record 4 is cut short":        slices.Concat(file, []byte("\n")),
		"record 3 does not match":      slices.Concat(file[:len(file)-1], []byte{9}),
		"record 4 is damaged":          slices.Concat(file, []byte("\xa5\x00"), section(cidPrefix, sample[0])[1:]), // a padded length
		"record 4 is not DAG-CBOR":     slices.Concat(file, section("\x01\x55\x12\x20", []byte("raw"))),
		"record 4 is damaged or over":  slices.Concat(file, section(cidPrefix, make([]byte, maxBlock+1))),
		"record 3 is damaged or over ": binary.AppendUvarint(file[:last:last], 1<<60),
	} {
		wantRefusal(t, bytes.NewReader(bad), cause)
	}
	wantRefusal(t, io.MultiReader(bytes.NewReader(file), iotest.ErrReader(errors.New("bad sector"))), "bad sector")
}

func TestSizeLimit(t *testing.T) {
	file := export(t, sample)
	ignore := func([32]byte, int64, []byte) error { return nil }
	if err := scan(bytes.NewReader(file), int64(len(file)), ignore); err != nil {
		t.Fatal(err)
	}
	for _, over := range []int{1, 2, 41} {
		if err := scan(bytes.NewReader(file), int64(len(file)-over), ignore); !errors.Is(err, tooLarge(len(file)-over)) {
			t.Fatalf("%d bytes over: %v", over, err)
		}
	}
}

func TestWriteFailsRatherThanMakeABadFile(t *testing.T) {
	root := [][32]byte{sha256.Sum256(sample[0])}
	unread, full := io.Pipe()
	unread.CloseWithError(errors.New("disk full"))
	for cause, err := range map[string]error{
		"0 heads":    Write(io.Discard, nil, each(sample)),
		"is missing": Write(io.Discard, root, each(sample[1:])),
		"4 MiB":      Write(io.Discard, root, each([][]byte{make([]byte, maxBlock+1)})),
		"bad record": Write(io.Discard, root, func(yield func([]byte, error) bool) { yield(nil, errors.New("bad record")) }),
		"disk full":  Write(full, root, each(sample)),
	} {
		if err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("got %v, want %q", err, cause)
		}
	}
}

func FuzzRead(f *testing.F) {
	f.Add(export(f, sample))
	f.Fuzz(func(t *testing.T, file []byte) {
		blocks, err := Read(bytes.NewReader(file))
		if err != nil && fault.KindOf(err) != fault.Input || err == nil && len(blocks) == 0 {
			t.Fatal(blocks, err)
		}
		for _, block := range blocks {
			if !bytes.Contains(file, section(cidPrefix, block)) {
				t.Fatalf("block %x is not in the file under its hash", block)
			}
		}
	})
}

// A few bytes of header may claim a huge list or string, or nest deeply.
func TestHeaderCannotClaimMemory(t *testing.T) {
	for _, roots := range []string{"\x9a\x7f\xff\xff\xff", "\x81\xd8\x2a\x5a\x01\xff\xff\xff", "\x81\xd8\x2a\x40", strings.Repeat("\x81", 500000)} {
		header := "\xa2\x65roots" + roots
		file := append(binary.AppendUvarint(nil, uint64(len(header))), header...)
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		wantRefusal(t, bytes.NewReader(file), "header")
		runtime.ReadMemStats(&after)
		if used := after.TotalAlloc - before.TotalAlloc; used > 4<<20 {
			t.Errorf("%.10q took %d bytes", roots, used)
		}
	}
}
