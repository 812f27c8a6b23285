package board_test

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"

	"msssd/crypto/keys"
	"msssd/crypto/msss"
	gt "msssd/internal/grouptest"
	"msssd/protocol/board"
)

var cast = []string{"m1", "m2", "m3", "m4", "laptop", "ci"}

func pick[T any](rng *rand.Rand, list []T) T { return list[rng.IntN(len(list))] }

func some[T any](rng *rand.Rand, list []T, most int) []T {
	var chosen []T
	for range 1 + rng.IntN(most) {
		chosen = append(chosen, pick(rng, list))
	}
	return chosen
}

// twin answers by walking the signed bodies, with no index and no cleverness.
type twin struct {
	records  map[board.CID]*board.Record
	order    []board.CID // as written
	contexts map[board.CID]msss.Context
	carded   map[board.CID][]string // whose cards a record holds
}

// past returns the tips and their ancestors, in the order written.
func (w *twin) past(tips []board.CID) []board.CID {
	seen := map[board.CID]bool{}
	for todo := slices.Clone(tips); len(todo) > 0; todo = todo[1:] {
		if r := w.records[todo[0]]; r != nil && !seen[todo[0]] {
			seen[todo[0]], todo = true, append(todo, r.Body().Parents...)
		}
	}
	return slices.DeleteFunc(slices.Clone(w.order), func(id board.CID) bool { return !seen[id] })
}

func (w *twin) byHeight(x, y board.CID) int {
	return cmp.Or(cmp.Compare(w.records[x].Body().Height, w.records[y].Body().Height), bytes.Compare(x[:], y[:]))
}

// check compares a board with what the design says of this set of records.
func (w *twin) check(t *testing.T, b *board.Board, set []board.CID) {
	t.Helper()
	set = slices.SortedFunc(slices.Values(set), w.byHeight)
	heads := slices.Clone(set)
	var ended board.RetireOp
	var current board.CID
	roles := map[string]board.Role{}
	for _, id := range set {
		body := w.records[id].Body()
		heads = slices.DeleteFunc(heads, func(h board.CID) bool { return slices.Contains(body.Parents, h) })
		switch {
		case body.Epoch != nil:
			current = id
		case body.Client != nil:
			roles[w.carded[id][0]] = board.Client
		case body.Stage != nil:
			ended.Stages = append(ended.Stages, body.Stage.Retires...)
		case body.Retire != nil:
			ended.Stages, ended.Nodes = append(ended.Stages, body.Retire.Stages...), append(ended.Nodes, body.Retire.Nodes...)
		}
	}
	var live []board.CID
	seated := slices.Clone(w.carded[current])
	for _, id := range slices.Backward(set) {
		if op := w.records[id].Body().Stage; op != nil && !slices.Contains(ended.Stages, w.contexts[id]) {
			live, seated = append(live, id), append(seated, w.carded[op.Header.Epoch]...)
		}
	}
	slices.SortStableFunc(live, func(x, y board.CID) int {
		first, second := w.records[x].Body().Stage.Header, w.records[y].Body().Stage.Header
		return cmp.Or(cmp.Compare(first.Name, second.Name), cmp.Compare(second.Version, first.Version))
	})
	for _, name := range seated {
		roles[name] = board.Member
	}
	maps.DeleteFunc(roles, func(name string, _ board.Role) bool { return slices.Contains(ended.Nodes, gt.ID(name)) })

	gt.Equal(t, "entries", cids(b.Entries()), set)
	gt.Equal(t, "heads", b.Heads(), board.Set(heads))
	var stages []board.CID
	for _, s := range b.Stages() {
		stages = append(stages, s.CID)
	}
	gt.Equal(t, "live stages", stages, live)
	gt.Equal(t, "live count", b.LiveCount(), len(live))
	gt.Equal(t, "size of the roster", len(b.Roster()), 1+len(roles))
	for _, name := range cast {
		gt.Equal(t, "role of "+name, b.Role(gt.ID(name)), roles[name])
	}
	if b.Current() != nil || current != (board.CID{}) {
		gt.Equal(t, "current epoch", b.Current().CID, current)
	}
}

func cids(entries []*board.Entry) []board.CID {
	ids := make([]board.CID, len(entries))
	for i, e := range entries {
		ids[i] = e.CID
	}
	return ids
}

