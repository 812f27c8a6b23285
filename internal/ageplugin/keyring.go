package ageplugin

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"

	"filippo.io/age"

	"msssd/api"
	"msssd/internal/progress"
)

// anyHybrid reports whether a file is for any age1pq1 recipient. Which one, the
// file does not say: only the identity can tell.
func anyHybrid(stanzas []*age.Stanza) bool {
	return slices.ContainsFunc(stanzas, func(s *age.Stanza) bool { return s.Type == "mlkem768x25519" })
}

// recoverer is the part of the client that a keyring uses.
type recoverer interface {
	Stages(context.Context, api.Query) ([]api.Stage, error)
	Recover(context.Context, api.RecoverRequest) (api.Secret, error)
}

// A keyring recovers a group's identities on demand, each once.
type keyring struct {
	node   recoverer
	ask    api.RecoverRequest
	opened map[version]outcome
}

// version is a stage and one of its versions, as a RecoverRequest names them.
type version struct{ stage, which string }

type outcome struct {
	identities []age.Identity
	err        error
}

// unwrap tries every live version of the stage, so that files from before and
// after a rotation both open. If none fits, it returns why each that it could
// not get failed, or else age.ErrIncorrectIdentity.
func (k *keyring) unwrap(ctx context.Context, p Pointer, stanzas []*age.Stanza) ([]byte, error) {
	var failures []error
	var stages []api.Stage
	for _, local := range []bool{true, false} { // a sync only if the board as it is has no key that fits
		var err error
		if stages, err = k.node.Stages(ctx, api.Query{Local: local}); err != nil {
			return nil, errors.Join(append(failures, err)...)
		}
		versions := liveVersions(slices.Clone(stages), p)
		failures = nil // one for a version that turns out to be retired no longer counts
		if len(versions) == 0 && !local {
			// Recover waits for a late network, and tells a revoked stage from an unknown one.
			versions = []version{{stage: p.Stage}}
			if p.Only {
				versions[0].which = strconv.FormatUint(p.Version, 10)
			}
		}
		for _, v := range versions {
			switch fileKey, err := k.try(ctx, v, stanzas); {
			case err == nil, ctx.Err() != nil:
				return fileKey, err
			case errors.Is(err, age.ErrIncorrectIdentity):
			case len(versions) > 1:
				failures = append(failures, fmt.Errorf("version %s: %w", v.which, err))
			default:
				failures = append(failures, err)
			}
		}
	}
	switch {
	case len(failures) > 0:
		return nil, errors.Join(failures...)
	case p.Only:
		return nil, fmt.Errorf("version %d of %q does not open this file, although its identity file names the recipient", p.Version, p.Stage)
	case !slices.ContainsFunc(stages, func(s api.Stage) bool { return s.Name == p.Stage && s.Version == p.Version }):
		progress.Report(ctx, api.Progress{Note: fmt.Sprintf("version %d of %q is retired, and no live version opens this file", p.Version, p.Stage)})
	}
	return nil, age.ErrIncorrectIdentity
}

// liveVersions returns the pointer's own version first, then the others, newest first.
func liveVersions(stages []api.Stage, p Pointer) []version {
	stages = slices.DeleteFunc(stages, func(s api.Stage) bool { return s.Name != p.Stage || s.Kind == "bundle" })
	slices.SortStableFunc(stages, func(a, b api.Stage) int { return cmp.Compare(b.Version, a.Version) })
	var own, others []version
	for _, s := range stages {
		// A number outlasts a redeal, but a restored dealer can give two secrets the same one.
		v := version{s.Name, strconv.FormatUint(s.Version, 10)}
		if slices.ContainsFunc(stages, func(o api.Stage) bool { return o.Version == s.Version && o.CID != s.CID }) {
			v.which = s.CID
		}
		if s.Version == p.Version {
			own = append(own, v)
		} else if !p.Only {
			others = append(others, v)
		}
	}
	return append(own, others...)
}

func (k *keyring) try(ctx context.Context, v version, stanzas []*age.Stanza) ([]byte, error) {
	opened, ok := k.opened[v]
	if !ok {
		opened.identities, opened.err = k.open(ctx, v)
		k.opened[v] = opened
	}
	for _, identity := range opened.identities {
		if fileKey, err := identity.Unwrap(stanzas); !errors.Is(err, age.ErrIncorrectIdentity) {
			return fileKey, err
		}
	}
	return nil, cmp.Or(opened.err, age.ErrIncorrectIdentity)
}

func (k *keyring) open(ctx context.Context, v version) ([]age.Identity, error) {
	request := k.ask
	request.Stage, request.Version = v.stage, v.which
	secret, err := k.node.Recover(ctx, request)
	if err != nil {
		return nil, err
	}
	identities, err := age.ParseIdentities(bytes.NewReader(secret.Data))
	if err != nil { // which may quote the secret
		progress.Report(ctx, api.Progress{Warning: fmt.Sprintf("version %d of %q is no age identity", secret.Version, secret.Stage)})
		return nil, age.ErrIncorrectIdentity
	}
	return identities, nil
}
