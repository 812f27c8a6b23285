// Package carfile reads and writes a board as a CARv1 file of DAG-CBOR blocks,
// each named by a CIDv1 with SHA-256.
//
// Such a file is a row of sections, each after its length as a varint. The first
// is the header, and each other one is a CID and its block.
package carfile

import (
	"bufio"
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"iter"
	"slices"
	"strings"

	"github.com/fxamacker/cbor/v2"
	"github.com/ipfs/go-cid"
	"github.com/multiformats/go-varint"

	"msssd/api"
	"msssd/internal/codec"
	"msssd/internal/fault"
	"msssd/internal/reason"
)

// MaxSize bounds a file that is held in memory, and MaxStreamed any other.
const (
	MaxSize     = 1 << 30
	MaxStreamed = 4 << 30
)

const (
	maxBlock  = 4 << 20
	maxBlocks = 1 << 20 // tiny blocks cost more memory than they take in the file
	maxHeader = 1 << 20

	// cidPrefix says: version 1, DAG-CBOR, SHA-256, 32 bytes.
	cidPrefix = "\x01\x71\x12\x20"
	cidSize   = len(cidPrefix) + sha256.Size
	// linkPrefix makes a CID a link of DAG-CBOR: tag 42 on 37 bytes, of which the first is 0.
	linkPrefix = "\xd8\x2a\x58\x25\x00"
)

// tooLarge is the error for a file that may have so many bytes.
type tooLarge int64

func (most tooLarge) Error() string {
	return fmt.Sprintf("a board file holds at most %d GiB, in at most %d records of up to %d MiB", most>>30, maxBlocks, maxBlock>>20)
}

type header struct {
	Roots   []cbor.RawMessage `cbor:"roots,omitempty"`
	Version uint64            `cbor:"version"`
}

func cidKey(id [32]byte) string { return cidPrefix + string(id[:]) }

func (h header) checkRoots(held map[[32]byte]bool) error {
	for _, link := range h.Roots {
		if root := link[len(linkPrefix):]; len(root) != cidSize || !held[[32]byte(root[len(cidPrefix):])] {
			return fmt.Errorf("it is cut short: its head %s is missing", cid.MustParse([]byte(root)))
		}
	}
	return nil
}

// Write writes the blocks, which must include every root. It fails rather than
// write a file that Open would refuse.
func Write(w io.Writer, roots [][32]byte, blocks iter.Seq2[[]byte, error]) error {
	h := header{Version: 1}
	for _, root := range roots {
		h.Roots = append(h.Roots, cbor.RawMessage(linkPrefix+cidKey(root)))
	}
	out, size := bufio.NewWriterSize(w, 64<<10), int64(0)
	writeSection := func(key string, data []byte) error {
		start := append(varint.ToUvarint(uint64(len(key)+len(data))), key...)
		size += int64(len(start) + len(data))
		_, _ = out.Write(start) // the next write repeats the error
		_, err := out.Write(data)
		return err
	}
	if err := writeSection("", codec.Encode(h)); err != nil {
		return err
	} else if len(roots) == 0 || size > maxHeader {
		return fmt.Errorf("a board file cannot have %d heads", len(roots))
	}
	written := map[[32]byte]bool{}
	for block, err := range blocks {
		if err != nil {
			return err
		}
		id := sha256.Sum256(block)
		if written[id] {
			continue
		}
		if err := writeSection(cidKey(id), block); err != nil {
			return err
		}
		written[id] = true
		if len(block) > maxBlock || len(written) > maxBlocks || size > MaxStreamed {
			return tooLarge(MaxStreamed)
		}
	}
	if err := h.checkRoots(written); err != nil {
		return err
	}
	return out.Flush()
}

// Read returns a file's blocks, each once, in the file's order. It checks every
// hash, and that every root is among them.
func Read(r io.Reader) (blocks [][]byte, err error) {
	err = scan(r, MaxSize, func(_ [32]byte, _ int64, block []byte) error {
		blocks = append(blocks, bytes.Clone(block))
		return nil
	})
	if err != nil {
		return nil, unusable(err)
	}
	return blocks, nil
}

