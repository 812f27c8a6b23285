package round

import (
	"fmt"
	"slices"
	"time"

	"msssd/api"
	"msssd/crypto/keys"
	"msssd/crypto/msss"
	"msssd/internal/codec"
	"msssd/internal/fault"
	"msssd/internal/reason"
	"msssd/protocol/board"
)

// The limits of standing approvals.
const (
	maxStandingTime = 7 * 24 * time.Hour
	maxStanding     = 1024 // in force at one member
)

// Terms make an approval stand for its requester's other rounds about the same thing.
type Terms struct {
	For time.Duration
	// Uses is how many releases it allows, or 0 for any number.
	Uses int
	// Leave has the answers that it allows left with keepers.
	Leave bool
}

// StandingApproval is an approval that stands. It is in a [Ledger] but in no [Item], so a restart ends it.
type StandingApproval struct {
	// Origin is the approval that began it, whose round's id is also its own.
	Origin Event
	Terms
	Until time.Time
	Used  int

	scope      scope
	uptime     time.Duration // Until, by the monotonic clock
	succession board.LinkID
}

// scope is whom and what a standing approval is for.
type scope struct {
	requester keys.ID
	context   msss.Context
	charters  string // the ids of the newest
}

// scopeOf fails for what no standing approval covers.
func (m Member) scopeOf(subject Subject, requester keys.ID) (scope, bool) {
	s := scope{requester: requester}
	switch subject := subject.(type) {
	case stageSubject:
		s.context = subject.stage.Context
	case *File:
		var ids []board.CharterID
		for _, c := range m.Board.Newest(subject.Charter) {
			ids = append(ids, c.ID)
		}
		s.charters = string(codec.Encode(ids))
	default:
		return s, false
	}
	return s, m.Board.Role(requester) != board.Dealer && m.whole().Role(requester) != board.Dealer
}

func (m Member) lastSuccession() board.LinkID {
	if l := m.whole().LastSuccession(); l != nil {
		return l.ID
	}
	return board.LinkID{}
}

// stands goes by both clocks: the wall's can be set back, and the other stops while a laptop sleeps.
func (m Member) stands(a StandingApproval, now time.Time) bool {
	if !now.Round(0).Before(a.Until) || m.Uptime >= a.uptime || a.succession != m.lastSuccession() {
		return false
	}
	subject := outline(m.Board, a.Origin.Stage, a.Origin.Topic)
	current, ok := m.scopeOf(subject, a.scope.requester)
	return ok && current == a.scope && m.Board.Role(a.scope.requester) != board.Outsider && (StageOf(subject) == nil || subject.Live(m.Board))
}

// StandingApprovals lists those in force, oldest first.
func (m Member) StandingApprovals(now time.Time) []StandingApproval {
	return slices.DeleteFunc(slices.Clone(m.Ledger.standing), func(a StandingApproval) bool { return !m.stands(a, now) })
}

// ForgetEnded drops the standing approvals that have ended, so that no step of a clock or a pin revives one.
func (m Member) ForgetEnded(now time.Time) Change {
	return Change{standing: m.Ledger.without(func(a StandingApproval) bool { return !m.stands(a, now) })}
}

// without returns the standing approvals that are left, or nil if that is all of them.
func (l Ledger) without(ended func(StandingApproval) bool) *[]StandingApproval {
	if !slices.ContainsFunc(l.standing, ended) {
		return nil
	}
	return new(slices.DeleteFunc(slices.Clone(l.standing), ended))
}

// distrusting ends all that stand for the requesters: a no to one request casts doubt on the key.
func (l Ledger) distrusting(requesters ...keys.ID) *[]StandingApproval {
	return l.without(func(a StandingApproval) bool { return slices.Contains(requesters, a.scope.requester) })
}

// standingFor returns the index of the standing approval that a round relies on, ended or not, or -1.
func (m Member) standingFor(s *slot, subject Subject, rule Rule) int {
	if len(m.Ledger.standing) == 0 || s == nil || s.verdict != undecided || !rule.AlwaysAsk {
		return -1
	}
	wanted, ok := m.scopeOf(subject, s.request.author)
	return slices.IndexFunc(m.Ledger.standing, func(a StandingApproval) bool { return ok && a.scope == wanted })
}

