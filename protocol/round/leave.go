package round

import (
	"slices"
	"time"

	"msssd/crypto/keys"
	"msssd/internal/fault"
	"msssd/internal/reason"
)

// EventLeft stands beside the release of an answer that went to keepers.
const EventLeft EventKind = "left"

// CanBeLeft reports whether answers to the request may go to keepers. An endorsement may not.
func (r *Request) CanBeLeft() bool { return r.topic == (Topic{}) || r.topic.Kind == AboutFile }

// Leave records the operator's wish that the answers to these requests go to
// keepers. It approves nothing, and fails as a whole.
func (s Shelf) Leave(m Member, requests ...*Request) (Shelving, error) {
	var c Shelving
	self := m.Identity.ID()
	room := maxKept - s.count(self)
	for _, r := range requests {
		p := r.Parcel(self)
		last, replaces := s.parcels[p.key()]
		switch {
		case !r.CanBeLeft():
			return Shelving{}, fault.Input.Because(reason.ProposalNotLeft, r.id.fields(), "request %s is a proposal, and only answers about stages and sealed files can be left", r.id.Short())
		case replaces && last.Round == r.id:
			continue
		case !replaces && room <= 0:
			return Shelving{}, fault.Input.Because(reason.TooManyLeft, r.id.fields(), "this member is at the limit of %d answers left for open rounds", maxKept)
		case !replaces:
			room--
		}
		c.put = append(c.put, p)
	}
	return c, nil
}

// Confirm records that a keeper has stored m's answers to these requests.
func (s Shelf) Confirm(m Member, keeper keys.ID, requests []*Request) (c Shelving) {
	for _, r := range requests {
		if p, found := s.Find(r, m.Identity.ID()); found && !slices.Contains(p.Keepers, keeper) {
			p.Keepers = append(slices.Clip(p.Keepers), keeper)
			c.put = append(c.put, p)
		}
	}
	return c
}

// Unwished lists the approved requests whose answers are to be left, though no command
// has said so of them: those under a standing approval that leaves, or with all, every one.
func (s Shelf) Unwished(m Member, all bool, now time.Time) (requests []*Request) {
	for _, w := range m.Waiting(now) {
		r, rule := w.Request, m.rule(w.Subject, w.Request.author)
		if _, wished := s.Find(r, m.Identity.ID()); wished || !r.CanBeLeft() || !m.holds(w.Subject) {
			continue
		}
		approved := w.Status.Approved || rule.AlwaysAsk && w.Status.Kind == Released
		i := m.standingFor(m.Ledger.slot(r.author, r.SubjectID()), w.Subject, rule)
		if approved && (all || i >= 0 && m.Ledger.standing[i].Leave) {
			requests = append(requests, r)
		}
	}
	return requests
}

// Courier is what a node lends to [HandOver]. Its Send takes an answer to the keepers.
type Courier interface {
	Host
	Shelf() Shelf
	// KeeperInReach reports whether the last Sync got through to a member that could keep the answer.
	KeeperInReach(*Request) bool
}

// HandOver releases to keepers those answers that the operator wants left and
// that are due. It is a release like any other, except that it always syncs first:
// the author may have slept through a veto, and will not be there to hear of one.
// With no keeper in reach nothing is released, so that a denial is still in time.
func HandOver(c Courier, requests []*Request) error {
	if err := c.Sync(); err != nil {
		return err
	}
	for _, r := range requests {
		m := c.Member()
		if _, wished := c.Shelf().Find(r, m.Identity.ID()); !wished || !m.due(r, c.Now()) || !c.KeeperInReach(r) {
			continue
		}
		if _, err := attempt(leaving{c, r}, r, c.Holding(r.Subject(m.Board)), true); err != nil {
			return err
		}
	}
	return nil
}

// Request returns the request that the decision answers.
func (d Decision) Request() *Request { return d.request }

// due reports whether a request is of an open round that this member would serve now.
func (m Member) due(r *Request, now time.Time) bool {
	s := m.Ledger.slot(r.author, r.SubjectID())
	if s == nil || s.place() != r.place() {
		return false
	}
	subject, err := m.openSubject(s, now)
	return err == nil && m.holds(subject) && m.judge(s, subject, r.author, m.rule(subject, r.author), now).Kind == Released
}

// leaving is a host whose releases go to keepers, and whose other answers go nowhere.
type leaving struct {
	Courier
	request *Request
}

func (l leaving) Store(c Change) error {
	if slices.ContainsFunc(c.Events, func(e Event) bool { return e.Kind == EventReleased }) {
		c.Events = append(slices.Clip(c.Events), l.request.event(EventLeft, ""))
	}
	return l.Courier.Store(c)
}

func (l leaving) Send(d Decision) {
	if d.Status.Kind == Released {
		l.Courier.Send(d)
	}
}