// grow writes a random graph. Records name things from anywhere in it, so many
// are invalid, and the board must refuse exactly those that the twin does.
func grow(t *testing.T, rng *rand.Rand, size int) (*gt.Group, *twin) {
	g := gt.Found("m1", "m2")
	w := &twin{g.Records, cids(g.Board.Entries()), map[board.CID]msss.Context{}, map[board.CID][]string{}}
	w.carded[w.order[1]] = []string{"m1", "m2"}
	epochs, stages := []board.CID{w.order[1]}, []board.CID(nil)
	for len(w.order) < size {
		body := board.Body{Group: &w.order[0], Time: int64(len(w.order)), Parents: board.Set(some(rng, w.order[max(0, len(w.order)-7):], 3))}
		body.Height = w.records[slices.MaxFunc(body.Parents, w.byHeight)].Body().Height + 1
		past, valid := w.past(body.Parents), true
		record := func(from []board.CID) board.CID {
			id := pick(rng, from)
			valid = valid && slices.Contains(past, id)
			return id
		}
		context := func() []msss.Context {
			c := w.contexts[pick(rng, stages)]
			valid = valid && slices.ContainsFunc(past, func(id board.CID) bool { return w.contexts[id] == c })
			return []msss.Context{c}
		}
		key := func() []keys.ID {
			name := pick(rng, cast)
			valid = valid && slices.ContainsFunc(past, func(id board.CID) bool { return slices.Contains(w.carded[id], name) })
			return []keys.ID{gt.ID(name)}
		}
		var carded []string
		var dealt *msss.Stage
		switch roll := rng.IntN(12); {
		case roll == 0:
			carded = slices.Compact(slices.Sorted(slices.Values(some(rng, cast[:5], 3))))
			body.Epoch = blankEpoch(carded...)
		case roll == 1:
			carded = []string{pick(rng, cast[3:])}
			body.Client = &board.ClientOp{Card: gt.Card(carded[0]).Bytes()}
		case roll == 2:
			body.Retire = &board.RetireOp{Nodes: key()}
		case roll < 5 && stages != nil:
			body.Retire = &board.RetireOp{Stages: context()}
		default:
			op := &board.StageOp{Header: board.Header{
				Group: w.order[0], Epoch: record(epochs), Name: pick(rng, []string{"a", "b", "c"}),
				Version: 1 + rng.Uint64N(2), Scheme: 1, Threshold: 1, Policy: board.Policy{Members: true},
			}}
			if rng.IntN(3) == 0 {
				op.Header.Policy = board.Policy{Allow: key()}
			}
			if stages != nil && rng.IntN(4) == 0 {
				op.Header.After = new(record(stages))
			}
			if stages != nil && rng.IntN(4) == 0 {
				op.Retires = context()
			}
			epoch := g.Board.Entry(op.Header.Epoch).Epoch
			n := len(epoch.Members)
			// With a fixed salt, equal headers are one stage signed twice.
			public := msss.Public{Offsets: make([][40]byte, n), Commitments: make([][32]byte, n), Box: make([]byte, 256+16)}
			dealt = gt.Must(msss.NewStage(op.Header.Params(epoch.Seed, n), public))
			body.Stage = board.NewStageOp(op.Header, public, op.Retires)
		}
		r := gt.Sign(body)
		if _, _, err := g.Board.With(r); (err == nil) != valid {
			t.Fatalf("record %d: valid by its ancestors is %t, but the board says %v", len(w.order), valid, err)
		} else if !valid {
			continue
		}
		g.Take(r)
		w.order, w.carded[r.CID()] = append(w.order, r.CID()), carded
		if dealt != nil {
			stages, w.contexts[r.CID()] = append(stages, r.CID()), dealt.Context()
		} else if body.Epoch != nil {
			epochs = append(epochs, r.CID())
		}
	}
	return g, w
}

// blankEpoch is valid, but its shares open for nobody.
func blankEpoch(members ...string) *board.EpochOp {
	op := &board.EpochOp{Seed: msss.NewEpochSeed()}
	for _, name := range members {
		op.Seats = append(op.Seats, board.Seat{Card: gt.Card(name).Bytes(), SealedShare: make([]byte, msss.ShareSize+keys.SealOverhead)})
	}
	return op
}