func (m Member) approves(s *slot, subject Subject, rule Rule, now time.Time) bool {
	i := m.standingFor(s, subject, rule)
	return s.verdict == approved || i >= 0 && m.stands(m.Ledger.standing[i], now)
}

// StandingUse begins the detail of the approval that a standing one gives at a release.
const StandingUse = "by standing approval "

// countUse adds to a decision the use or the end of the standing approval that its round relies on.
func (m Member) countUse(d *Decision, s *slot, subject Subject, rule Rule, now time.Time) {
	i := m.standingFor(s, subject, rule)
	if i < 0 {
		return
	}
	a := m.Ledger.standing[i]
	if !m.stands(a, now) {
		d.Change.standing = m.ForgetEnded(now).standing
		return
	} else if d.Status.Kind != Released {
		return
	}
	a.Used++
	detail := fmt.Sprintf("%s%s, use %d", StandingUse, a.Origin.Round.Short(), a.Used)
	if a.Uses > 0 {
		detail += fmt.Sprintf(" of %d", a.Uses)
	}
	d.Change.Events = append(d.Change.Events, s.request.event(EventApproved, detail))
	left := slices.Clone(m.Ledger.standing)
	if left[i] = a; a.Used == a.Uses {
		left = slices.Delete(left, i, i+1)
	}
	d.Change.standing = &left
}

func (t Terms) check() error {
	switch {
	case t.Uses < 0:
		return fault.Because(reason.BadTerms, api.Fields{Option: "uses"}, "a standing approval needs at least one use, not %d", t.Uses)
	case t.For <= 0:
		return fault.Because(reason.StandingNeedsTime, api.Fields{Option: "for"}, "a standing approval needs a length of time")
	case t.For > maxStandingTime:
		return fault.Because(reason.BadTerms, api.Fields{Option: "for"}, "a standing approval lasts at most 7 days")
	}
	return nil
}

// stand makes the standing approval that begins with a round.
func (m Member) stand(r *Request, terms Terms, now time.Time) (StandingApproval, error) {
	subject := r.Subject(m.Board)
	s, ok := m.scopeOf(subject, r.author)
	switch {
	case !ok:
		return StandingApproval{}, fault.Because(reason.NeverStanding, r.id.fields(), "request %s is the dealer's, whom no standing approval covers", r.id.Short())
	case StageOf(subject) == nil && terms.Uses == 0:
		return StandingApproval{}, fault.Because(reason.StandingNeedsUses, r.id.fields(), "a standing approval on the safe %q must say how many files it opens", subject.Name())
	case m.Ledger.VetoAgainst(m.Board, subject, r.author) != nil:
		return StandingApproval{}, fault.Because(reason.NeverStanding, r.id.fields(), "the requester of %s is vetoed on %q, so no approval can stand", r.id.Short(), subject.Name())
	}
	a := StandingApproval{Terms: terms, Until: now.Round(0).Add(terms.For), scope: s, uptime: m.Uptime + terms.For, succession: m.lastSuccession()}
	a.Origin = r.event(EventApproved, "standing "+a.limits())
	return a, nil
}

func (a StandingApproval) limits() string {
	limits := "until " + a.Until.UTC().Format("2006-01-02 15:04:05.000") + " UTC"
	if a.Uses > 0 {
		limits += fmt.Sprintf(", uses %d", a.Uses)
	}
	return limits
}

// EndStanding ends the standing approval that began with a round.
func (m Member) EndStanding(round ID, now time.Time) (StandingApproval, Change, error) {
	for _, a := range m.StandingApprovals(now) {
		if a.Origin.Round == round {
			event := a.Origin
			event.Kind, event.Detail = EventWithdrawn, "the standing approval "+a.limits()
			return a, Change{Events: []Event{event}, standing: m.Ledger.without(func(other StandingApproval) bool { return other.scope == a.scope })}, nil
		}
	}
	return StandingApproval{}, Change{}, fault.Because(reason.NoStanding, round.fields(), "no standing approval has the id %s; it may have ended", round.Short())
}