func unusable(err error) error {
	return fault.Input.Because(reason.BadBoardFile, api.Fields{}, "not a usable board file: %w", err)
}

// scan visits each block once, with its offset in the file. The next one takes its memory.
func scan(r io.Reader, maxSize int64, visit func(id [32]byte, offset int64, block []byte) error) error {
	limited := &io.LimitedReader{R: r, N: maxSize + 1}
	in := &sections{Reader: bufio.NewReaderSize(limited, 64<<10)}
	h, err := readHeader(in)
	if err != nil {
		return err
	}
	held := map[[32]byte]bool{}
	for number := 1; ; number++ {
		id, block, err := readBlock(in)
		switch {
		case limited.N == 0, err == nil && number > maxBlocks:
			return tooLarge(maxSize)
		case errors.Is(err, io.EOF):
			return h.checkRoots(held)
		case err != nil:
			return fmt.Errorf("record %d %w", number, err)
		case !held[id]:
			held[id] = true
			end := maxSize + 1 - limited.N - int64(in.Buffered())
			if err := visit(id, end-int64(len(block)), block); err != nil {
				return err
			}
		}
	}
}

// sections reads each section into the memory of the one before.
type sections struct {
	*bufio.Reader
	last []byte
}

var errLength = errors.New("bad length")

// readSection returns io.EOF only between sections.
func readSection(in *sections, most int) ([]byte, error) {
	size, err := varint.ReadUvarint(in)
	if errors.Is(err, varint.ErrOverflow) || errors.Is(err, varint.ErrNotMinimal) || size > uint64(most) {
		return nil, errLength
	} else if err != nil {
		return nil, err
	}
	in.last = slices.Grow(in.last[:0], int(size))[:size]
	if _, err = io.ReadFull(in, in.last); errors.Is(err, io.EOF) {
		err = io.ErrUnexpectedEOF
	}
	return in.last, err
}

func readHeader(in *sections) (header, error) {
	section, err := readSection(in, maxHeader)
	switch {
	case errors.Is(err, io.EOF):
		return header{}, errors.New("it is empty")
	case errors.Is(err, io.ErrUnexpectedEOF), errors.Is(err, errLength):
		return header{}, errors.New("it does not start with a whole CARv1 header")
	case err != nil:
		return header{}, err
	}
	h, err := codec.Decode[header](section)
	switch {
	case err != nil:
		return h, errors.New("it does not start with a CARv1 header that names a head")
	case h.Version != 1:
		return h, fmt.Errorf("it is CAR version %d, and msssd reads version 1", h.Version)
	case len(h.Roots) == 0:
		return h, errors.New("it names no head")
	}
	for _, link := range h.Roots {
		if !strings.HasPrefix(string(link), linkPrefix+cidPrefix) {
			return h, errors.New("a head in its header is not DAG-CBOR named by a CIDv1 with SHA-256")
		}
	}
	return h, nil
}

func readBlock(in *sections) (id [32]byte, block []byte, err error) {
	section, err := readSection(in, cidSize+maxBlock)
	switch {
	case errors.Is(err, io.ErrUnexpectedEOF):
		return id, nil, errors.New("is cut short")
	case errors.Is(err, errLength), err == nil && len(section) < cidSize:
		return id, nil, fmt.Errorf("is damaged or over %d MiB", maxBlock>>20)
	case err != nil:
		return id, nil, fmt.Errorf("cannot be read: %w", err)
	}
	id, block = [32]byte(section[len(cidPrefix):]), section[cidSize:]
	if !bytes.HasPrefix(section, []byte(cidPrefix)) {
		return id, nil, errors.New("is not DAG-CBOR named by a CIDv1 with SHA-256")
	} else if id != sha256.Sum256(block) {
		return id, nil, errors.New("does not match its hash")
	}
	return id, block, nil
}
