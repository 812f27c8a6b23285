package node

import (
	"context"

	"msssd/api"
	"msssd/internal/fault"
	"msssd/internal/store"
)

// Pin makes only the given records and their ancestors count. With none, all do.
func (n *Node) Pin(ctx context.Context, req api.PinRequest) (api.Pinned, error) {
	pins, err := parseCIDs(req.CIDs)
	if err != nil {
		return api.Pinned{}, err
	}
	if n.readOnly {
		return api.Pinned{}, n.errReadOnly()
	}
	if !n.view().full.Holds(pins...) {
		n.syncAll(ctx)
	}
	n.boardMu.Lock()
	defer n.boardMu.Unlock()
	full := n.view().full
	b, err := pinned(full, pins)
	if err != nil {
		return api.Pinned{}, fault.Input.Errorf("%w; choose from `msssd board log`", err)
	}
	if err := n.records.UpdateSettings(func(s *store.Settings) { s.Pins = digests(pins) }); err != nil {
		return api.Pinned{}, err
	}
	n.update(func(v *view) { v.board, v.pins = b, pins })
	n.admitRoster()
	n.log.Info("the board's pin changed", "pins", cidTexts(pins), "ignored", full.Len()-b.Len())
	return api.Pinned{Records: b.Len(), Ignored: full.Len() - b.Len(), Stages: b.LiveCount()}, nil
}

// Trust lets a restored member release shadows without a sync.
func (n *Node) Trust(context.Context, api.None) (api.None, error) {
	return api.None{}, n.trustBoard()
}
