package cli

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"

	"msssd/api"
	"msssd/internal/carfile"
	"msssd/internal/fault"
)

// An input is a kind of file that commands read.
type input struct {
	noun  string
	limit int64
	// screen, if set, reads the file as it comes, so that a wrong one is refused
	// long before a large limit.
	screen func(io.Reader) error
}

const maxSecret = 1 << 20

// Text has room for UTF-16, and for mail around it.
var (
	secretInput  = input{noun: "a secret", limit: maxSecret}
	bundleInput  = input{noun: "a bundle's file", limit: 4 << 20}
	cardInput    = input{noun: "a card", limit: 1 << 20}
	seedInput    = input{noun: "a seed", limit: 1 << 20}
	offlineInput = input{noun: "an offline request or answer", limit: 8 << 20}
	boardInput   = input{noun: "a board", limit: carfile.MaxSize, screen: func(r io.Reader) error {
		_, err := carfile.Read(r)
		return err
	}}
)

// read returns the file at path, or standard input for "-".
func (a *app) read(ctx context.Context, path string, kind input) (api.File, error) {
	name := path
	if path == "-" {
		name = "standard input"
		if a.stdinTaken {
			return api.File{}, fault.Input.Errorf("standard input is needed twice; put %s in a file", kind.noun)
		}
		a.stdinTaken = true
		if isTerminal(a.stdin) {
			a.notef("Paste %s, then press Ctrl-D.", kind.noun)
		}
	}
	data, err := interruptibly(ctx, func() ([]byte, error) {
		if path == "-" {
			return kind.readAll(a.stdin)
		}
		file, err := os.Open(path)
		if err != nil {
			return nil, err
		}
		defer file.Close()
		return kind.readAll(file)
	})
	if err != nil && ctx.Err() == nil {
		err = fault.Input.Errorf("cannot read %s: %w", name, withoutPath(err))
	}
	return api.File{Name: name, Data: data}, err
}

func (a *app) readEach(ctx context.Context, paths []string, kind input) ([]api.File, error) {
	files := []api.File{}
	for _, path := range paths {
		file, err := a.read(ctx, path, kind)
		if err != nil {
			return nil, err
		}
		files = append(files, file)
	}
	return files, nil
}

func (kind input) readAll(file *os.File) ([]byte, error) {
	tooLarge := fmt.Errorf("it is too large: %s is at most %d MiB (%d bytes)", kind.noun, kind.limit>>20, kind.limit)
	if info, err := file.Stat(); err == nil && info.Mode().IsRegular() && info.Size() > kind.limit {
		return nil, tooLarge
	}
	var data bytes.Buffer
	bounded := io.LimitReader(file, kind.limit+1)
	if kind.screen != nil {
		if err := kind.screen(io.TeeReader(bounded, &data)); err != nil {
			return nil, err
		}
	}
	_, err := data.ReadFrom(bounded)
	if int64(data.Len()) > kind.limit {
		return nil, tooLarge
	}
	return data.Bytes(), err
}

// withoutPath drops the system call and path from an error, for a message that
// names the file as the user did.
func withoutPath(err error) error {
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		return pathErr.Err
	}
	return err
}

// interruptibly lets Ctrl-C end a wait on a pipe or a terminal. The wait itself
// lasts until the process exits, which is next.
func interruptibly[T any](ctx context.Context, wait func() (T, error)) (T, error) {
	type result struct {
		value T
		err   error
	}
	done := make(chan result, 1)
	go func() {
		value, err := wait()
		done <- result{value, err}
	}()
	select {
	case r := <-done:
		return r.value, r.err
	case <-ctx.Done():
		var zero T
		return zero, ctx.Err()
	}
}
