package state

import (
	"bytes"
	"cmp"
	"errors"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"msssd/api"
	"msssd/crypto/keys"
	"msssd/internal/codec"
	"msssd/internal/fault"
	"msssd/internal/reason"
	"msssd/protocol/board"
	"msssd/protocol/round"
)

// A client fetches single records as it needs them, and lays them over its board
// as an excerpt. A slim home has no board but its genesis record, and so lives by
// its excerpt alone. On disk an excerpt keeps only what finds the members, and
// what this node's open rounds are about.

const (
	excerptVersion = 1
	// maxExcerpt is the size in memory at which a daemon drops all that it would not store.
	maxExcerpt = 32 << 20
)

// excerptFile is the home's file. Nothing in it but Seen is believed unverified.
type excerptFile struct {
	Version uint64       `cbor:"v"`
	Parcel  board.Parcel `cbor:"parcel"`
	// Seen are the newest charters that a slim node has seen.
	Seen []board.CharterID `cbor:"seen"`
}

// excerpts is the part of a State that keeps the excerpt.
type excerpts struct {
	catalog atomic.Pointer[board.Catalog]
	// These need boardMu. stored is the file as last read or written.
	stored []byte
	base   *board.Board
}

// Slim reports whether the home holds no board, and fetches what it needs.
func (v *View) Slim() bool { return v.slim }

// Fetches reports whether this node fetches single records where others sync.
func (v *View) Fetches() bool {
	return v.slim || len(v.Pins) == 0 && v.Full.Role(v.identity.ID()) == board.Client
}

// Latest returns Full with the records that a client has fetched alone.
func (v *View) Latest() *board.Board {
	if v.excerpt != nil {
		return v.excerpt.Board()
	}
	return v.Full
}

// NeedsWhole refuses at a slim node. what says what cannot be done there.
func (v *View) NeedsWhole(what string) error {
	if !v.slim {
		return nil
	}
	return fault.Input.Because(reason.SlimHome, api.Fields{}, "this home is slim and holds no board, so it cannot %s", what)
}

// Catalog returns that of the view's Full.
func (s *State) Catalog(v *View) *board.Catalog {
	c := s.excerpts.catalog.Load()
	if c == nil || c.Board() != v.Full {
		c = board.NewCatalog(v.Full)
		s.excerpts.catalog.Store(c)
	}
	return c
}

// Held says what this node has of a want.
func (s *State) Held(w board.Want) board.Held {
	v := s.View()
	if v.excerpt != nil {
		return v.excerpt.Held(w)
	}
	return s.Catalog(v).Held(w)
}

// Raw returns the bytes of a record of a view's Latest.
func (s *State) Raw(id board.CID) ([]byte, error) {
	if x := s.View().excerpt; x != nil && x.Record(id) != nil {
		return x.Record(id), nil
	}
	return s.records.Raw(id)
}

// DealtAgain reports whether a record that came only for what it retires is itself
// a stage of this name and version, and later than any such stage that the view holds.
func (v *View) DealtAgain(name, version string) bool {
	if v.excerpt == nil {
		return false
	}
	meant := func(h board.Header) bool {
		number, _ := strconv.ParseUint(strings.TrimPrefix(version, "v"), 10, 64)
		return h.Name == name && (version == "" || h.Version == number)
	}
	held := v.Latest().History(name)
	return slices.ContainsFunc(v.Latest().Loose(), func(e *board.Entry) bool {
		asLate := func(s *board.Stage) bool { return meant(s.Header) && s.Height >= e.Height }
		if e.Stage != nil || len(e.Retires.Stages) == 0 || slices.ContainsFunc(held, asLate) {
			return false
		}
		record, _ := codec.DecodeTrusted[struct { // the excerpt has verified it
			Body board.Body `cbor:"body"`
		}](v.excerpt.Record(e.CID))
		return record.Body.Stage != nil && meant(record.Body.Stage.Header)
	})
}

// OwnNode is how a slim node knows itself, since it holds no record of its own card.
func OwnNode(identity *keys.Identity, name string) board.Node {
	return board.Node{Name: cmp.Or(name, "client"), Public: identity.Public()}
}

// layOver verifies a parcel on top of the stored records. It needs boardMu.
func (s *State) layOver(v *View, base *board.Board, p board.Parcel) (*board.Excerpt, error) {
	var kept board.Kept
	if base.LastSuccession() != nil {
		var err error
		if kept, err = board.NewCatalog(base).KeptIn(func(id board.CID) ([]byte, error) { return s.records.Raw(id) }); err != nil {
			return nil, err
		}
	}
	x, refused := board.NewExcerpt(base, OwnNode(v.identity, v.Config.Name), kept).Take(p)
	if x.Size() == 0 {
		x = nil
	}
	return x, refused
}

