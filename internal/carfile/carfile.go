// Package carfile reads and writes a board as a CARv1 file of DAG-CBOR blocks,
// each named by a CIDv1 with SHA-256.
//
// Such a file is a row of sections, each after its length as a varint. The first
// is the header, and each other one is a CID and its block.
package carfile

import (
	"bufio"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"iter"
	"strings"

	"github.com/fxamacker/cbor/v2"
	"github.com/ipfs/go-cid"
	"github.com/multiformats/go-varint"

	"msssd/api"
	"msssd/internal/codec"
	"msssd/internal/fault"
	"msssd/internal/reason"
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
	// linkPrefix makes a CID a link of DAG-CBOR: tag 42 on 37 bytes, of which the first is 0.
	linkPrefix = "\xd8\x2a\x58\x25\x00"
)

var errTooLarge = fmt.Errorf("a board file holds at most %d GiB, in at most %d records of up to %d MiB", MaxSize>>30, maxBlocks, maxBlock>>20)

type header struct {
	Roots   []cbor.RawMessage `cbor:"roots,omitempty"`
	Version uint64            `cbor:"version"`
}

func cidKey(id [32]byte) string { return cidPrefix + string(id[:]) }

func (h header) checkRoots(held map[string]bool) error {
	for _, link := range h.Roots {
		if root := link[len(linkPrefix):]; !held[string(root)] {
			return fmt.Errorf("it is cut short: its head %s is missing", cid.MustParse([]byte(root)))
		}
	}
	return nil
}

// Write writes the blocks, which must include every root. It fails rather than
// write a file that Read would refuse.
func Write(w io.Writer, roots [][32]byte, blocks iter.Seq2[[]byte, error]) error {
	h := header{Version: 1}
	for _, root := range roots {
		h.Roots = append(h.Roots, cbor.RawMessage(linkPrefix+cidKey(root)))
	}
	out, size := bufio.NewWriterSize(w, 64<<10), 0
	writeSection := func(key string, data []byte) error {
		start := append(varint.ToUvarint(uint64(len(key)+len(data))), key...)
		size += len(start) + len(data)
		_, _ = out.Write(start) // the next write repeats the error
		_, err := out.Write(data)
		return err
	}
	if err := writeSection("", codec.Encode(h)); err != nil {
		return err
	} else if len(roots) == 0 || size > maxHeader {
		return fmt.Errorf("a board file cannot have %d heads", len(roots))
	}
	written := map[string]bool{}
	for block, err := range blocks {
		if err != nil {
			return err
		}
		key := cidKey(sha256.Sum256(block))
		if written[key] {
			continue
		}
		if err := writeSection(key, block); err != nil {
			return err
		}
		written[key] = true
		if len(block) > maxBlock || len(written) > maxBlocks || size > MaxSize {
			return errTooLarge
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
	if blocks, err = read(r, MaxSize); err != nil {
		return nil, fault.Input.Because(reason.BadBoardFile, api.Fields{}, "not a usable board file: %w", err)
	}
	return blocks, nil
}

func read(r io.Reader, maxSize int64) ([][]byte, error) {
	limited := &io.LimitedReader{R: r, N: maxSize + 1}
	in := bufio.NewReaderSize(limited, 64<<10)
	h, err := readHeader(in)
	if err != nil {
		return nil, err
	}
	var blocks [][]byte
	held := map[string]bool{}
	for number := 1; ; number++ {
		key, block, err := readBlock(in)
		switch {
		case limited.N == 0, err == nil && number > maxBlocks:
			return nil, errTooLarge
		case errors.Is(err, io.EOF):
			return blocks, h.checkRoots(held)
		case err != nil:
			return nil, fmt.Errorf("record %d %w", number, err)
		case !held[key]:
			blocks, held[key] = append(blocks, block), true
		}
	}
}

var errLength = errors.New("bad length")

// readSection returns io.EOF only between sections.
func readSection(in *bufio.Reader, most int) ([]byte, error) {
	size, err := varint.ReadUvarint(in)
	if errors.Is(err, varint.ErrOverflow) || errors.Is(err, varint.ErrNotMinimal) || size > uint64(most) {
		return nil, errLength
	} else if err != nil {
		return nil, err
	}
	section := make([]byte, size)
	if _, err = io.ReadFull(in, section); errors.Is(err, io.EOF) {
		err = io.ErrUnexpectedEOF
	}
	return section, err
}

func readHeader(in *bufio.Reader) (header, error) {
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

func readBlock(in *bufio.Reader) (key string, block []byte, err error) {
	section, err := readSection(in, cidSize+maxBlock)
	switch {
	case errors.Is(err, io.ErrUnexpectedEOF):
		return "", nil, errors.New("is cut short")
	case errors.Is(err, errLength), err == nil && len(section) < cidSize:
		return "", nil, fmt.Errorf("is damaged or over %d MiB", maxBlock>>20)
	case err != nil:
		return "", nil, fmt.Errorf("cannot be read: %w", err)
	}
	key, block = string(section[:cidSize]), section[cidSize:]
	if !strings.HasPrefix(key, cidPrefix) {
		return "", nil, errors.New("is not DAG-CBOR named by a CIDv1 with SHA-256")
	} else if key != cidKey(sha256.Sum256(block)) {
		return "", nil, errors.New("does not match its hash")
	}
	return key, block, nil
}
