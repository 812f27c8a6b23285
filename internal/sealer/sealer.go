// Package sealer does all that can be done with safes from public values alone:
// it lists them, seals file keys to them, and reads headers. It begins no round.
// A node does it from its board, and an [Export] from a board file.
//
// It always goes by the whole board. A pin must not turn new files back to
// holders who were replaced.
package sealer

import (
	"context"
	"errors"

	"msssd/api"
	"msssd/crypto/keys"
	"msssd/internal/part"
	"msssd/internal/peering"
	"msssd/internal/state"
	"msssd/protocol/board"
	"msssd/protocol/round"
)

// Operations are those of a node that need no holder. The part has no state and no lock.
type Operations struct {
	env   *part.Env
	state *state.State
	peers *peering.Peers
}

// New returns the part's operations.
func New(env *part.Env, s *state.State, peers *peering.Peers) Operations {
	return Operations{env, s, peers}
}

// Safes lists the safes, with the holders that this node is connected to.
func (o Operations) Safes(ctx context.Context, q api.Query) ([]api.Safe, error) {
	b, err := o.peers.WholeForReport(ctx, q)
	if err != nil {
		return nil, err
	}
	return list(b, func(id keys.ID) bool {
		node, _ := b.Node(id)
		// With no daemon, this node still takes part in its own rounds.
		return id == o.env.ID() || o.peers.Connected(node)
	})
}

// Recipient returns the recipient of a safe that takes new files.
func (o Operations) Recipient(ctx context.Context, req api.SealRequest) (api.Recipient, error) {
	t, err := o.target(ctx, req)
	if err != nil {
		return api.Recipient{}, err
	}
	return t.recipient()
}

// Wrap seals one file key.
func (o Operations) Wrap(ctx context.Context, req api.WrapRequest) (api.Wrapped, error) {
	t, err := o.target(ctx, req.Seal)
	if err != nil {
		return api.Wrapped{}, err
	}
	return t.wrap(req.Key)
}

// target syncs, chooses, and tells the user what is doubtful about the choice.
func (o Operations) target(ctx context.Context, req api.SealRequest) (target, error) {
	if err := checkRequest(o.state.View().Full, req); err != nil {
		return target{}, err
	}
	w, err := o.readFor(ctx, req)
	if ctx.Err() != nil {
		return target{}, context.Cause(ctx)
	} else if err != nil {
		return target{}, err
	}
	t, err := choose(w.Board, w.Consents, req)
	if err != nil {
		return target{}, err
	}
	if !req.Local && !o.heardEnough(t.charter, w.Reached) {
		t.warnings = append(t.warnings, unchecked(t.charter))
	}
	for _, warning := range t.warnings {
		o.env.Warn(ctx, warning)
	}
	return t, nil
}

// Inspect describes the stanzas that are for this group. It syncs only for a
// charter that it has never heard of.
func (o Operations) Inspect(ctx context.Context, header api.Header) ([]api.SealedFile, error) {
	files, err := inspect(o.state.View().Latest(), header)
	if !errors.Is(err, round.ErrUnknownCharter) {
		return files, err
	} else if o.state.View().Fetches() {
		return o.inspectFetched(ctx, header)
	}
	o.peers.SyncUntil(ctx, func(*board.Board) bool {
		_, err := inspect(o.state.View().Full, header)
		return !errors.Is(err, round.ErrUnknownCharter)
	})
	return inspect(o.state.View().Full, header)
}
