package sealer

import (
	"context"
	"errors"

	"filippo.io/age"

	"msssd/api"
	"msssd/internal/peering"
	"msssd/internal/sealed"
	"msssd/protocol/board"
	"msssd/protocol/round"
)

// readFor returns the board to seal by. Any record can bear on where a file may go,
// so even a slim node reads them all. It keeps only enough to tell an older board.
func (o Operations) readFor(ctx context.Context, req api.SealRequest) (peering.Whole, error) {
	if !o.state.View().Slim() {
		var reached []board.Node
		if !req.Local {
			reached = o.syncFor(ctx, req)
		}
		v := o.state.View()
		return peering.Whole{Board: v.Full, Consents: v.Consents, Reached: reached}, v.CheckFetched()
	}
	w, err := o.peers.ReadWhole(ctx, req.Local, func(w peering.Whole) bool {
		t, err := choose(w.Board, w.Consents, req)
		return err == nil && o.heardEnough(t.charter, w.Reached) && len(o.state.View().SeenButLacking(w.Board)) == 0
	})
	if err != nil {
		return w, err
	}
	return w, o.state.SeeWhole(w.Board)
}

// inspectFetched is Inspect at a client that lacks a charter.
func (o Operations) inspectFetched(ctx context.Context, header api.Header) ([]api.SealedFile, error) {
	var want board.Want
	for _, carried := range header.Stanzas {
		if stanza, err := sealed.ParseStanza(&age.Stanza{Type: sealed.Name, Args: carried.Args, Body: carried.Body}); err == nil {
			want.Charters = append(want.Charters, stanza.Label.Charter)
		}
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	search := o.peers.Search(ctx, want)
	if search != nil {
		reached := search.Await(ctx, func(b *board.Board) bool {
			_, err := inspect(b, header)
			return !errors.Is(err, round.ErrUnknownCharter)
		})
		if len(reached) == 0 && o.state.View().Slim() {
			return nil, search.Unheard("the file's safe")
		}
	}
	return inspect(o.state.View().Latest(), header)
}
