package round

import (
	"cmp"
	"time"

	"msssd/crypto/keys"
	"msssd/crypto/msss"
	"msssd/protocol/board"
)

// Member is one node's view at one moment, from which it decides. A node that
// holds no share uses it too, to remember and pass on notices.
type Member struct {
	Identity *keys.Identity
	Board    *board.Board
	// Unpinned is the whole board, if Board is pinned. A veto counts whichever
	// version of the stage prompted it.
	Unpinned *board.Board
	Ledger   Ledger
	// Own gives the member's own policy. It may be nil.
	Own func(stage string, requester keys.ID) Rule
	// Restored says that the board came from a backup and may lack retirements.
	Restored bool
	// Behind says that the node has verified records that it could not store.
	Behind bool
	// Guard is [board.Board.Guard] for the operator's consents, or nil under a pin.
	Guard *board.Board
	// Uptime is the reading of a monotonic clock.
	Uptime time.Duration
}

// whole returns the board without the pin.
func (m Member) whole() *board.Board { return cmp.Or(m.Unpinned, m.Board) }

// Holding is what a member needs to derive its shadow of one stage.
type Holding struct {
	Dealt *msss.Stage
	Share msss.Share
	// Err says why the two could not be had.
	Err error
}

// Decision is what a member owes a request.
type Decision struct {
	Status Status
	// Change must be on disk before the answer leaves.
	Change Change
	// SyncFirst says that a delay has run out. The caller asks its peers for
	// vetoes and records, and then decides again, before it releases anything.
	SyncFirst bool

	member  *keys.Identity
	board   *board.Board
	request *Request
	shadow  contribution
	sealed  []byte // the shadow, once it is sealed
	veto    *Veto
}

// Decide says what this member owes a request at time now. An automatic stage
// with no delay never looks at now.
func (m Member) Decide(r *Request, held Holding, now time.Time) Decision {
	subject := r.Subject(m.Board)
	switch {
	case subject == nil && r.topic.Kind != AboutLink && r.Subject(m.Board.WithVoid()) != nil:
		return m.Refuse(r, Void)
	case subject == nil && (m.Board.Understood() || r.topic.Kind == AboutLink):
		return m.decision(r, Status{Kind: Pending, Why: NoStage})
	// The record that is not understood may be the very one that allows this request.
	case !m.Board.Understood() && !isLink(subject) && (subject == nil || Objection(m.Board, subject, r.author) != ""):
		return m.decision(r, Status{Kind: Pending, Why: Upgrade})
	}
	if why := Objection(m.Board, subject, r.author); why != "" {
		return m.Refuse(r, why)
	}
	// Checked while the request still waits, so that nobody approves in vain.
	shadow, flaw := m.contribution(subject, held)
	if flaw == Damaged {
		return m.Refuse(r, flaw)
	}
	rule := m.rule(subject, r.author)
	s, change, why := m.take(r, subject, rule, now)
	if why != "" {
		return m.Refuse(r, why)
	}

	d := m.decision(r, m.judge(s, subject, r.author, rule, now))
	if d.Change, d.shadow = change, shadow; d.Status.Kind != Refused && flaw != "" {
		d.Status = refusal(flaw)
	}
	m.countUse(&d, s, subject, rule, now)
	switch d.Status.Kind {
	case Released:
		d.SyncFirst = rule.MinDelay > 0
		d.Change.Events = append(d.Change.Events, r.event(EventReleased, ""))
		if s != nil && s.verdict != released {
			d.Change.slot = s.with(released)
		}
	case Refused:
		if d.Status.Why == Vetoed {
			d.veto = m.Ledger.VetoAgainst(m.Board, subject, r.author)
		}
		if d.Status.Why != Denied { // the denial has its own entry
			d.Change.Events = append(d.Change.Events, r.event(EventRefused, string(d.Status.Why)))
		}
	}
	return d
}

// Refuse refuses a request, for a cause that only the caller can know.
func (m Member) Refuse(r *Request, why Why) Decision {
	d := m.decision(r, refusal(why))
	d.Change.Events = []Event{r.event(EventRefused, string(why))}
	return d
}

func (m Member) decision(r *Request, status Status) Decision {
	return Decision{Status: status, member: m.Identity, board: m.Board, request: r}
}

