// Package carfile reads and writes a board as a CARv1 file of DAG-CBOR blocks,
// each named by a CIDv1 with SHA-256.
package carfile

import (
	"bufio"
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"iter"
	"strings"

	"github.com/fxamacker/cbor/v2"
	"github.com/ipfs/go-cid"
	car "github.com/ipld/go-car/v2"
	"github.com/ipld/go-car/v2/storage"

	"msssd/internal/codec"
	"msssd/internal/fault"
)

// MaxSize bounds a whole file.
const MaxSize = 1 << 30

const (
	maxBlock  = 4 << 20
	maxBlocks = 1 << 20 // tiny blocks cost more memory than they take in the file
	maxHeader = 1 << 20

	// cidPrefix says: version 1, DAG-CBOR, SHA-256, 32 bytes.
	cidPrefix = "\x01\x71\x12\x20"
	cidSize   = len(cidPrefix) + sha256.Size
)

func cidKey(id [32]byte) string { return cidPrefix + string(id[:]) }

// Write writes the blocks, which must include every root. It fails rather than
// write a file that Read would refuse.
func Write(w io.Writer, roots [][32]byte, blocks iter.Seq2[[]byte, error]) error {
	rootCIDs := make([]cid.Cid, len(roots))
	for i, root := range roots {
		rootCIDs[i] = cid.MustParse([]byte(cidKey(root)))
	}
	buffered := bufio.NewWriterSize(w, 64<<10)
	out := &countingWriter{Writer: buffered}
	file, err := storage.NewWritable(out, rootCIDs, car.WriteAsCarV1(true))
	if err != nil {
		return err
	} else if len(roots) == 0 || out.count > maxHeader {
		return fmt.Errorf("a board file cannot have %d heads", len(roots))
	}
	written := map[string]bool{}
	for block, err := range blocks {
		if err != nil {
			return err
		}
		key := cidKey(sha256.Sum256(block))
		if err := file.Put(context.Background(), key, block); err != nil {
			return err
		}
		written[key] = true
		if len(block) > maxBlock || len(written) > maxBlocks || out.count > MaxSize {
			return errTooLarge
		}
	}
	if err := checkRoots(rootCIDs, written); err != nil {
		return err
	}
	return buffered.Flush()
}

var errTooLarge = fmt.Errorf("a board file holds at most %d GiB, in at most %d records of up to %d MiB", MaxSize>>30, maxBlocks, maxBlock>>20)

type countingWriter struct {
	io.Writer
	count int
}

func (w *countingWriter) Write(p []byte) (int, error) {
	w.count += len(p)
	return w.Writer.Write(p)
}

func checkRoots(roots []cid.Cid, held map[string]bool) error {
	for _, root := range roots {
		if !held[root.KeyString()] {
			return fmt.Errorf("it is cut short: its head %.80s is missing", root)
		}
	}
	return nil
}

// Read returns a file's blocks, each once, in the file's order. It checks every
// hash, and that every root is among them.
func Read(r io.Reader) (blocks [][]byte, err error) {
	if blocks, err = read(r, MaxSize); err != nil {
		return nil, fault.Input.Errorf("not a usable board file: %w. Make a new one with `msssd board export FILE`, and copy it as binary data", err)
	}
	return blocks, nil
}

func read(r io.Reader, maxSize int64) ([][]byte, error) {
	limited := &io.LimitedReader{R: r, N: maxSize + 1}
	in := bufio.NewReaderSize(limited, 64<<10)
	file, err := readHeader(in)
	if err != nil {
		return nil, err
	}
	var blocks [][]byte
	held := map[string]bool{}
	for number := 1; ; number++ {
		// The library takes a file that ends right after a length for a whole one.
		switch _, err := in.Peek(1); {
		case limited.N == 0 || err == nil && number > maxBlocks:
			return nil, errTooLarge
		case errors.Is(err, io.EOF):
			return blocks, checkRoots(file.Roots, held)
		case err != nil:
			return nil, err
		}
		key, block, err := readBlock(file)
		if limited.N == 0 {
			return nil, errTooLarge
		} else if err != nil {
			return nil, fmt.Errorf("record %d %w", number, err)
		}
		if !held[key] {
			blocks, held[key] = append(blocks, block), true
		}
	}
}

func readHeader(in *bufio.Reader) (*car.BlockReader, error) {
	start, _ := in.Peek(binary.MaxVarintLen64)
	size, n := binary.Uvarint(start)
	start, err := io.ReadAll(io.LimitReader(in, int64(min(size, maxHeader))+int64(max(n, 1))))
	if err != nil {
		return nil, err
	} else if err := checkHeader(start); err != nil {
		return nil, err
	}
	// The library's own hashing would run whatever function the file names.
	return car.NewBlockReader(io.MultiReader(bytes.NewReader(start), in),
		car.WithTrustedCAR(true), car.MaxAllowedSectionSize(uint64(maxBlock+cidSize)))
}

type header struct {
	Roots   []cbor.RawMessage `cbor:"roots,omitempty"`
	Version uint64            `cbor:"version"`
}

// checkHeader comes before the library's decoder, which takes several
// encodings and allocates whatever length they claim.
func checkHeader(start []byte) error {
	const link = "\xd8\x2a\x58\x25\x00" + cidPrefix // tag 42 on 37 bytes
	if len(start) == 0 {
		return errors.New("it is empty")
	}
	size, n := binary.Uvarint(start)
	if n <= 0 || size > uint64(len(start)-n) {
		return errors.New("it does not start with a whole CARv1 header")
	}
	h, err := codec.Decode[header](start[n:][:size])
	switch {
	case err != nil:
		return errors.New("it does not start with a CARv1 header that names a head")
	case h.Version != 1:
		return fmt.Errorf("it is CAR version %d, and msssd reads version 1", h.Version)
	case len(h.Roots) == 0:
		return errors.New("it names no head")
	}
	for _, root := range h.Roots {
		if !bytes.HasPrefix(root, []byte(link)) {
			return errors.New("a head in its header is not DAG-CBOR named by a CIDv1 with SHA-256")
		}
	}
	return nil
}

func readBlock(file *car.BlockReader) (key string, data []byte, err error) {
	block, err := file.Next()
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return "", nil, errors.New("is cut short")
	} else if err != nil {
		return "", nil, fmt.Errorf("is damaged or over %d MiB (%w)", maxBlock>>20, err)
	}
	key, data = block.Cid().KeyString(), block.RawData()
	if !strings.HasPrefix(key, cidPrefix) {
		return "", nil, errors.New("is not DAG-CBOR named by a CIDv1 with SHA-256")
	} else if key != cidKey(sha256.Sum256(data)) {
		return "", nil, errors.New("does not match its hash")
	}
	return key, data, nil
}
