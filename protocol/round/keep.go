package round

import (
	"errors"
	"slices"
	"time"

	"msssd/crypto/keys"
	"msssd/protocol/board"
)

// The events of a keeper's audit log. Neither is a release or a refusal of its own shadow.
const (
	EventDelivered EventKind = "delivered"
	EventWithheld  EventKind = "withheld"
)

// Why a node does not keep an answer, or deliver one.
const (
	NotAnAnswer   Why = "not-an-answer"
	ShelfFull     Why = "shelf-full"
	AuthorRetired Why = "author-retired"
)

// maxKeptAnswer is well above the size of any honest answer with a shadow.
const maxKeptAnswer = 8 << 10

// Handed is a verified answer, with the request that it answers.
type Handed struct {
	Request *Request
	Answer  *Answer
}

// Keep takes the answers that one member hands over, and says for each why it is
// not kept, or nothing. A veto is no obstacle here, since it may be lifted.
func (s Shelf) Keep(m Member, from keys.ID, handed []Handed, now time.Time) (Shelving, []Why) {
	c, whys := Shelving{answers: map[parcelKey][]byte{}}, make([]Why, len(handed))
	room := maxKept - s.count(from)
	for i, h := range handed {
		p := h.Request.Parcel(from)
		last, replaces := s.parcels[p.key()]
		switch whys[i] = m.unfitToKeep(from, h, now); {
		case whys[i] != "", replaces && last.Round == p.Round:
		case c.answers[p.key()] != nil, replaces && last.place().compare(p.place()) > 0:
			whys[i] = Superseded
		case !replaces && room <= 0:
			whys[i] = ShelfFull
		default:
			if c.put, c.answers[p.key()] = append(c.put, p), h.Answer.raw; !replaces {
				room--
			}
		}
	}
	return c, whys
}

func (m Member) unfitToKeep(from keys.ID, h Handed, now time.Time) Why {
	r, a := h.Request, h.Answer
	if a.author != from || from == m.Identity.ID() || a.says.Round != r.id || a.says.Status.Kind != Released || len(a.raw) > maxKeptAnswer || !r.CanBeLeft() {
		return NotAnAnswer
	}
	subject, why := m.entertains(r, now)
	if why == "" && !m.counts(subject, from) {
		return NotAnAnswer
	}
	return why
}

// entertains returns the subject of a request whose answers this node may keep
// and deliver, or says why it may not.
func (m Member) entertains(r *Request, now time.Time) (Subject, Why) {
	subject := r.Subject(m.Board)
	switch {
	case m.Board.Role(m.Identity.ID()) != board.Member:
		return nil, NotMember
	case subject == nil && r.Subject(m.whole()) != nil:
		return nil, Pinned
	case subject == nil:
		return nil, NoStage
	case misnamed(subject):
		return nil, Damaged
	case Objection(m.Board, subject, r.author) != "":
		return nil, Objection(m.Board, subject, r.author)
	case m.Ledger.Over(r):
		return nil, Ended
	}
	return subject, r.untimely(now)
}

// Keeper is what a node lends to [Deliver]. Its methods are as those of [Host].
type Keeper interface {
	Member() Member
	Shelf() Shelf
	// Shelved reads the value of one of the shelf's items.
	Shelved(key []byte) ([]byte, error)
	Now() time.Time
	Sync() error
	Ration(*Request, Change) error
	LockLedger() (unlock func())
	Store(Change) error
}

// Delivery is what a keeper gives a requester.
type Delivery struct {
	// Answers are signed by their authors.
	Answers [][]byte `cbor:"answers"`
	// Status says why answers that the keeper has are not among them. It is zero if it has none.
	Status Status `cbor:"status"`
}

