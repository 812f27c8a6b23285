package audit

import (
	"bytes"
	"slices"
	"time"

	"msssd/crypto/keys"
	"msssd/protocol/quorum"
	"msssd/protocol/round"
)

// A Tally adds up what the members' logs say of one round. A member is its place in Names.
// Its size does not grow with the number of entries.
type Tally struct {
	// Names are the members' names, as their entries spell them.
	Names []string

	// Logged are all whose logs have the round.
	Logged                              []int
	Approved, Denied, Refused, Released []int
	Cancelled                           bool
	// Began is the time of the earliest entry.
	Began time.Time

	firsts        []time.Time // the earliest entry of each of Logged
	lastRelease   time.Time
	vetoes, lifts []report
	words         []words
}

// report is one member's word on what another did.
type report struct{ by, of int }

// words are what one log has of the requester's.
type words struct {
	member       int
	reason, note string
}

// Add takes an entry of a member's log.
func (t *Tally) Add(member int, e *Event) {
	if t.Began.IsZero() || e.Time.Before(t.Began) {
		t.Began = e.Time
	}
	if i := slices.Index(t.Logged, member); i < 0 {
		t.Logged, t.firsts = append(t.Logged, member), append(t.firsts, e.Time)
	} else if e.Time.Before(t.firsts[i]) {
		t.firsts[i] = e.Time
	}
	switch round.EventKind(e.Name) {
	case round.EventApproved:
		t.Approved = with(t.Approved, member)
	case round.EventDenied:
		t.Denied = with(t.Denied, member)
	case round.EventRefused:
		// A call that outlasts its round is refused too, which says nothing of the request.
		if why := round.Why(e.Detail); why != round.Ended && why != round.Superseded {
			t.Refused = with(t.Refused, member)
		}
	case round.EventCancelled:
		t.Cancelled = true
	case round.EventReleased:
		if t.Released = with(t.Released, member); e.Time.After(t.lastRelease) {
			t.lastRelease = e.Time
		}
	case round.EventVetoed:
		t.vetoes = t.reported(t.vetoes, member, e)
	case round.EventLifted:
		t.lifts = t.reported(t.lifts, member, e)
	}
	// A veto can reach a member that never saw the request.
	blank := len(e.Reason)+len(e.Note) == 0 && (round.EventKind(e.Name) == round.EventVetoed || round.EventKind(e.Name) == round.EventLifted)
	if !blank && !slices.ContainsFunc(t.words, func(w words) bool { return w.member == member }) {
		t.words = append(t.words, words{member, string(e.Reason), string(e.Note)})
	}
}

func with[T comparable](set []T, item T) []T {
	if slices.Contains(set, item) {
		return set
	}
	return append(set, item)
}

// reported adds the author of a veto, which every member that hears it logs as "by NAME, …".
func (t *Tally) reported(reports []report, member int, e *Event) []report {
	name, _, _ := bytes.Cut(bytes.TrimPrefix(e.Detail, []byte("by ")), []byte(","))
	if t.Names[member] == string(name) {
		return with(reports, report{member, member})
	}
	// A name that has meant two keys accuses neither.
	if of := slices.Index(t.Names, string(name)); of >= 0 && !slices.Contains(t.Names[of+1:], string(name)) {
		return with(reports, report{member, of})
	}
	return reports
}

// Vetoed returns who cast a veto, by their own log or by those of two others.
func (t *Tally) Vetoed() []int { return believed(t.vetoes) }

// Lifted is like Vetoed.
func (t *Tally) Lifted() []int { return believed(t.lifts) }

func believed(reports []report) (members []int) {
	if len(reports) == 0 {
		return nil
	}
	said := map[int]int{}
	for _, r := range reports {
		if said[r.of]++; r.by == r.of || Corroborated(said[r.of]) {
			members = with(members, r.of)
		}
	}
	slices.Sort(members)
	return members
}

// Words returns the reason and the note that most logs have, and whether any has others.
func (t *Tally) Words() (reason, note string, disputed bool) {
	most := 0
	for _, w := range t.words {
		same := 0
		for _, other := range t.words {
			if other.reason == w.reason && other.note == w.note {
				same++
			}
		}
		if same > most {
			most, reason, note = same, w.reason, w.note
		}
		if 2*most > len(t.words) {
			break
		}
	}
	return reason, note, most < len(t.words)
}

// AsOf is the time up to which releases in other rounds add to this one. It is
// not before a second log has the round, so that no one member can turn it back.
func (t *Tally) AsOf() time.Time {
	asOf := t.Began
	if len(t.firsts) > 1 {
		asOf = slices.SortedFunc(slices.Values(t.firsts), time.Time.Compare)[1]
	}
	if t.lastRelease.After(asOf) {
		return t.lastRelease
	}
	return asOf
}

// Opens says whether the holders who released are a quorum. It returns nil if
// that depends on the holders in doubt, whose releases may be in no log at hand.
func Opens(q quorum.Quorum, released, inDoubt func(keys.ID) bool) *bool {
	switch {
	case q.Satisfied(released):
		return new(true)
	case q.Satisfied(func(id keys.ID) bool { return released(id) || inDoubt(id) }):
		return nil
	}
	return new(false)
}