// take finds or makes the slot of a request that waits. Others get none.
func (m Member) take(r *Request, subject Subject, rule Rule, now time.Time) (*slot, Change, Why) {
	s := m.Ledger.slot(r.author, r.SubjectID())
	// A round that once waited keeps its history if the member's policy eases.
	known := s != nil && s.place() == r.place()
	if !known && !rule.waits() {
		return nil, Change{}, ""
	}
	if why := r.untimely(now); why != "" {
		return nil, Change{}, why
	}
	switch {
	case known && s.end != nil:
		return nil, Change{}, Ended
	case known:
		return s, Change{}, ""
	// A node whose clock once ran ahead may go back on its own request of that time.
	case m.Ledger.Over(r) && (r.author != m.Identity.ID() || !s.ahead(now)):
		return nil, Change{}, Superseded
	case s == nil && m.Ledger.full(r.author, r.topic):
		return nil, Change{}, TooManyFiles
	case r.topic == (Topic{}) && (s == nil || !s.open(now)) && m.Board.Role(r.author) != board.Dealer && m.Ledger.openCount(m.Board, r.author, now) >= MaxWaiting:
		return nil, Change{}, TooMany
	}
	s = &slot{request: r, since: millisOf(now).time()}
	change := Change{Events: []Event{r.event(EventRequested, "")}, slot: s}
	if MustWait(m.Board, subject, r.author) {
		change.Notices = []Notice{r}
	}
	return s, change, ""
}

// judge applies the policy to a request that the board allows. s is nil for a
// request that does not wait.
func (m Member) judge(s *slot, subject Subject, requester keys.ID, rule Rule, now time.Time) Status {
	if rule.Blocked {
		return refusal(Blocked)
	}
	status := Status{Kind: Pending}
	if s != nil {
		releaseAt := s.since.Add(rule.MinDelay)
		if rule.MinDelay > 0 {
			// Rounded up, so that who waits until then has waited long enough.
			status.Until = releaseAt.Add(time.Second - 1).Unix()
		}
		status.Approved = m.approves(s, subject, rule, now)
		switch {
		case m.Ledger.VetoAgainst(m.Board, subject, requester) != nil:
			return refusal(Vetoed)
		case s.verdict == denied:
			return refusal(Denied)
		case s.verdict == damaged:
			return refusal(Damaged)
		case s.verdict == released:
		case rule.endless():
			return refusal(EndlessDelay)
		case releaseAt.After(s.request.Expires().Add(Slack)):
			return refusal(TooShort)
		case rule.AlwaysAsk && !status.Approved && s.request.lapsed(now):
			return refusal(Expired) // too late for an approval
		case rule.AlwaysAsk && !status.Approved:
			status.Why = Operator
		case rule.MinDelay > 0 && now.Before(releaseAt):
			status.Why = Delay
		}
	}
	if status.Why = cmp.Or(status.Why, m.doubt(subject, &requester)); status.Why == "" {
		return Status{Kind: Released}
	}
	return status
}

// holds reports whether this node is one of a subject's holders, and its answer counts.
func (m Member) holds(subject Subject) bool { return m.counts(subject, m.Identity.ID()) }

func (m Member) counts(subject Subject, holder keys.ID) bool {
	return subject.Quorum(m.Board).Index(holder) != 0 && (subject.countsRetired() || !m.Board.Retired(holder))
}

func (m Member) contribution(subject Subject, held Holding) (contribution, Why) {
	switch {
	case misnamed(subject):
		return nil, Damaged
	case !m.holds(subject):
		return nil, NotMember
	}
	return subject.contribution(m.Board, m.Identity, held)
}

func (d *Decision) seal() (err error) {
	if r := d.request; d.sealed == nil {
		d.sealed, err = keys.SealReply(r.says.ReplyKey, shadowInfo(r.id, d.member.ID()), d.shadow())
	}
	return err
}

// Answer seals and signs the decision. It fails only on a reply key that is
// not a key.
func (d Decision) Answer() (*Answer, error) {
	r := d.request
	says := answerContent{Round: r.id, Status: d.Status}
	if d.Status.Kind == Released {
		if err := d.seal(); err != nil {
			return nil, err
		}
		says.Shadow = d.sealed
	}
	if d.veto != nil {
		says.Veto = d.veto.raw
	}
	if stage := d.board.Stage(r.says.Stage); stage != nil {
		if preferred := d.board.Default(stage.Name); preferred != nil && preferred.CID != stage.CID {
			says.Default = &preferred.CID
		}
	}
	return &Answer{sign(d.member, d.board.Group(), typeAnswer, says), says}, nil
}