// Verify returns the answers that are shadows for a request, signed by authors
// whom the requester asked for. A keeper could replay any other word of theirs.
// With an error, it returns those before the first that is not.
func (d Delivery) Verify(b *board.Board, r *Request, authors []keys.ID) (answers []*Answer, err error) {
	for _, raw := range d.Answers[:min(len(d.Answers), len(authors))] {
		a, err := VerifyAnswer(b, raw)
		if err != nil {
			return answers, err
		} else if a.says.Round != r.id || a.says.Status.Kind != Released || !slices.Contains(authors, a.author) {
			return answers, errors.New("it delivered an answer that was not asked for")
		}
		answers = append(answers, a)
	}
	return answers, nil
}

// Deliver is the only way by which a kept answer leaves: sync, check, audit,
// return. authors are those whose answers the requester still lacks.
func Deliver(k Keeper, r *Request, authors []keys.ID) (Delivery, error) {
	status, parcels, change := judgeDelivery(k, r, authors)
	if len(parcels) > 0 {
		if err := k.Sync(); err != nil {
			return Delivery{}, err
		}
		status, parcels, change = judgeDelivery(k, r, authors)
	}
	if change.Alters() {
		if err := k.Ration(r, change); err != nil {
			return Delivery{}, err
		}
		defer k.LockLedger()()
		if status, parcels, change = judgeDelivery(k, r, authors); len(parcels) > 0 {
			// What has become due only now has had no sync.
			status, parcels = Status{Kind: Pending, Why: Delay, Until: k.Now().Unix()}, nil
		}
	}
	delivery := Delivery{Status: status}
	for _, p := range parcels {
		answer, err := k.Shelved(p.key().under(answerPrefix))
		if err != nil {
			delivery.Status = refusal(Storage)
			continue
		}
		delivery.Answers = append(delivery.Answers, answer)
		change.Events = append(change.Events, r.event(EventDelivered, "the answer of "+k.Member().Board.NameOf(p.Author)))
	}
	if k.Store(change) != nil {
		return Delivery{Status: refusal(Storage)}, nil
	}
	return delivery, nil
}

// judgeDelivery returns the parcels that may go to the requester now, or else why none may.
func judgeDelivery(k Keeper, r *Request, authors []keys.ID) (Status, []Parcel, Change) {
	m, shelf := k.Member(), k.Shelf()
	var parcels []Parcel
	for i, author := range authors {
		if p, found := shelf.Find(r, author); found && author != m.Identity.ID() && slices.Index(authors, author) == i {
			parcels = append(parcels, p)
		}
	}
	if len(parcels) == 0 {
		return Status{}, nil, Change{}
	}
	subject, status, change := m.judgeKept(r, k.Now())
	if status.Kind == Released {
		if parcels = slices.DeleteFunc(parcels, func(p Parcel) bool { return !m.counts(subject, p.Author) }); len(parcels) == 0 {
			status = refusal(AuthorRetired)
		} else if parcels = slices.DeleteFunc(parcels, func(p Parcel) bool { return m.Guard != nil && !m.guardLets(subject, p.Author, &r.author) }); len(parcels) == 0 {
			status = Status{Kind: Pending, Why: Consent}
		} else {
			return status, parcels, change
		}
	}
	if status.Kind == Refused {
		change.Events = append(change.Events, r.event(EventWithheld, string(status.Why)))
	}
	return status, nil, change
}

// judgeKept applies every check that this member would apply to its own shadow,
// but for its operator's word, which is about that shadow alone.
func (m Member) judgeKept(r *Request, now time.Time) (Subject, Status, Change) {
	subject, why := m.entertains(r, now)
	if why != "" {
		return nil, refusal(why), Change{}
	}
	rule := m.rule(subject, r.author)
	rule.AlwaysAsk = false
	s, change, why := m.take(r, subject, rule, now)
	if why != "" {
		return nil, refusal(why), Change{}
	}
	if s != nil {
		s = s.with(undecided)
	}
	m.Guard = nil // it is asked about each author, and not about the keeper
	return subject, m.judge(s, subject, r.author, rule, now), change
}
