package admin

import (
	"context"
	"slices"
	"strings"

	"msssd/api"
	"msssd/internal/fault"
	"msssd/internal/reason"
	"msssd/internal/state"
	"msssd/protocol/board"
	"msssd/protocol/dealer"
)

// Permit is for a record that another part writes under the dealer's key. It
// refuses as any change does, and else holds the turn until leave.
func (a *Admin) Permit(ctx context.Context, kind board.Operation, sync, unseenOK bool) (_ *state.View, leave func(), _ error) {
	if err := a.takeTurn(ctx); err != nil {
		return nil, nil, err
	}
	if sync {
		a.peers.SyncAll(ctx)
	}
	v := a.state.View()
	var warnings []error
	err := refuseWriting(v)
	if err == nil {
		warnings, err = Gate(v, kind, unseenOK)
	}
	if err != nil {
		a.turn.Leave()
		return nil, nil, err
	}
	for _, warning := range warnings {
		a.env.Warn(ctx, warning)
	}
	return v, a.turn.Leave, nil
}

// Reinstate publishes a void charter again.
func (o Operations) Reinstate(ctx context.Context, req api.ReinstateRequest) (api.Change, error) {
	return o.a.changeBoard(ctx, operation{
		plan: func(desk dealer.Desk) (*dealer.Plan, error) {
			record, err := findCharter(desk.Board, req.Charter)
			if err != nil {
				return nil, err
			}
			raw, err := o.a.state.Records().Raw(record)
			if err != nil {
				return nil, err
			}
			return desk.Reinstate(raw)
		},
	})
}

// findCharter returns a record, void or not, by its CID or by at least the short form of its charter's id.
func findCharter(b *board.Board, typed string) (board.CID, error) {
	found := slices.DeleteFunc(b.Entries(), func(e *board.Entry) bool {
		c := e.Charter
		return c == nil || e.CID.String() != typed && (len(typed) < len(c.ID.Short()) || !strings.HasPrefix(c.ID.String(), strings.ToLower(typed)))
	})
	switch {
	case len(found) == 0:
		return board.CID{}, fault.Because(reason.NoVoidCharter, api.Fields{}, "this board has no charter %.80q", typed)
	case slices.ContainsFunc(found, func(e *board.Entry) bool { return e.Charter.ID != found[0].Charter.ID }):
		return board.CID{}, fault.Because(reason.NoVoidCharter, api.Fields{}, "the ids of several charters begin with %.80q: give the record's CID", typed)
	}
	return found[0].CID, nil
}
