package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"

	"msssd/internal/fault"
	"msssd/internal/sealed"
)

// A stream is an input of any size. Its errors name it as the user did.
type stream struct {
	file *os.File
	name string
	size int64 // read so far
	// prompt, if set, is called before the first read.
	prompt func()
}

// openStream opens path, or standard input for "-".
func (a *app) openStream(ctx context.Context, path, noun string) (*stream, error) {
	if path == "-" {
		if a.stdinTaken {
			return nil, fault.Input.Errorf("standard input is needed twice; put %s in a file", noun)
		}
		a.stdinTaken = true
		s := &stream{file: a.stdin, name: "standard input"}
		if isTerminal(a.stdin) {
			s.prompt = func() { a.notef("Paste %s, then press Ctrl-D.", noun) }
		}
		return s, nil
	}
	file, err := interruptibly(ctx, func() (*os.File, error) { return os.Open(path) })
	if err != nil && ctx.Err() == nil {
		err = unreadable(path, err)
	}
	return &stream{file: file, name: path}, err
}

// readError is a failure that already names its file.
type readError struct{ error }

func (e readError) Unwrap() error { return e.error }

func unreadable(name string, err error) error {
	return readError{fault.Input.Errorf("cannot read %s: %w", name, withoutPath(err))}
}

func (s *stream) Read(p []byte) (int, error) {
	if s.prompt != nil {
		s.prompt()
		s.prompt = nil
	}
	n, err := s.file.Read(p)
	s.size += int64(n)
	if err != nil && !errors.Is(err, io.EOF) {
		err = unreadable(s.name, err)
	}
	return n, err
}

// Close leaves standard input open.
func (s *stream) Close() {
	if s.file != os.Stdin {
		_ = s.file.Close() // it was only read
	}
}

// apartFrom refuses to put a result in the place of the file that it is made from.
func (s *stream) apartFrom(out string) error {
	in, _ := s.file.Stat()
	there, _ := os.Stat(out)
	if isStdout(out) {
		there, _ = os.Stdout.Stat()
	}
	if in != nil && there != nil && in.Mode().IsRegular() && os.SameFile(in, there) {
		return fault.Input.Errorf("%s is both the input and the output; write to another file", s.name)
	}
	return nil
}

// blame names the stream in an error about its content.
func (s *stream) blame(err error) error {
	if _, named := errors.AsType[readError](err); named || fault.KindOf(err) == fault.Other {
		return err
	}
	return fmt.Errorf("%s: %w", s.name, err)
}

// A sealedStream is a sealed file whose header has been read.
type sealedStream struct {
	*stream
	sealed *sealed.File
}

// openSealed opens path, or standard input for "-". The caller closes it.
func (a *app) openSealed(ctx context.Context, path string) (sealedStream, error) {
	in, err := a.openStream(ctx, path, "the sealed file")
	if err != nil {
		return sealedStream{}, err
	}
	file, err := interruptibly(ctx, func() (*sealed.File, error) { return sealed.Read(in) })
	if err != nil {
		in.Close()
		return sealedStream{}, in.blame(err)
	}
	return sealedStream{in, file}, nil
}