// show makes an excerpt, which may be nil, that of a view.
func (v *View) show(x *board.Excerpt) {
	if v.excerpt = x; v.slim {
		v.Full = x.Board()
	}
	if len(v.Pins) == 0 {
		v.Board = v.Latest()
	}
}

// loadExcerpt follows the loading of Full and the pins. A client with a board can do without one.
func (s *State) loadExcerpt(v *View) error {
	s.excerpts.base = v.Full
	if !v.Fetches() {
		return nil
	}
	raw, err := s.env.Home.Excerpt()
	var file excerptFile
	if err == nil && raw != nil {
		file, err = codec.DecodeVersioned[excerptFile](raw, excerptVersion)
	}
	var x *board.Excerpt
	if err == nil && raw != nil {
		x, err = s.layOver(v, v.Full, file.Parcel)
	}
	if path := s.env.Home.ExcerptPath(); v.slim && (err != nil || x == nil) {
		return fault.Because(reason.ExcerptDamaged, api.Fields{Path: path}, "this home is slim, and %s is of no use: %w", path, cmp.Or(err, errors.New("it is missing or empty")))
	}
	s.excerpts.stored, v.seen = raw, file.Seen
	v.show(x)
	return nil
}

// excerptOn returns what is left of the excerpt once the stored records are full. It needs boardMu.
func (s *State) excerptOn(full *board.Board) *board.Excerpt {
	v := s.View()
	if s.excerpts.base = full; v.excerpt == nil || full.Role(s.env.ID()) != board.Client {
		return nil
	}
	x, _ := s.layOver(v, full, v.excerpt.All()) // one that a succession has voided is rightly refused
	return x
}

// TakeParcel adds the records of a parcel that verify, and reports whether any was
// new. An error that IsInvalid is about one of the others.
func (s *State) TakeParcel(p board.Parcel) (news bool, refused error) {
	if len(p.Pieces) == 0 {
		return false, nil
	}
	s.boardMu.Lock()
	defer s.boardMu.Unlock()
	before := s.View()
	if !before.Fetches() {
		return false, nil
	}
	x := before.excerpt
	if x != nil && x.Size() > maxExcerpt {
		x, _ = s.layOver(before, s.excerpts.base, x.Parcel(before.openWants()))
	}
	if x == nil {
		x, refused = s.layOver(before, s.excerpts.base, p)
	} else {
		x, refused = x.Take(p)
	}
	if refused != nil {
		s.noteRefusedLinks([]error{refused}, "a member")
		refused = Invalid(refused)
	}
	if x == nil || x == before.excerpt {
		return false, refused
	}
	next := *before
	next.show(x)
	next.seen = seenAfter(before, x.Board())
	// A home that cannot store it still asks by it, and fetches it again the next time.
	if err := s.storeExcerpt(&next); err != nil {
		s.env.Log.Warn("cannot store the records that were fetched", s.env.Cause(err))
	}
	s.update(func(v *View) {
		v.show(x)
		v.seen = next.seen
	})
	s.boardChanged(nil)
	return true, refused
}

// StoreExcerpt stores the records of this node's open rounds, so that they can be resumed and finished by hand.
func (s *State) StoreExcerpt() error {
	if s.View().excerpt == nil {
		return nil
	}
	s.boardMu.Lock()
	defer s.boardMu.Unlock()
	return s.storeExcerpt(s.View())
}

// storeExcerpt needs boardMu.
func (s *State) storeExcerpt(v *View) error {
	if s.env.ReadOnly {
		return nil
	}
	var raw []byte
	if v.excerpt != nil {
		w := v.openWants()
		if !v.slim && v.excerpt.Size() < PageSize {
			raw = codec.Encode(excerptFile{excerptVersion, v.excerpt.All(), nil})
		} else {
			raw = codec.Encode(excerptFile{excerptVersion, v.excerpt.Parcel(w), v.seen})
		}
	}
	if bytes.Equal(raw, s.excerpts.stored) {
		return nil
	}
	if err := s.env.Home.SetExcerpt(raw); err != nil {
		return err
	}
	s.excerpts.stored = raw
	return nil
}

// openWants names the subjects of this node's open rounds.
func (v *View) openWants() (w board.Want) {
	for _, notice := range v.Ledger.Notices(v.Latest(), time.Now()) {
		if r, ok := notice.(*round.Request); ok && r.Author() == v.identity.ID() {
			w = Wanting(w, r.Stage(), r.Topic())
		}
	}
	w.Charters = slices.Clip(board.Set(w.Charters))
	return w
}

// Wanting adds the subject of a notice to a want.
func Wanting(w board.Want, stage board.CID, topic round.Topic) board.Want {
	if topic.Kind == round.AboutFile {
		w.Charters = append(slices.Clip(w.Charters), topic.Charter)
	} else if stage != (board.CID{}) {
		w.Stages = append(slices.Clip(w.Stages), stage)
	}
	return w
}
