package sealer

import (
	"bytes"
	"context"
	"errors"
	"fmt"

	"msssd/api"
	"msssd/internal/carfile"
	"msssd/internal/fault"
	"msssd/internal/progress"
	"msssd/internal/reason"
	"msssd/internal/sealed"
	"msssd/internal/state"
	"msssd/internal/text"
	"msssd/protocol/board"
)

// A Sealer is a node's client, or an Export.
type Sealer interface {
	Recipient(context.Context, api.SealRequest) (api.Recipient, error)
	Wrap(context.Context, api.WrapRequest) (api.Wrapped, error)
	Inspect(context.Context, api.Header) ([]api.SealedFile, error)
}

// Export seals from a board file, for a machine that is no node.
type Export struct {
	name    string
	board   *board.Board
	explain func(error) string
}

// ReadExport verifies a board file by its own genesis record. Each recipient
// then says whether that is the right one. explain words the warnings.
func ReadExport(file api.File, explain func(error) string) (*Export, error) {
	whole, err := state.ReadFile(file)
	return &Export{text.Escape(file.Name), whole.Board, explain}, err
}

// Add takes in the records of another export of the same group.
func (e *Export) Add(file api.File) error {
	blocks, err := carfile.Read(bytes.NewReader(file.Data))
	if err != nil {
		return err
	}
	intake := e.board.Take(blocks)
	e.board = intake.Board
	return errors.Join(intake.Refused...)
}

// Group returns the id of the board's group.
func (e *Export) Group() string { return e.board.Group().String() }

// Recipient is as at a node.
func (e *Export) Recipient(ctx context.Context, req api.SealRequest) (api.Recipient, error) {
	t, err := e.target(ctx, req)
	if err != nil {
		return api.Recipient{}, err
	}
	return t.recipient()
}

// Wrap is as at a node.
func (e *Export) Wrap(ctx context.Context, req api.WrapRequest) (api.Wrapped, error) {
	t, err := e.target(ctx, req.Seal)
	if err != nil {
		return api.Wrapped{}, err
	}
	return t.wrap(req.Key)
}

// Inspect is as at a node.
func (e *Export) Inspect(_ context.Context, header api.Header) ([]api.SealedFile, error) {
	return inspect(e.board, header)
}

func (e *Export) target(ctx context.Context, req api.SealRequest) (t target, err error) {
	if err = checkRequest(e.board, req); err == nil {
		t, err = choose(e.board, nil, req)
	}
	if err != nil {
		return t, fmt.Errorf("%s: %w", e.name, err)
	}
	about := api.Fields{Stage: t.charter.Name, Path: e.name}
	t.warnings = append(t.warnings, fault.Because(reason.ExportUnchecked, about,
		"could not check that %s is its newest, as %s is only an export of the board", t.charter.Label(), e.name))
	if !sealed.IsPointer(req.To) {
		t.warnings = append(t.warnings, fault.Because(reason.ExportUnvouched, about,
			"%s is the board of group %s, and a safe's name cannot show that this is your group", e.name, e.Group()))
	}
	for _, warning := range t.warnings {
		progress.Report(ctx, api.Progress{Warning: e.explain(warning), Problem: new(fault.ProblemOf(warning))})
	}
	return t, nil
}
