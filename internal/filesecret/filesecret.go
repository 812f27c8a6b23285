// Package filesecret lets a small sealed file stand where a stage does.
package filesecret

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"

	"msssd/api"
	"msssd/config"
	"msssd/internal/bundle"
	"msssd/internal/fault"
	"msssd/internal/reason"
	"msssd/internal/sealed"
)

// maxFile has room for the largest bundle's file, in armor.
const maxFile = 8 << 20

// IsPath reports whether name is spelled as a file, which no stage's name can be.
func IsPath(name string) bool {
	return strings.HasPrefix(name, "/") || strings.HasPrefix(name, "./") || strings.HasPrefix(name, "../")
}

// InHome returns the mappings with each file's path made absolute.
func InHome(dir string, mappings []config.Credential) []config.Credential {
	mappings = slices.Clone(mappings)
	for i, m := range mappings {
		if m.File != "" && !filepath.IsAbs(m.File) {
			mappings[i].File = filepath.Join(dir, m.File)
		}
	}
	return mappings
}

// A File is a sealed file, all in memory.
type File struct {
	path   string
	sealed *sealed.File
}

// Read finds the faults that need no key.
func Read(path string) (*File, error) {
	data, err := readRegular(path)
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		err = pathErr.Err
	}
	if err != nil {
		return nil, fault.Input.Errorf("cannot read %s: %w", path, err)
	}
	if len(data) > maxFile {
		return nil, fault.Input.Because(reason.SealedValueTooLarge, api.Fields{Path: path}, "%s is over the limit of %d MiB for a variable or a credential", path, maxFile>>20)
	}
	file, err := sealed.Read(bytes.NewReader(data))
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return &File{path, file}, nil
}

func readRegular(path string) ([]byte, error) {
	// Without O_NONBLOCK, opening a named pipe would hold a daemon up for ever.
	file, err := os.OpenFile(path, os.O_RDONLY|syscall.O_NONBLOCK, 0)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	if info, err := file.Stat(); err != nil {
		return nil, err
	} else if !info.Mode().IsRegular() {
		return nil, errors.New("it is not a regular file")
	}
	return io.ReadAll(io.LimitReader(file, maxFile+1))
}

// Header returns what a node needs of the file.
func (f *File) Header() api.Header { return f.sealed.Request(f.path) }

// Unwrap is that operation of a node.
type Unwrap func(context.Context, api.UnwrapRequest) (api.FileKey, error)

// Recover opens the file, once, on the terms of a request for a stage. The
// secret bears the file's path as its stage, and has its open rounds even with an error.
func (f *File) Recover(ctx context.Context, unwrap Unwrap, ask api.RecoverRequest) (api.Secret, error) {
	key, err := unwrap(ctx, api.UnwrapRequest{
		Header: f.Header(), Reason: ask.Reason, From: ask.From, Timeout: ask.Timeout, Expires: ask.Expires, KeepOpen: ask.KeepOpen,
	})
	if err != nil {
		return api.Secret{}, err
	}
	secret := api.Secret{Stage: f.path, OpenRounds: key.OpenRounds}
	var content bytes.Buffer
	if err := f.sealed.DecryptTo(&content, key.Key); err != nil {
		return secret, fmt.Errorf("%s: %w", f.path, err)
	}
	secret.Data = content.Bytes()
	return secret, nil
}

// AsBundle reads a file's secret as a .env file or a JSON object, as the dealer
// would have. It returns the secret of a stage as it is.
func AsBundle(secret api.Secret) (_ api.Secret, warnings []error, _ error) {
	if !IsPath(secret.Stage) {
		return secret, nil, nil
	}
	values, err := bundle.Parse(secret.Data)
	if err != nil {
		return secret, nil, fmt.Errorf("the content of %s is no bundle: %w", secret.Stage, err)
	}
	for _, warning := range values.Warnings() {
		warnings = append(warnings, fmt.Errorf("%s: %w", secret.Stage, warning))
	}
	secret.Bundle, secret.Data = true, values.Encode()
	return secret, warnings, nil
}
