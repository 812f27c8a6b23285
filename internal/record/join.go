package record

import (
	"context"
	"encoding/binary"
	"math"
	"slices"
	"time"

	"msssd/api"
	"msssd/crypto/keys"
	"msssd/internal/codec"
	"msssd/internal/protocol/audit"
	"msssd/internal/spool"
	"msssd/internal/text"
)

const (
	// maxEvents is how many of each log's entries a round lists.
	maxEvents = 16
	// No honest log has a name or detail longer than maxLine, or a reason or note longer than maxWords.
	maxLine  = 512
	maxWords = 4 << 10
)

// A line is a round as it waits in the spool to be shown. Its lists hold the members' places.
type line struct {
	_                                                           struct{} `cbor:",toarray"`
	Began                                                       int64
	Round, ID                                                   [32]byte
	Requester                                                   keys.ID
	Kind, Stage, RequesterName, Reason, Note                    string // escaped
	Version                                                     uint64
	Approved, Denied, Vetoed, Lifted, Refused, Released, Doubts []int
	Earlier, Logged                                             []int
	Opened                                                      *bool
	Cancelled, Disputed                                         bool
	Events                                                      []lineEvent
}

type lineEvent struct {
	_            struct{} `cbor:",toarray"`
	Time         int64
	Member       int
	Name, Detail string // escaped
}

// A joiner turns the rows of one grant after another into lines.
type joiner struct {
	*gathering
	names []string
	lines *spool.Spool
	// doubted are the members that some line is unsure of.
	doubted map[int]bool

	grant   audit.Grant
	firsts  map[int]int64 // each member's first release of the grant
	about   line          // what the grant's lines have in common, once a round of it was seen
	subject *subject

	tally    audit.Tally
	round    [32]byte
	events   []lineEvent
	inPeriod bool
}

func (x *gathering) join(ctx context.Context) (_ *result, err error) {
	j := &joiner{gathering: x, lines: x.newSpool(), doubted: map[int]bool{}, firsts: map[int]int64{}}
	for _, m := range x.members {
		j.names = append(j.names, x.board.NameOf(m.ID()))
	}
	rows := x.rows.Sorted()
	for row := rows.Next(); row != nil && err == nil; row = rows.Next() {
		if err = context.Cause(ctx); err == nil {
			err = noRoom(j.take(row))
		}
	}
	if err == nil {
		err = noRoom(rows.Err())
	}
	if err == nil {
		err = noRoom(j.endRound())
	}
	if err != nil {
		j.lines.Close()
		return nil, err
	}
	return x.result(j.lines, j.doubted), nil
}

func (j *joiner) take(row []byte) error {
	newGrant := audit.Grant(row) != j.grant
	if newGrant || row[tagAt] == eventRow && [32]byte(row[roundAt:]) != j.round {
		if err := j.endRound(); err != nil {
			return err
		}
	}
	if newGrant {
		j.grant, j.about = audit.Grant(row), line{}
		clear(j.firsts)
	}
	if row[tagAt] == firstRow {
		member := int(binary.BigEndian.Uint32(row[roundAt:]))
		if _, seen := j.firsts[member]; !seen && j.members[member].counts() {
			j.firsts[member] = int64(binary.BigEndian.Uint64(row[roundAt+4:]))
		}
		return nil
	}
	member := int(binary.BigEndian.Uint32(row[memberAt:]))
	if !j.members[member].counts() {
		return nil
	}
	e, _ := audit.ParseEvent(row[eventAt:]) // it was parsed before it was spooled
	if j.about.RequesterName == "" {
		j.about = line{ID: e.ID, Requester: e.Requester, Kind: clipped(e.Kind, maxLine), Stage: clipped(j.nameOf(&e), maxLine), RequesterName: text.Escape(j.requesterOf(&e))}
		j.subject = j.subjectOf(&e)
	}
	j.round, j.tally.Names = e.Round, j.names
	j.tally.Add(member, &e)
	q := j.query
	j.inPeriod = j.inPeriod || !e.Time.Before(q.Since) && (q.Until.IsZero() || !e.Time.After(q.Until))
	if n := len(j.events); q.Newest > 0 && (n < maxEvents || j.events[n-maxEvents].Member != member) {
		j.events = append(j.events, lineEvent{Time: e.Time.UnixNano(), Member: member, Name: clipped(e.Name, maxLine), Detail: clipped(e.Detail, maxLine)})
	}
	return nil
}

func clipped[T string | []byte](words T, limit int) string {
	return text.Escape(string(words[:min(len(words), limit)]))
}

func (j *joiner) endRound() error {
	t, l, shown := j.tally, j.about, j.inPeriod
	l.Events = j.events
	j.tally, j.events, j.inPeriod = audit.Tally{}, nil, false
	if !shown {
		return nil
	}
	l.Began, l.Round, l.Cancelled, l.Logged = t.Began.UnixNano(), j.round, t.Cancelled, t.Logged
	l.Approved, l.Denied, l.Vetoed, l.Lifted, l.Refused, l.Released = t.Approved, t.Denied, t.Vetoed(), t.Lifted(), t.Refused, t.Released
	reason, note, disputed := t.Words()
	l.Reason, l.Note, l.Disputed = clipped(reason, maxWords), clipped(note, maxWords), disputed
	if j.subject != nil {
		j.judge(&l, t.AsOf())
	}
	order := l.Began
	if j.query.Newest > 0 {
		order = math.MaxInt64 - order
	}
	return j.lines.Add(binary.BigEndian.AppendUint64(nil, uint64(order)), codec.Encode(l))
}

// judge says whether what was released up to a time opens the subject.
func (j *joiner) judge(l *line, asOf time.Time) {
	s := j.subject
	l.Version = s.version
	inRound := func(id keys.ID) bool {
		place, known := j.places[id]
		return known && slices.Contains(l.Released, place)
	}
	if s.quorum.Satisfied(inRound) {
		l.Opened = new(true)
		return
	}
	released := func(id keys.ID) bool {
		place, known := j.places[id]
		first, did := j.firsts[place]
		return known && did && first <= asOf.UnixNano()
	}
	inDoubt := func(id keys.ID) bool {
		place, known := j.places[id]
		return !known || !j.members[place].counts() || j.members[place].state == api.LogPartial && s.made <= j.members[place].lostUntil
	}
	l.Opened = audit.Opens(s.quorum, released, inDoubt)
	for _, m := range j.members {
		switch id := m.ID(); {
		case s.quorum.Index(id) == 0 || inRound(id):
		case released(id):
			l.Earlier = append(l.Earlier, m.place)
		case l.Opened == nil && inDoubt(id):
			l.Doubts, j.doubted[m.place] = append(l.Doubts, m.place), true
		}
	}
}
