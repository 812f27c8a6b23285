package round

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"msssd/crypto/keys"
	"msssd/protocol/board"
)

// MaxWaiting is how many rounds one requester may have waiting at once. The
// dealer is exempt, since a refresh asks for every stage.
const MaxWaiting = 256

// MaxFiles is for how many sealed files and proposals one requester may have had
// a waiting round within the life of a slot. Anyone can mint files without end.
const MaxFiles = 4096

// Ledger is what a node remembers of waiting rounds and vetoes. It is
// immutable, and its zero value is empty.
type Ledger struct {
	rounds   map[keys.ID]map[SubjectID]*slot
	vetoes   map[vetoKey]*Veto
	endorsed []endorsed
	standing []StandingApproval
}

// slot holds the highest round of one requester on one subject. That it stays
// after the round has ended is what keeps a replay out.
type slot struct {
	request *Request // nil if only the end has come
	end     *End
	since   time.Time
	verdict verdict
}

type verdict uint8

const (
	undecided verdict = iota
	approved
	denied
	// Once a shadow has left, a stricter policy cannot call it back.
	released
	// This holder cannot serve the file, and keeps the round only to veto it.
	damaged
)

// place orders a requester's rounds on one subject.
type place struct {
	made  millis
	round ID
}

func (p place) compare(other place) int {
	return cmp.Or(cmp.Compare(p.made, other.made), p.round.compare(other.round))
}

func (r *Request) place() place { return place{r.says.Made, r.id} }

// Outranks reports whether a member that has both requests, of one requester and subject, keeps r.
func (r *Request) Outranks(other *Request) bool { return r.place().compare(other.place()) > 0 }

func (e *End) place() place { return place{e.says.Made, e.says.Round} }

func (s *slot) place() place {
	if s.request != nil {
		return s.request.place()
	}
	return s.end.place()
}

func (s *slot) notice() Notice {
	if s.request != nil {
		return s.request
	}
	return s.end
}

func (s *slot) owner() (keys.ID, SubjectID) { return s.notice().Author(), s.notice().SubjectID() }

func (s *slot) open(now time.Time) bool { return s.end == nil && s.request.untimely(now) != Expired }

func (s slot) with(v verdict) *slot {
	s.verdict = v
	return &s
}

// An author has one word on each requester and stage name: its latest.
type vetoKey struct {
	author, requester keys.ID
	name              string
}

func (l Ledger) slot(requester keys.ID, id SubjectID) *slot { return l.rounds[requester][id] }

func (l Ledger) slots() []*slot {
	var all []*slot
	for _, own := range l.rounds {
		all = slices.AppendSeq(all, maps.Values(own))
	}
	slices.SortFunc(all, func(x, y *slot) int { return x.place().compare(y.place()) })
	return all
}

// ahead reports a slot that no member with a right clock can have taken.
func (s *slot) ahead(now time.Time) bool { return now.Before(s.place().made.time().Add(-Slack)) }

func (l Ledger) openCount(b *board.Board, requester keys.ID, now time.Time) int {
	count := 0
	for id, s := range l.rounds[requester] {
		if stage := b.Stage(board.CID(id)); s.open(now) && stage != nil && b.Live(stage) {
			count++
		}
	}
	return count
}

// full reports whether there is no room for a new slot about a topic. No slot
// gives way to it, since that would let an old round be replayed.
func (l Ledger) full(requester keys.ID, topic Topic) bool {
	if topic == (Topic{}) || len(l.rounds[requester]) < MaxFiles {
		return false
	}
	count := 0
	for _, s := range l.rounds[requester] {
		if s.notice().Topic() != (Topic{}) {
			count++
		}
	}
	return count >= MaxFiles
}

// NextMade is [Ledger.NextMadeFor] for a stage.
func (l Ledger) NextMade(requester keys.ID, stage board.CID, now time.Time) time.Time {
	return l.NextMadeFor(requester, SubjectID(stage), now)
}

// NextMadeFor returns the time to put on a new request, so that it ranks above
// the requester's last one even if the clock has not moved on.
func (l Ledger) NextMadeFor(requester keys.ID, id SubjectID, now time.Time) time.Time {
	if s := l.slot(requester, id); s != nil && millisOf(now) <= s.place().made && !s.ahead(now) {
		return (s.place().made + 1).time()
	}
	return now
}

// Over reports whether the round has ended, or a newer one has replaced it.
func (l Ledger) Over(r *Request) bool {
	s := l.slot(r.author, r.SubjectID())
	if s == nil {
		return false
	}
	order := s.place().compare(r.place())
	return order > 0 || order == 0 && s.end != nil
}

// Vetoes returns the vetoes in force, oldest first.
func (l Ledger) Vetoes(b *board.Board) []*Veto {
	return l.inForce(b, func(vetoKey) bool { return true })
}

// VetoOn is [Ledger.VetoAgainst] for a stage.
func (l Ledger) VetoOn(b *board.Board, stage *board.Stage, requester keys.ID) *Veto {
	return l.VetoAgainst(b, StageSubject(stage), requester)
}

// VetoAgainst returns a veto that blocks requester on a subject, or nil.
func (l Ledger) VetoAgainst(b *board.Board, s Subject, requester keys.ID) *Veto {
	if s.Delay(b) == 0 {
		return nil
	}
	found := l.inForce(b, func(k vetoKey) bool {
		return k.requester == requester && k.name == s.vetoName() && s.heedsVetoOf(b, k.author)
	})
	if len(found) == 0 {
		return nil
	}
	return found[0]
}

func (l Ledger) inForce(b *board.Board, wanted func(vetoKey) bool) []*Veto {
	var found []*Veto
	for key, v := range l.vetoes {
		if wanted(key) && !v.lifted() && b.Role(key.author) != board.Outsider {
			found = append(found, v)
		}
	}
	slices.SortFunc(found, func(x, y *Veto) int { return place{x.says.Cast, x.id}.compare(place{y.says.Cast, y.id}) })
	return found
}

// Notices returns what a node offers its peers at a sync, in an order that
// depends only on the set. Vetoes come first, so that no flood delays them.
func (l Ledger) Notices(b *board.Board, now time.Time) []Notice { return l.notices(b, b, now) }

// Notices is [Ledger.Notices], with the ends of rounds that lie outside the pin.
func (m Member) Notices(now time.Time) []Notice { return m.Ledger.notices(m.Board, m.whole(), now) }

func (l Ledger) notices(b, whole *board.Board, now time.Time) []Notice {
	var notices []Notice
	for key, v := range l.vetoes {
		if b.Role(key.author) != board.Outsider {
			notices = append(notices, v)
		}
	}
	slices.SortFunc(notices, func(x, y Notice) int { return x.ID().compare(y.ID()) })
	for _, s := range l.slots() {
		if s.end != nil && (s.end.inOrder(b) || s.end.inOrder(whole)) {
			notices = append(notices, s.end)
		} else if s.open(now) && s.request.waitsOn(b) {
			notices = append(notices, s.request)
		}
	}
	return notices
}

// Prune forgets the rounds that no request still alive could rank below.
func (l Ledger) Prune(now time.Time) Change {
	return Change{pruned: slices.DeleteFunc(l.slots(), func(s *slot) bool {
		return !now.After(s.place().made.time().Add(MaxLife + 2*Slack))
	})}
}
