package sim

import (
	"bytes"
	"cmp"
	"maps"
	"slices"

	"msssd/crypto/keys"
	"msssd/crypto/msss"
	gt "msssd/internal/grouptest"
	"msssd/protocol/board"
)

// fact is a record as the oracle reads it.
type fact struct {
	board.Body
	cards   []keys.ID
	context msss.Context
	// These two are a charter's.
	charter  board.CharterID
	endorsed bool
}

var cast = []string{"dealer", "laptop", "newcomer", "m1", "m2", "m3", "m4", "m5"}

func owner(card []byte) keys.ID {
	return gt.ID(cast[slices.IndexFunc(cast, func(name string) bool { return bytes.Equal(gt.Card(name).Bytes(), card) })])
}

func (o *oracle) written(r *board.Record) {
	f := fact{Body: r.Body()}
	switch {
	case f.Genesis != nil:
		f.cards = []keys.ID{owner(f.Genesis.Dealer)}
	case f.Client != nil:
		f.cards = []keys.ID{owner(f.Client.Card)}
	case f.Epoch != nil:
		for _, seat := range f.Epoch.Seats {
			f.cards = append(f.cards, owner(seat.Card))
		}
	case f.Charter != nil:
		f.charter, f.endorsed = charterID(*f.Group, f.Charter.Terms), o.endorsed(*f.Group, f.Charter)
		o.charters[f.charter] = f.Charter.Terms
	case f.Stage != nil:
		op, epoch := f.Stage, o.facts[f.Stage.Header.Epoch].Epoch
		public := msss.Public{Salt: op.Salt, Offsets: op.Offsets, Commitments: op.Commitments, Check: op.Check, Box: op.Box}
		f.context = gt.Must(msss.NewStage(op.Header.Params(epoch.Seed, len(epoch.Seats)), public)).Context()
	}
	o.facts[r.CID()] = f
}

func (o *oracle) header(stage board.CID) board.Header { return o.facts[stage].Stage.Header }

// names reports whether a stage's policy names a key.
func (o *oracle) names(stage board.CID, id keys.ID) bool {
	h := o.header(stage)
	return slices.Contains(h.Policy.Allow, id) || h.Policy.Members && slices.Contains(o.facts[h.Epoch].cards, id)
}

// view is what the records on one node's disk add up to.
type view struct {
	oracle         *oracle
	held, live     map[board.CID]bool
	carded, roster map[keys.ID]bool
	charters, open map[board.CharterID]bool
}

func (o *oracle) view(n *node) view {
	v := view{o, map[board.CID]bool{}, map[board.CID]bool{}, map[keys.ID]bool{}, map[keys.ID]bool{}, map[board.CharterID]bool{}, map[board.CharterID]bool{}}
	var retired board.RetireOp
	var epochs []board.CID
	var listed []keys.ID
	var closed []board.CharterID
	for _, id := range n.disk.order {
		f := o.facts[id]
		v.held[id] = true
		for _, key := range f.cards {
			v.carded[key] = true
		}
		switch {
		case f.Stage != nil:
			v.live[id], retired.Stages = true, append(retired.Stages, f.Stage.Retires...)
		case f.Retire != nil:
			retired.Stages, retired.Nodes = append(retired.Stages, f.Retire.Stages...), append(retired.Nodes, f.Retire.Nodes...)
		case f.Epoch != nil:
			epochs = append(epochs, id)
		case f.Charter != nil:
			v.charters[f.charter] = true
		case f.Close != nil:
			closed = append(closed, f.Close.Charters...)
		default:
			listed = append(listed, f.cards...)
		}
	}
	maps.DeleteFunc(v.live, func(id board.CID, _ bool) bool { return slices.Contains(retired.Stages, o.facts[id].context) })
	current := slices.MaxFunc(epochs, func(x, y board.CID) int {
		return cmp.Or(cmp.Compare(o.facts[x].Height, o.facts[y].Height), bytes.Compare(x[:], y[:]))
	})
	listed = append(listed, o.facts[current].cards...)
	for id := range v.live {
		listed = append(listed, o.facts[o.header(id).Epoch].cards...)
	}
	for id := range v.charters {
		if !slices.Contains(closed, id) {
			v.open[id], listed = true, append(listed, o.charters[id].Holders...)
		}
	}
	for _, key := range listed {
		if !slices.Contains(retired.Nodes, key) {
			v.roster[key] = true
		}
	}
	return v
}

func (v view) mayAsk(id keys.ID, stage board.CID) bool {
	return v.live[stage] && v.roster[id] && (v.oracle.names(stage, id) || id == gt.ID("dealer"))
}
