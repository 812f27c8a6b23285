package node

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"

	"msssd/api"
	"msssd/internal/fault"
	"msssd/internal/store"
	"msssd/protocol/board"
	"msssd/protocol/dealer"
)

// unadopted lists the records that this dealer neither wrote nor adopted.
func (v *view) unadopted() []*board.Entry {
	var entries []*board.Entry
	for id, origin := range v.foreign {
		if origin == store.Received {
			entries = append(entries, v.full.Entry(id))
		}
	}
	slices.SortFunc(entries, (*board.Entry).Compare)
	return entries
}

func refuseUnadopted(v *view) error {
	entries := v.unadopted()
	if len(entries) == 0 {
		return nil
	}
	const shown = 10
	var list strings.Builder
	for _, e := range entries[:min(len(entries), shown)] {
		r := describeRecord(v.full, e)
		fmt.Fprintf(&list, "\n  %s  %s  %s", r.CID, r.Operation, r.Summary)
	}
	if len(entries) > shown {
		fmt.Fprintf(&list, "\n  and %d more", len(entries)-shown)
	}
	return fault.Refused.Errorf("the board has %s that this dealer did not write, so it was restored or its key was stolen:%s\nif they are yours, run `msssd dealer adopt`; if not, the key is stolen, and the group must move to a new dealer",
		count(len(entries), "record"), list.String())
}

// Unadopted syncs, and lists the records that this dealer did not write.
func (n *Node) Unadopted(ctx context.Context, _ api.None) ([]api.Record, error) {
	if err := n.enterDealing(ctx); err != nil {
		return nil, err
	}
	defer n.dealing.leave()
	n.syncAll(ctx)
	v := n.view()
	return describeRecords(v.full, v.unadopted()), nil
}

// Adopt accepts records as the dealer's own. It takes their ids, so that none
// slips in that the operator has not seen.
func (n *Node) Adopt(ctx context.Context, req api.AdoptRequest) (api.None, error) {
	if err := n.enterDealing(ctx); err != nil {
		return api.None{}, err
	}
	defer n.dealing.leave()
	ids, err := parseCIDs(req.CIDs)
	if err != nil {
		return api.None{}, err
	}
	n.boardMu.Lock()
	defer n.boardMu.Unlock()
	v := n.view()
	foreign := maps.Clone(v.foreign)
	for _, id := range ids {
		if _, ok := foreign[id]; !ok {
			return api.None{}, fault.Input.Errorf("record %s needs no adopting", id)
		}
		foreign[id] = store.Adopted
	}
	if err := n.records.Adopt(digests(ids)); err != nil {
		return api.None{}, err
	}
	n.update(func(v *view) { v.foreign = foreign })
	if foreign[v.full.Current().CID] == store.Adopted {
		n.warn(ctx, "the current epoch is an adopted one: check its members in `msssd status`, and run `msssd dealer refresh` before you deal")
	}
	for _, reason := range dealer.Stranded(v.full) {
		n.warn(ctx, "%s; `msssd board pin` can still recover it", reason)
	}
	return api.None{}, nil
}

func parseCIDs(texts []string) ([]board.CID, error) {
	ids := make([]board.CID, len(texts))
	for i, text := range texts {
		var err error
		if ids[i], err = board.ParseCID(text); err != nil {
			return nil, fault.Input.Errorf("%w; `msssd board log` lists them", err)
		}
	}
	return board.Set(ids), nil
}

func digests(ids []board.CID) [][32]byte {
	list := make([][32]byte, len(ids))
	for i, id := range ids {
		list[i] = id
	}
	return list
}
