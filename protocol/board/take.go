package board

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"msssd/crypto/keys"
	"msssd/internal/codec"
)

// Intake is what a board made of records that were offered to it.
type Intake struct {
	// Board holds the old records and the added ones.
	Board *Board
	// Added lists the new entries, parents first, and Records their records.
	Added   []*Entry
	Records []*Record
	// Refused says why each of the others is invalid, or an orphan. Each is a *[Refusal].
	Refused []error
}

// Refusal says why a board did not take a record.
type Refusal struct {
	Record CID
	// Parents are those that the record claims, and may be unverified.
	Parents []CID
	Err     error
}

func (r *Refusal) Error() string { return fmt.Sprintf("record %s: %v", r.Record, r.Err) }

func (r *Refusal) Unwrap() error { return r.Err }

// Take verifies records from anywhere, in any order. It adds each that is valid
// or not understood, whatever stands beside it, and void ones too.
func (b *Board) Take(raws [][]byte) Intake { return b.takeRaw(raws, true) }

// TakeCounted is Take, but refuses with [ErrVoid] what a succession on the board has voided.
func (b *Board) TakeCounted(raws [][]byte) Intake { return b.takeRaw(raws, false) }

// offer is as much of an unverified record as it takes to tell who must have signed it.
type offer struct {
	Body struct {
		Parents    []CID  `cbor:"parents"`
		Height     uint64 `cbor:"height"`
		Succession struct {
			Proposer *keys.ID `cbor:"proposer"`
		} `cbor:"succession"`
	} `cbor:"body"`
	id  CID
	raw []byte
}

func offerOf(id CID, raw []byte) offer {
	o, _ := codec.DecodeTrusted[offer](raw) // verifying it says what is wrong
	o.id, o.raw = id, raw
	return o
}

func (b *Board) takeRaw(raws [][]byte, voidToo bool) Intake {
	var offers []offer
	offered := make(map[CID]bool, len(raws))
	for _, raw := range raws {
		if id := CIDOf(raw); !offered[id] && !b.Holds(id) {
			offers, offered[id] = append(offers, offerOf(id, raw)), true
		}
	}
	slices.SortStableFunc(offers, func(x, y offer) int { return cmp.Compare(x.Body.Height, y.Body.Height) })
	t := taking{Intake: Intake{Board: b}, start: b}
	for _, o := range offers {
		t.note(o.id, o.Body.Parents, t.takeAfterRepeats(o, voidToo))
	}
	t.takeLeftRepeats(voidToo)
	return t.done()
}

func (t *taking) take(o offer, voidToo bool) error {
	r, err := t.Board.verify(o)
	switch {
	case err != nil:
		return err
	case !voidToo && t.Board.wouldBeVoid(r):
		return t.Board.refuseVoid(r)
	case t.Board.repeats(r):
		t.repeats = append(t.repeats, r)
		return nil
	}
	return t.add(r)
}

func (b *Board) verify(o offer) (*Record, error) {
	parents := b.held(o.Body.Parents)
	signer := b.signerOf(parents, o.Body.Succession.Proposer)
	r, err := verifyLater(signer.Public, o.raw)
	switch {
	case errors.Is(err, ErrSignature) && len(parents) < len(o.Body.Parents) && len(b.links) > 0:
		return nil, ErrOrphan // the parents may say that another key signs
	case err == nil && r.kind == unknownRow && signer.ID() != b.signerOf(parents, nil).ID():
		return nil, ErrSignature // only the dealer's word can be beyond understanding
	}
	return r, err
}

// With returns the board that also holds records, in whatever order they are
// given, and the entries that are new, parents first. If one record is invalid
// or an orphan, it takes none.
func (b *Board) With(records ...*Record) (*Board, []*Entry, error) {
	t := taking{Intake: Intake{Board: b}, start: b}
	for _, r := range slices.SortedFunc(slices.Values(records), func(x, y *Record) int { return cmp.Compare(x.body.Height, y.body.Height) }) {
		if !t.Board.Holds(r.cid) {
			t.note(r.cid, r.body.Parents, t.add(r))
		}
	}
	in := t.done()
	if len(in.Refused) > 0 {
		return nil, nil, in.Refused[0]
	}
	return in.Board, in.Added, nil
}

// wouldBeVoid reports whether a record that the board lacks belongs to an earlier
// tenure. The last succession cannot descend from it, or the board would have it.
func (b *Board) wouldBeVoid(r *Record) bool {
	parents := b.held(r.body.Parents)
	tenure := lastLinkOf(parents).tenure()
	if r.body.Succession != nil {
		tenure++
	}
	return tenure < b.cut.tenure && len(parents) == len(r.body.Parents)
}

// refuseVoid tells a rival link from other void records, since operators must hear of it.
func (b *Board) refuseVoid(r *Record) error {
	if (r.body.Council != nil || r.body.Succession != nil) && !b.HasLink(r.body.LinkID()) {
		if _, err := b.admit(r); errors.Is(err, ErrOtherChain) {
			return err
		}
	}
	return ErrVoid
}

// taking is an Intake in the making. Its Board is start until the first record is added.
type taking struct {
	Intake
	start *Board
	// withVoid judges void records, whose ancestors may be void. It is made on first need.
	withVoid *Board
	// repeats are further records of a succession, which wait for one that needs them.
	repeats []*Record
}

func (t *taking) add(r *Record) (err error) {
	judge := t.Board
	if judge.wouldBeVoid(r) {
		if t.withVoid == nil {
			t.withVoid = judge.recount(judge.Entries(), func(*Entry) bool { return true })
		}
		judge = t.withVoid
	}
	e, err := judge.admit(r)
	if err != nil {
		return err
	}
	if e.Link.tenure() > t.Board.cut.tenure {
		// What a succession voids cannot be taken out of the state, so that is derived anew.
		next, err := Load(append(t.Board.Entries(), e))
		if err != nil {
			return err
		}
		t.Board, t.withVoid = next, nil
	} else {
		if t.Board == t.start {
			t.Board = t.start.clone()
		}
		t.Board.insert(e)
	}
	if t.withVoid != nil {
		t.withVoid.insert(e)
	}
	t.Added, t.Records = append(t.Added, e), append(t.Records, r)
	return nil
}

func (b *Board) insert(e *Entry) { b.apply(b.place(e, b.held(e.Parents))) }

func (t *taking) note(id CID, parents []CID, refusal error) {
	if refusal != nil {
		t.Refused = append(t.Refused, &Refusal{id, parents, refusal})
	}
}

func (t *taking) done() Intake {
	if t.Board != t.start {
		t.Board.settle()
	}
	return t.Intake
}
