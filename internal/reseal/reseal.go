// Package reseal moves sealed files to the newest charter of a safe, in place.
// Each file is replaced whole or not at all, and one that fails does not stop the others.
package reseal

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"sync"

	"golang.org/x/sync/errgroup"

	"msssd/api"
	"msssd/client"
	"msssd/internal/sealed"
)

// A Batch is the files of one command. Survey them, look at what would be lost, and Run.
type Batch struct {
	Files []*File
	node  *client.Client
}

// A File is one file of a batch.
type File struct {
	Path string // as the user gave it
	// Was describes the file's stanzas that are for this group.
	Was []api.SealedFile
	// Drops names the recipients that could open it, and will not open the new file.
	Drops string
	// Links is how many other names the file has, which keep the old content.
	Links int
	// Current says that it is under the right charter already, and Done that it was replaced.
	Current, Done bool
	// Err says why it failed. Set it to leave the file out of Run.
	Err error
	// OpenRounds keep their approvals: the file failed after its key came, or they could not be ended.
	OpenRounds []string

	place   place
	header  sealed.Header
	targets []string // recipients
}

// Due reports whether Run would work on the file.
func (f *File) Due() bool { return f.Err == nil && !f.Current && !f.Done }

// atOnce is how many files are open, and how many rounds run that need no person.
const atOnce = 32

// Survey finds all that can be known to be wrong before anybody is asked. to
// names a safe for all the files, or is empty to keep each in its own.
func Survey(ctx context.Context, node *client.Client, paths []string, to string) (*Batch, error) {
	b := &Batch{node: node}
	s := survey{node: node, newest: map[string]func() (api.Recipient, error){}}
	if to != "" {
		safe, err := node.Recipient(ctx, api.SealRequest{To: to})
		if err != nil {
			return nil, err
		}
		s.to = &safe
	}
	seen := map[string]bool{}
	var surveys errgroup.Group
	surveys.SetLimit(atOnce)
	for _, path := range paths {
		f := &File{Path: path}
		if f.place, f.Err = locate(path); f.Err == nil {
			if seen[f.place.path] {
				continue
			}
			seen[f.place.path] = true
			surveys.Go(func() error {
				f.Err = cmp.Or(ctx.Err(), s.look(ctx, f))
				return nil
			})
		}
		b.Files = append(b.Files, f)
	}
	_ = surveys.Wait() // each file has its own error
	return b, ctx.Err()
}

type survey struct {
	node *client.Client
	to   *api.Recipient

	mu     sync.Mutex
	newest map[string]func() (api.Recipient, error) // by the safe's id
}

func (s *survey) look(ctx context.Context, f *File) error {
	file, closeFile, err := f.place.open()
	if err != nil {
		return err
	}
	closeFile()
	f.header = file.Header
	if f.Was, err = s.node.Inspect(ctx, file.Request(f.Path)); err != nil {
		return err
	}
	kept := f.Was
	if s.to != nil { // one stanza gives the note and the owners
		at := max(slices.IndexFunc(f.Was, func(was api.SealedFile) bool { return was.SafeID == s.to.SafeID }), 0)
		kept = f.Was[at : at+1]
	}
	f.Current = len(kept) == len(f.Was) // or another stanza would go on opening it
	for _, was := range kept {
		safe, err := s.target(ctx, was.SafeID)
		if err != nil {
			return fmt.Errorf("%s: %w", f.Path, err)
		}
		target, err := withLabel(safe.Recipient, was.Recipient)
		if err != nil {
			return err
		}
		f.Current = f.Current && was.Charter == safe.Charter
		if !slices.Contains(f.targets, target) {
			f.targets = append(f.targets, target)
		}
	}
	if f.Current {
		return nil
	}
	others := slices.Concat(file.Others, slices.Repeat([]string{sealed.Name}, len(file.Stanzas)-len(kept)))
	f.Drops, f.Links = sealed.Header{Others: others}.DescribeOthers(), f.place.links()-1
	if err := file.CanReseal(); err != nil {
		return fmt.Errorf("%s: %w", f.Path, err)
	}
	return f.place.checkReplace()
}

// target syncs once for each safe.
func (s *survey) target(ctx context.Context, safeID string) (api.Recipient, error) {
	if s.to != nil {
		return *s.to, nil
	}
	s.mu.Lock()
	find, known := s.newest[safeID]
	if !known {
		find = sync.OnceValues(func() (api.Recipient, error) { return s.node.Recipient(ctx, api.SealRequest{To: safeID}) })
		s.newest[safeID] = find
	}
	s.mu.Unlock()
	return find()
}

// withLabel returns a safe's recipient with the note and the owners of another,
// except where it has its own.
func withLabel(safe, labelled string) (string, error) {
	p, err := sealed.ParsePointer(safe)
	label, labelErr := sealed.ParsePointer(labelled)
	if err := errors.Join(err, labelErr); err != nil {
		return "", err
	}
	if p.Note = cmp.Or(p.Note, label.Note); len(p.Owners) == 0 {
		p.Owners = label.Owners
	}
	return p.Encode()
}

// directories lists those in which a file was replaced.
func (b *Batch) directories() (dirs []string) {
	for _, f := range b.Files {
		if f.Done {
			dirs = append(dirs, filepath.Dir(f.place.path))
		}
	}
	slices.Sort(dirs)
	return slices.Compact(dirs)
}
