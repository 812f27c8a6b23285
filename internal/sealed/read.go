package sealed

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"strings"

	"filippo.io/age"

	"msssd/crypto/seal"
	"msssd/internal/fault"
	"msssd/internal/reason"
	"msssd/internal/text"
)

const (
	introPrefix = "age-encryption.org/"
	intro       = introPrefix + "v1\n"

	chunkSize  = 64 << 10 // age's
	minPayload = 16 + 16  // the nonce, and the tag of an empty chunk
	// readAhead is how much of the payload is read with the header, so that
	// the faults of a small file show before anybody is asked for its key.
	readAhead = 64 << 10
)

// File is a sealed file whose header has been read, and whose payload waits for the file key.
type File struct {
	Header
	armor  *armorReader // nil for a binary file
	source *source
	start  *bytes.Buffer // what was read from source so far
}

// source remembers why a stream failed. Through age, a disk's error would look
// like a damaged file.
type source struct {
	io.Reader
	err error
}

func (s *source) Read(p []byte) (int, error) {
	n, err := s.Reader.Read(p)
	if err != nil && !errors.Is(err, io.EOF) {
		s.err = err
	}
	return n, err
}

// Read reads the header of a binary or armored file, which has at least one
// msssd stanza. It never seeks, and keeps r for [File.Decrypt].
func Read(r io.Reader) (*File, error) {
	f := &File{start: new(bytes.Buffer)}
	if err := f.openSource(bufio.NewReader(r)); err != nil {
		return nil, err
	}
	header, err := f.extractHeader()
	if err != nil {
		return nil, err
	}
	var stanzas stanzaCollector
	if _, err := age.DecryptHeader(header, &stanzas); stanzas == nil {
		return nil, err
	}
	if f.Header, err = ParseHeader(stanzas); err != nil {
		return nil, err
	}
	if len(f.Stanzas) == 0 {
		return nil, foreign(f.Others)
	}
	if _, err := f.start.ReadFrom(io.LimitReader(f.source, readAhead)); err != nil {
		return nil, err
	}
	if f.start.Len() < len(header)+minPayload {
		return nil, damaged(fault.Input, "it is cut short just after its header")
	}
	return f, nil
}

func (f *File) openSource(r *bufio.Reader) (err error) {
	peeked, err := r.Peek(len(intro))
	switch first := string(peeked); {
	case err != nil && !errors.Is(err, io.EOF):
		return err
	case first == "":
		return refuse(reason.NotAgeFile, "the file is empty")
	case first == intro:
		f.source = &source{Reader: r}
		return nil
	case len(first) >= len("age-") && strings.HasPrefix(intro, first):
		return damaged(fault.Input, "it is cut short within its first line")
	}
	f.armor, err = newArmorReader(r)
	f.source = &source{Reader: f.armor}
	return err
}

// extractHeader leaves the limits to age: 2 MiB and 1024 stanzas.
func (f *File) extractHeader() ([]byte, error) {
	header, err := age.ExtractHeader(io.TeeReader(f.source, f.start))
	switch {
	case f.source.err != nil:
		return nil, f.source.err
	case errors.Is(err, io.EOF):
		return nil, damaged(fault.Input, "it is cut short within its header")
	case err != nil:
		for errors.Unwrap(err) != nil {
			err = errors.Unwrap(err)
		}
		return nil, damaged(fault.Input, "its header is invalid: %.120s", text.Escape(err.Error()))
	}
	return header, nil
}

// stanzaCollector is an identity that opens nothing: age shows a header's
// stanzas only to an identity.
type stanzaCollector []*age.Stanza

func (c *stanzaCollector) Unwrap(stanzas []*age.Stanza) ([]byte, error) {
	*c = stanzas
	return nil, age.ErrIncorrectIdentity
}

// Armored reports whether the file is text.
func (f *File) Armored() bool { return f.armor != nil }

// Decrypt checks the header's MAC and returns the plaintext as a stream, once.
// All that the stream yields is authentic, but it is whole only at io.EOF: after
// any other error, the caller must discard what it wrote.
func (f *File) Decrypt(fileKey []byte) (io.Reader, error) {
	if len(fileKey) != seal.FileKeySize {
		return nil, fmt.Errorf("a file key has %d bytes, not %d", seal.FileKeySize, len(fileKey))
	}
	if f.start == nil {
		return nil, errors.New("the file's payload was already read")
	}
	whole := io.MultiReader(f.start, f.source)
	f.start = nil
	// Read has parsed the header and holds the nonce, so only the MAC can fail.
	plaintext, err := age.Decrypt(whole, age.NewInjectedFileKeyIdentity(fileKey))
	if err != nil {
		return nil, damaged(fault.Unverified, "its header fails its MAC, so it was edited")
	}
	return &payload{plaintext: plaintext, source: f.source}, nil
}

// DecryptTo writes the plaintext to dst, which the caller must discard after an error.
func (f *File) DecryptTo(dst io.Writer, fileKey []byte) error {
	plaintext, err := f.Decrypt(fileKey)
	if err != nil {
		return err
	}
	_, err = io.CopyBuffer(dst, plaintext, make([]byte, chunkSize))
	return err
}

type payload struct {
	plaintext io.Reader
	source    *source
	good      int64
}

func (p *payload) Read(b []byte) (int, error) {
	n, err := p.plaintext.Read(b)
	p.good += int64(n)
	switch {
	case err == nil, err == io.EOF: // only the bare value means a whole file
		return n, err
	case p.source.err != nil:
		return n, p.source.err
	}
	return n, damaged(fault.Unverified, "its content fails its check after %d good bytes, so it was cut short, edited or added to", p.good)
}
