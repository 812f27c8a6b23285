package state

import (
	"errors"
	"slices"
	"strings"
	"time"

	"msssd/api"
	"msssd/crypto/keys"
	"msssd/internal/codec"
	"msssd/internal/fault"
	"msssd/internal/reason"
	"msssd/internal/store"
	"msssd/protocol/board"
	"msssd/protocol/quorum"
)

// WriteLink stores the record of a link that this node signed. Its parents need
// not be the heads. It stores nothing if the chain has that link already.
func (s *State) WriteLink(record *board.Record) error {
	s.boardMu.Lock()
	defer s.boardMu.Unlock()
	full := s.View().Full
	if full.HasLink(record.Body().LinkID()) {
		return nil
	}
	next, added, err := full.With(record)
	if errors.Is(err, board.ErrOtherChain) {
		return fault.Refused.Because(reason.BoardChanged, api.Fields{}, "the council's chain moved on while this command ran, so nothing was written")
	} else if err != nil {
		return err
	}
	_, err = s.extend(next, added, [][]byte{record.Bytes()}, store.Written)
	return err
}

// Replaced returns an error if this node is a dealer that the council has replaced.
func (v *View) Replaced() error { return Replaced(v.Full, v.identity.ID()) }

// Replaced returns an error if a key is that of a dealer that the council has replaced.
func Replaced(b *board.Board, id keys.ID) error {
	if b.Dealer().ID() == id || !slices.ContainsFunc(b.Dealers(), func(n board.Node) bool { return n.ID() == id }) {
		return nil
	}
	return fault.Refused.Because(reason.DealerReplaced, api.Fields{Node: b.Dealer().Name},
		"the council has replaced this dealer with %s, key %s, so nothing that it writes counts", b.Dealer().Name, b.Dealer().ID().Short())
}

// Known returns the board by which to read a message or a sealed file. That is
// Latest, but under a pin it must also know the keys and charters of void records.
func (v *View) Known() *board.Board {
	if len(v.Pins) > 0 {
		return v.Full.WithVoid()
	}
	return v.Latest()
}

// SyncPartners lists the other members, and the council's even if they are off the roster.
func (v *View) SyncPartners() []board.Node {
	partners := v.OtherMembers()
	for _, node := range v.Latest().Councillors() {
		if node.ID() != v.identity.ID() && v.Board.Role(node.ID()) != board.Member {
			partners = append(partners, node)
		}
	}
	return partners
}

// MayBeOverturned reports whether the board looks like a thief's last word: the
// current epoch holds no quorum of the council, or the roster none of the holders.
// Nobody whom this node would ask can then be relied on to tell it of a succession.
func (v *View) MayBeOverturned(holders quorum.Quorum) bool {
	last := v.Latest().LastLink()
	offRoster := func(id keys.ID) bool { return v.Board.Role(id) == board.Outsider }
	unseated := func(id keys.ID) bool { return offRoster(id) || v.Board.Current().Epoch.Index(id) == 0 }
	return last != nil && (last.Council.Quorum().OutOfReach(unseated) || holders.OutOfReach(offRoster))
}

// signedAsDealer reports whether a record is one of a dealer's own tenure. A
// successor answers for none before, nor for the succession itself.
func signedAsDealer(b *board.Board, e *board.Entry, dealer keys.ID) bool {
	return b.DealerOf(e).ID() == dealer && e.Operation() != board.OpSuccession
}

const (
	// Each refused link costs a write, so a node remembers only so many at a time.
	maxRefusedLinks = 8
	// One is reported for this long after it was last offered, which is noted once a day.
	refusedLinkLife    = 7 * 24 * time.Hour
	refusedLinkRenewal = 24 * time.Hour
)

// refusedLink is a record of another chain than this node's.
type refusedLink struct {
	Record board.CID `cbor:"record"`
	// From names the node that offered it first, or says that it came in a file.
	From string `cbor:"from"`
	// Offered is in Unix seconds.
	Offered int64 `cbor:"offered"`
}

func (l refusedLink) age() time.Duration { return time.Since(time.Unix(l.Offered, 0)) }

func (v *View) recentRefusedLinks() []refusedLink {
	return slices.DeleteFunc(slices.Clone(v.refusedLinks), func(l refusedLink) bool { return l.age() > refusedLinkLife })
}

// NoteRefusedLink remembers that a node still holds a link which this one has refused.
func (s *State) NoteRefusedLink(record board.CID, from string) {
	s.boardMu.Lock()
	defer s.boardMu.Unlock()
	s.noteRefusedLink(record, from)
}

// noteRefusedLinks needs boardMu.
func (s *State) noteRefusedLinks(refused []error, from string) {
	for _, err := range refused {
		if r, ok := errors.AsType[*board.Refusal](err); ok && errors.Is(err, board.ErrOtherChain) {
			s.noteRefusedLink(r.Record, from)
		}
	}
}

// noteRefusedLink needs boardMu.
func (s *State) noteRefusedLink(record board.CID, from string) {
	links, now := s.View().recentRefusedLinks(), time.Now().Unix()
	switch i := slices.IndexFunc(links, func(l refusedLink) bool { return l.Record == record }); {
	case i >= 0 && links[i].age() >= refusedLinkRenewal:
		links[i].Offered = now
	case i < 0 && len(links) < maxRefusedLinks:
		links = append(links, refusedLink{record, from, now})
	default:
		return
	}
	if err := s.records.SetRefusedLinks(codec.Encode(links)); err != nil {
		s.env.Log.Warn("cannot store a refused link", s.env.Cause(err))
	}
	s.update(func(v *View) { v.refusedLinks = links })
	s.env.Log.Error(s.env.Explain(s.View().otherChain()))
}

// otherChain returns an error if this node was lately offered another history of the council.
func (v *View) otherChain() error {
	var offers []string
	for _, l := range v.recentRefusedLinks() {
		offers = append(offers, "record "+l.Record.String()+" from "+l.From)
	}
	if len(offers) == 0 {
		return nil
	}
	return fault.Because(reason.OtherChain, api.Fields{},
		"this node refused another history of the council than its own (%s), so the group has split or a key is stolen", strings.Join(offers, ", "))
}
