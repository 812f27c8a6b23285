package p2p

import (
	"encoding/binary"
	"io"
	"strings"
)

// A frame is one byte of kind, four of length (big-endian), and the body.
type frameKind byte

const (
	frameMessage frameKind = iota
	frameRefusal
)

const (
	headerSize = 5
	maxRefusal = 1 << 10
	// firstChunk is all that a peer can make a host allocate by a header alone.
	firstChunk = 16 << 10
	writeChunk = 64 << 10
)

func appendHeader(b []byte, kind frameKind, size int) []byte {
	return binary.BigEndian.AppendUint32(append(b, byte(kind)), uint32(size))
}

// writeFrame sends prefix and a frame; a small one goes in a single write.
// It calls progress after each chunk.
func writeFrame(w io.Writer, prefix string, kind frameKind, body []byte, progress func()) error {
	n := min(len(body), writeChunk)
	chunk := append(make([]byte, 0, len(prefix)+headerSize+n), prefix...)
	chunk = append(appendHeader(chunk, kind, len(body)), body[:n]...)
	for len(chunk) > 0 {
		if _, err := w.Write(chunk); err != nil {
			return err
		}
		progress()
		body = body[n:]
		n = min(len(body), writeChunk)
		chunk = body[:n]
	}
	return nil
}

func refusalText(err error) []byte {
	text := err.Error()
	return []byte(strings.ToValidUTF8(text[:min(len(text), maxRefusal)], ""))
}

func readHeader(r io.Reader) (frameKind, int, error) {
	var header [headerSize]byte
	if _, err := io.ReadFull(r, header[:]); err != nil {
		return 0, 0, err
	}
	kind, size := frameKind(header[0]), binary.BigEndian.Uint32(header[1:])
	switch {
	case kind > frameRefusal, kind == frameRefusal && size > maxRefusal:
		return 0, 0, errBadFrame
	case size > MaxMessage:
		return 0, 0, errTooLarge
	}
	return kind, int(size), nil
}

// readBody reads size bytes into a buffer that grows only as they arrive.
func readBody(r io.Reader, size int) ([]byte, error) {
	body := []byte{}
	for have := 0; have < size; have = len(body) {
		grown := make([]byte, min(size, max(firstChunk, 4*have)))
		copy(grown, body)
		if _, err := io.ReadFull(r, grown[have:]); err != nil {
			return nil, err
		}
		body = grown
	}
	return body, nil
}

// readReply returns a refusal as a *RemoteError.
func readReply(r io.Reader) ([]byte, error) {
	kind, size, err := readHeader(r)
	if err != nil {
		return nil, err
	}
	body, err := readBody(r, size)
	if err == nil && kind == frameRefusal {
		return nil, &RemoteError{string(body)}
	}
	return body, err
}
