package peering

import (
	"cmp"
	"errors"
	"slices"

	"msssd/internal/state"
	"msssd/internal/wire"
	"msssd/p2p"
	"msssd/protocol/board"
)

// maxDivergence bounds each list of a divergence. Beyond it records are only sent twice.
const maxDivergence = 1024

// divergence is what a peer holds that this node will not take, since it is void
// here or on another chain. Remembering it keeps the two from sending each other
// the same records at every sync.
type divergence struct {
	// under is what the refusals depend on.
	under refusalGround
	// tips are the latest refused records, and common the held ones that any of them builds on.
	tips, common []board.CID
	// repeats are spare records of a succession that this node has. They are no
	// loss, and stay out of tips, since a later record may need them.
	repeats []board.CID
	// rival is a link of another chain among them, or nil.
	rival *board.CID
	// pushed sums up both nodes' heads at the last push to a rival chain, and refusal is what came of it.
	pushed  [32]byte
	refusal error
}

type refusalGround struct {
	links     int
	takesVoid bool
}

// divergence changes and returns what is remembered of a peer. change may be nil.
func (p *Peers) divergence(key p2p.Key, change func(*divergence)) divergence {
	v, peer := p.state.View(), p.syncs.peer(key)
	ground := refusalGround{len(v.Full.Links()), takesVoidFrom(v, key)}
	peer.divergedMu.Lock()
	defer peer.divergedMu.Unlock()
	if peer.diverged.under != ground {
		peer.diverged = divergence{under: ground}
	}
	if change != nil {
		change(&peer.diverged)
	}
	return peer.diverged
}

// explains reports whether each of a peer's heads is held, or was refused.
func (d divergence) explains(b *board.Board, heads []board.CID) bool {
	refused := setOf(slices.Concat(d.tips, d.repeats))
	return !slices.ContainsFunc(heads, func(id board.CID) bool { return !b.Holds(id) && !refused[id] })
}

// holdsAllOf reports whether this node has all that counts at a peer with these heads.
func (p *Peers) holdsAllOf(key p2p.Key, heads []board.CID) bool {
	return divergence{repeats: p.divergence(key, nil).repeats}.explains(p.state.View().Full, heads)
}

// setAside remembers the refusals that come of a divergence, and returns the first of the others.
func (d *divergence) setAside(b *board.Board, refused []error) (invalid error) {
	tips, common := slices.Clone(d.tips), slices.Clone(d.common)
	for _, err := range refused {
		r, _ := errors.AsType[*board.Refusal](err)
		switch {
		case errors.Is(err, board.ErrRepeat):
			d.repeats = latest(append(slices.Clip(d.repeats), r.Record))
		case errors.Is(err, board.ErrOtherChain):
			d.rival = &r.Record
		case errors.Is(err, board.ErrVoid), errors.Is(err, board.ErrOrphan) && len(tips) > 0:
		default:
			invalid = cmp.Or(invalid, state.Invalid(err))
			continue
		}
		if parents := setOf(r.Parents); !errors.Is(err, board.ErrRepeat) {
			tips = latest(append(slices.DeleteFunc(tips, func(id board.CID) bool { return parents[id] || id == r.Record }), r.Record))
		}
		for _, id := range r.Parents {
			if b.Holds(id) && !slices.Contains(common, id) {
				common = latest(append(common, id))
			}
		}
	}
	d.tips, d.common = tips, common
	return invalid
}

func latest(ids []board.CID) []board.CID { return ids[max(0, len(ids)-maxDivergence):] }

// takeRecords gets what a peer with these heads holds, as far as this node takes it.
// A failure that leaves the rest of the sync worth doing is returned as refused.
func (x exchange) takeRecords(heads []board.CID) (refused, err error) {
	d := x.divergence(x.peer, func(d *divergence) {
		if x.state.View().Full.Holds(heads...) {
			*d = divergence{under: d.under}
		}
	})
	if !d.explains(x.state.View().Full, heads) {
		switch refused = x.pullRecords(); {
		case state.IsInvalid(refused):
		case refused != nil:
			return nil, refused
		case !x.holdsAllOf(x.peer, heads) && len(x.divergence(x.peer, nil).tips) == 0:
			return nil, errors.New("it withheld records that it claims to have")
		}
	} else if d.rival != nil {
		x.state.NoteRefusedLink(*d.rival, x.nameOf(x.peer))
	}
	return cmp.Or(refused, x.pullVoid()), nil
}

// pushBeyond hands over the records that a peer with these heads lacks. One on
// another chain gets them again only when either board has changed.
func (x exchange) pushBeyond(heads []board.CID, lacking []*board.Entry) error {
	d := x.divergence(x.peer, nil)
	if d.rival == nil {
		return x.pushRecords(lacking)
	}
	both := wire.Digest([][]board.CID{heads, x.state.View().Full.Heads()})
	if d.pushed == both {
		return d.refusal
	}
	err := x.pushRecords(lacking)
	if err == nil || isRefusal(err) {
		x.divergence(x.peer, func(d *divergence) { d.pushed, d.refusal = both, err })
	}
	return err
}

// lackingAt returns the records that count here, and that a peer with these heads may lack.
func (p *Peers) lackingAt(key p2p.Key, heads []board.CID) []*board.Entry {
	return p.state.View().Full.Beyond(slices.Concat(heads, p.divergence(key, nil).common))
}

// receive stores a peer's records that count. An error that IsInvalid is about one of the others.
func (p *Peers) receive(from p2p.Key, raws [][]byte) ([][]byte, error) {
	added, refused, err := p.state.ReceiveFrom(state.Source{Name: p.nameOf(from)}, raws)
	if refused = slices.DeleteFunc(refused, state.IsRepeat); err == nil && len(refused) > 0 {
		err = state.Invalid(refused[0])
	}
	return added, err
}
