package node

import (
	"bytes"
	"context"

	"msssd/api"
	"msssd/internal/carfile"
	"msssd/internal/describe"
	"msssd/internal/fault"
	"msssd/internal/state"
	"msssd/protocol/board"
)

// Stages lists the live stages.
func (n *Node) Stages(ctx context.Context, q api.Query) ([]api.Stage, error) {
	b, err := n.readBoard(ctx, q)
	if err != nil {
		return nil, err
	}
	list := make([]api.Stage, 0, b.LiveCount())
	for _, s := range b.Stages() {
		list = append(list, describe.Stage(b, s))
	}
	return list, nil
}

// Log lists every record held, oldest first.
func (n *Node) Log(context.Context, api.None) ([]api.Record, error) {
	v := n.state.View()
	if err := v.NeedsWhole("list its records"); err != nil {
		return nil, err
	}
	return describe.Records(v.Full, v.Full.Entries()), nil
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

// PlanExport lists what Export would return.
func (n *Node) PlanExport(_ context.Context, req api.ExportRequest) (api.ExportPlan, error) {
	at, err := state.ParseCIDs(req.At)
	if err != nil {
		return api.ExportPlan{}, err
	}
	roots, entries, err := n.state.ExportPlan(at)
	plan := api.ExportPlan{Heads: describe.CIDs(roots), Records: make([]string, len(entries))}
	for i, e := range entries {
		plan.Records[i] = e.CID.String()
	}
	return plan, err
}

// Records returns the bytes of as many of the first named records as fit a page.
func (n *Node) Records(_ context.Context, req api.RecordsRequest) (api.RecordsPage, error) {
	full := n.state.View().Full
	entries := make([]*board.Entry, len(req.CIDs))
	for i, text := range req.CIDs {
		id, err := state.ParseCIDs([]string{text})
		if err != nil {
			return api.RecordsPage{}, err
		}
		if entries[i] = full.Entry(id[0]); entries[i] == nil {
			return api.RecordsPage{}, fault.Input.Errorf("record %s is not on this board", id[0])
		}
	}
	page, err := n.state.ReadPage(entries)
	return api.RecordsPage{Records: page}, err
}

// Import is ImportStream for a file that is in memory.
func (n *Node) Import(ctx context.Context, file api.File) (api.Imported, error) {
	return n.ImportStream(ctx, api.Upload{Name: file.Name, Data: bytes.NewReader(file.Data)})
}

// ImportStream adds the records of a board file, unless one of them is refused.
func (n *Node) ImportStream(ctx context.Context, upload api.Upload) (api.Imported, error) {
	if err := n.env.Writable(); err != nil {
		return api.Imported{}, err
	}
	file, err := carfile.Open(ctx, upload.Name, upload.Data, n.env.Home.Dir)
	if err != nil {
		return api.Imported{}, err
	}
	defer file.Close()
	if state.IsSlim(file) {
		return importSlim(n.state, n.peers, file)
	}
	added, err := n.state.Import(ctx, file)
	if err != nil {
		return api.Imported{}, err
	}
	n.peers.GossipStored(added)
	return api.Imported{Records: len(file.IDs()), New: len(added)}, nil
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
