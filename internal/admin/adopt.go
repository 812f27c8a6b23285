package admin

import (
	"context"
	"fmt"
	"strings"

	"msssd/api"
	"msssd/internal/describe"
	"msssd/internal/fault"
	"msssd/internal/reason"
	"msssd/internal/state"
	"msssd/protocol/board"
	"msssd/protocol/dealer"
)

func refuseUnadopted(v *state.View) error {
	entries := v.Unadopted()
	if len(entries) == 0 {
		return nil
	}
	const shown = 10
	var list strings.Builder
	for _, r := range describe.Records(v.Full, entries[:min(len(entries), shown)]) {
		fmt.Fprintf(&list, "\n  %s  %s  %s", r.CID, r.Operation, r.Summary)
	}
	if len(entries) > shown {
		fmt.Fprintf(&list, "\n  and %d more", len(entries)-shown)
	}
	return fault.Refused.Because(reason.AdoptFirst, api.Fields{}, "the board has %s that this dealer did not write, so it was restored or its key was stolen:%s",
		describe.Count(len(entries), "record"), list.String())
}

// Unadopted syncs, and lists the records that this dealer did not write.
func (o Operations) Unadopted(ctx context.Context, _ api.None) ([]api.Record, error) {
	a := o.a
	if err := a.takeTurn(ctx); err != nil {
		return nil, err
	}
	defer a.turn.Leave()
	a.peers.WarnUnsynced(ctx, a.peers.SyncAll(ctx))
	v := a.state.View()
	return describe.Records(v.Full, v.Unadopted()), nil
}

// Adopt accepts records as the dealer's own. It takes their ids, so that none
// slips in that the operator has not seen.
func (o Operations) Adopt(ctx context.Context, req api.AdoptRequest) (api.None, error) {
	a := o.a
	if err := a.takeTurn(ctx); err != nil {
		return api.None{}, err
	}
	defer a.turn.Leave()
	ids, err := state.ParseCIDs(req.CIDs)
	if err == nil {
		err = a.state.Adopt(ids)
	}
	if err != nil {
		return api.None{}, err
	}
	v := a.state.View()
	if v.Adopted(v.Full.Current().CID) {
		a.env.Warn(ctx, fault.Because(reason.EpochAdopted, api.Fields{}, "the current epoch is an adopted one"))
	}
	for _, warning := range Stranded(v.Full) {
		a.env.Warn(ctx, warning)
	}
	return api.None{}, nil
}

// Stranded warns of each live stage that no round can open.
func Stranded(b *board.Board) []error {
	// Only a retired member or a merge strands a stage, and looking costs a pass over them all.
	epochs := b.Epochs()
	if len(epochs) == 1 && len(b.Heads()) == 1 && !hasRetired(b, epochs[0].Epoch) {
		return nil
	}
	var warnings []error
	for _, fact := range dealer.Stranded(b) {
		warnings = append(warnings, fault.Because(reason.Stranded, api.Fields{}, "%s", fact))
	}
	return warnings
}