func TestRandomGraphs(t *testing.T) {
	properties := []struct {
		name  string
		check func(*testing.T, *rand.Rand, *board.Board, *twin)
	}{
		{"any order of arrival gives the same state", checkArrival},
		{"Beyond and Pin follow ancestry", checkAncestry},
		{"summaries load as the same board", checkSummaries},
		{"With leaves its receiver and siblings alone", checkImmutable},
	}
	for seed := range uint64(gt.Scale(16)) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			gt.FixRandom(t, seed)
			rng := rand.New(rand.NewPCG(seed, 0))
			g, w := grow(t, rng, 32)
			w.check(t, g.Board, w.order)
			for _, p := range properties {
				t.Run(p.name, func(t *testing.T) { p.check(t, rng, g.Board, w) })
			}
		})
	}
}

func (w *twin) shuffled(rng *rand.Rand) []*board.Record {
	var records []*board.Record
	for _, i := range rng.Perm(len(w.order)) {
		records = append(records, w.records[w.order[i]])
	}
	return records
}

func checkArrival(t *testing.T, rng *rand.Rand, full *board.Board, w *twin) {
	empty := gt.Must(board.New(w.records[full.Group()]))
	for range 3 {
		b, held := empty, []board.CID{full.Group()}
		for waiting := w.shuffled(rng); len(waiting) > 0; waiting = waiting[1:] {
			r := waiting[0]
			next, added, err := b.With(r)
			if orphan := !b.Holds(r.Body().Parents...); orphan && errors.Is(err, board.ErrOrphan) {
				waiting = append(waiting, r)
			} else if orphan || err != nil {
				t.Fatalf("orphan is %t, and the error %v", orphan, err)
			} else if b, held = next, append(held, cids(added)...); rng.IntN(8) == 0 {
				w.check(t, b, held)
			}
		}
		gt.Equal(t, "state, one by one", gt.State(b), gt.State(full))
	}
	b, added, err := empty.With(append(w.shuffled(rng), w.shuffled(rng)...)...)
	gt.Equal(t, "state, all at once and twice", gt.State(gt.Must(b, err)), gt.State(full))
	gt.Equal(t, "new entries", len(added), len(w.order)-1)
}

func checkAncestry(t *testing.T, rng *rand.Rand, full *board.Board, w *twin) {
	for range 8 {
		tips := some(rng, w.order, 3)
		past := w.past(tips)
		rest := slices.DeleteFunc(slices.SortedFunc(slices.Values(w.order), w.byHeight), func(id board.CID) bool { return slices.Contains(past, id) })
		gt.Equal(t, "beyond", cids(full.Beyond(append(tips, board.CID{1}))), rest)
		pinned := gt.Must(full.Pin(tips))
		w.check(t, pinned, past)
		gt.Equal(t, "beyond the landmarks", cids(full.Beyond(pinned.Landmarks())), rest)
	}
}

func checkSummaries(t *testing.T, _ *rand.Rand, full *board.Board, w *twin) {
	var entries []*board.Entry
	for _, id := range w.order {
		entries = append(entries, gt.Must(board.ParseSummary(id, full.Entry(id).Summary())))
	}
	gt.Equal(t, "state", gt.State(gt.Must(board.Load(entries))), gt.State(full))
	half := gt.Must(board.Load(entries[:len(entries)/2]))
	b, _, err := half.With(slices.Collect(maps.Values(w.records))...)
	gt.Equal(t, "state of a loaded board that grew", gt.State(gt.Must(b, err)), gt.State(full))
}

// checkImmutable grows many boards from shared ones, and looks at each last.
func checkImmutable(t *testing.T, rng *rand.Rand, full *board.Board, w *twin) {
	boards := []*board.Board{gt.Must(board.New(w.records[full.Group()]))}
	tips := [][]board.CID{{full.Group()}}
	for range 20 {
		base := rng.IntN(len(boards))
		grown := append(slices.Clone(tips[base]), pick(rng, w.order))
		var records []*board.Record
		for _, id := range w.past(grown) {
			records = append(records, w.records[id])
		}
		b, _, err := boards[base].With(records...)
		boards, tips = append(boards, gt.Must(b, err)), append(tips, grown)
	}
	for i, b := range boards {
		w.check(t, b, w.past(tips[i]))
	}
}
