package node

import (
	"context"

	"msssd/api"
	"msssd/internal/describe"
	"msssd/internal/state"
)

// Stages lists the live stages.
func (n *Node) Stages(ctx context.Context, q api.Query) ([]api.Stage, error) {
	b := n.peers.Freshen(ctx, q).Board
	list := make([]api.Stage, 0, b.LiveCount())
	for _, s := range b.Stages() {
		list = append(list, describe.Stage(b, s))
	}
	return list, nil
}

// Log lists every record held, oldest first.
func (n *Node) Log(context.Context, api.None) ([]api.Record, error) {
	full := n.state.View().Full
	return describe.Records(full, full.Entries()), nil
}

// Export returns records as a board file.
func (n *Node) Export(_ context.Context, req api.ExportRequest) (api.File, error) {
	at, err := state.ParseCIDs(req.At)
	if err != nil {
		return api.File{}, err
	}
	data, err := n.state.Export(at)
	return api.File{Data: data}, err
}

// Import adds the records of a board file, all or none.
func (n *Node) Import(_ context.Context, file api.File) (api.Imported, error) {
	records, added, err := n.state.Import(file)
	if err != nil {
		return api.Imported{}, err
	}
	n.peers.GossipRecords(added)
	return api.Imported{Records: records, New: len(added)}, nil
}

// Pin makes only the given records and their ancestors count. With none, all do.
func (n *Node) Pin(ctx context.Context, req api.PinRequest) (api.Pinned, error) {
	pins, err := state.ParseCIDs(req.CIDs)
	if err == nil {
		err = n.env.Writable()
	}
	if err != nil {
		return api.Pinned{}, err
	}
	if !n.state.View().Full.Holds(pins...) {
		n.peers.SyncAll(ctx)
	}
	before := n.state.View().Board
	v, err := n.state.Pin(pins)
	if err != nil {
		return api.Pinned{}, err
	}
	n.requester.EndAfterPin(ctx, before)
	pinned := api.Pinned{Records: v.Board.Len(), Ignored: v.Full.Len() - v.Board.Len(), Stages: v.Board.LiveCount()}
	n.env.Log.Info("the board's pin changed", "pins", describe.CIDs(pins), "ignored", pinned.Ignored)
	return pinned, nil
}

// Trust lets a restored member release shadows without a sync.
func (n *Node) Trust(context.Context, api.None) (api.None, error) {
	return api.None{}, n.state.Trust()
}
