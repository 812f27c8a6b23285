package record

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"msssd/api"
	"msssd/internal/describe"
	"msssd/internal/protocol/audit"
	"msssd/internal/spool"
)

const (
	// atOnce is how many logs are read side by side, each with a page in memory.
	atOnce = 4
	// maxRemembered bounds what saves spooling a grant's later releases.
	maxRemembered = 4096
)

// The spool brings a grant's rows together: first when each member released it, and then its rounds.
//
//	grant, firstRow, member, time
//	grant, eventRow, round, member, event
const (
	firstRow = iota
	eventRow

	tagAt    = len(audit.Grant{})
	roundAt  = tagAt + 1
	memberAt = roundAt + 32
	eventAt  = memberAt + 4
)

// A gathering is one reading of the logs.
type gathering struct {
	*group
	query api.GroupAuditQuery

	mu   sync.Mutex
	rows *spool.Spool
}

// gather reads the logs of a period, and returns their rounds in order.
func (g *group) gather(ctx context.Context, q api.GroupAuditQuery) (*result, error) {
	x := &gathering{group: g, query: q, rows: g.newSpool()}
	defer x.rows.Close()
	err := x.each(ctx, x.readLog)
	if err == nil && slices.ContainsFunc(g.counted(), func(m *source) bool { return m.opened.Start.Seq > 0 }) {
		err = x.lookBack(ctx)
	}
	if err != nil {
		return nil, err
	}
	return x.join(ctx)
}

// ownError is a failure of this node, which ends the query. Any other ends one member's part in it.
type ownError struct{ error }

func (x *gathering) each(ctx context.Context, read func(context.Context, *source) error) error {
	all, each := errgroup.WithContext(ctx)
	all.SetLimit(atOnce)
	for _, m := range x.counted() {
		all.Go(func() error {
			err := read(each, m)
			if own, ok := errors.AsType[ownError](err); ok {
				return own.error
			} else if err != nil {
				m.fail(err)
			}
			return nil
		})
	}
	if err := all.Wait(); err != nil {
		return err
	}
	return context.Cause(ctx)
}

// readLog spools a log's entries of the period. They count only if the chain then ends in the signed head.
func (x *gathering) readLog(ctx context.Context, m *source) error {
	testimonies := x.testimonies(m)
	open := audit.Open{Heads: headsIn(testimonies)}
	if !x.query.Since.IsZero() {
		open.Since = max(x.query.Since.Unix(), 0)
	}
	report, err := x.ask(ctx, m, audit.Query{Open: &open})
	if err != nil {
		return err
	}
	log := audit.Log{Group: x.board.Group(), Owner: m.Public}
	if report.Opened == nil || !log.Verifies(report.Opened.Signed) {
		return invalidError("the head of its log does not bear its signature")
	}
	m.opened = *report.Opened
	at, end := m.opened.Start, m.opened.Signed.Head
	if open.Since == 0 || at.Seq == 0 {
		at = log.Origin()
	}
	m.opened.Start = at

	// Only before the period must the member be taken at its word.
	lacks := map[audit.Head]bool{}
	for _, head := range open.Heads {
		lacks[head] = head != at && (head.Seq >= at.Seq || slices.Contains(m.opened.Lacks, head))
	}
	for released := map[audit.Grant]time.Time{}; at.Seq < end.Seq; {
		if report, err = x.ask(ctx, m, audit.Query{Read: &audit.Read{After: at.Seq, Last: end.Seq}}); err != nil {
			return err
		} else if len(report.Events) == 0 {
			return invalidError(fmt.Sprintf("it withholds entry %d of the %d that it signed", at.Seq+1, end.Seq))
		}
		for _, event := range report.Events {
			if at = at.Next(event); lacks[at] {
				lacks[at] = false
			}
		}
		if err := x.spool(m, report.Events, released); err != nil {
			return err
		}
	}
	if at != end {
		return invalidError("its entries do not lead to the head that it signed")
	}
	m.read, m.opened.Lacks = end.Seq-m.opened.Start.Seq, nil
	x.weighLosses(ctx, m, testimonies, lacks)
	return nil
}

// spool adds the events that the query asks for. released holds some of the first releases already spooled.
func (x *gathering) spool(m *source, events [][]byte, released map[audit.Grant]time.Time) error {
	x.mu.Lock()
	defer x.mu.Unlock()
	member := binary.BigEndian.AppendUint32(nil, uint32(m.place))
	for _, raw := range events {
		e, ok := audit.ParseEvent(raw)
		if !ok {
			return errors.New("its log has an entry that this release cannot read")
		} else if !x.matches(&e) {
			continue
		}
		grant := e.Grant()
		err := x.rows.Add(grant[:], []byte{eventRow}, e.Round[:], member, raw)
		if first, seen := released[grant]; err == nil && e.Releases() && (!seen || e.Time.Before(first)) {
			if len(released) == maxRemembered {
				clear(released)
			}
			released[grant], err = e.Time, x.spoolFirst(m, grant, e.Time.UnixNano())
		}
		if err != nil {
			return ownError{noRoom(err)}
		}
	}
	return nil
}

func (x *gathering) spoolFirst(m *source, grant audit.Grant, nanoseconds int64) error {
	return x.rows.Add(grant[:], binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint32([]byte{firstRow}, uint32(m.place)), uint64(nanoseconds)))
}

// matches goes by the board's names, so that every log's entries of a grant fare alike.
func (x *gathering) matches(e *audit.Event) bool {
	q := x.query
	return (q.Stage == "" || q.Stage == x.nameOf(e)) &&
		(q.Requester == "" || describe.Means(q.Requester, x.requesterOf(e), e.Requester))
}

// lookBack asks the logs what they hold from before the period: the beginnings
// of its rounds, and the releases that add to theirs.
func (x *gathering) lookBack(ctx context.Context) error {
	rows := x.rows.Sorted()
	var grants []audit.Grant
	var rounds [][32]byte
	var last [memberAt]byte
	flush := func() error {
		err := x.each(ctx, func(ctx context.Context, m *source) error { return x.askEarlier(ctx, m, grants, rounds) })
		grants, rounds = grants[:0], rounds[:0]
		return err
	}
	for row := rows.Next(); row != nil; row = rows.Next() {
		if row[tagAt] != eventRow || [memberAt]byte(row) == last || !x.members[binary.BigEndian.Uint32(row[memberAt:])].counts() {
			continue
		}
		if audit.Grant(row) != audit.Grant(last[:]) {
			grants = append(grants, audit.Grant(row))
		}
		rounds, last = append(rounds, [32]byte(row[roundAt:])), [memberAt]byte(row)
		if len(rounds) == audit.MaxAsked {
			if err := flush(); err != nil {
				return err
			}
		}
	}
	if err := rows.Err(); err != nil || len(rounds) == 0 {
		return noRoom(err)
	}
	return flush()
}

func (x *gathering) askEarlier(ctx context.Context, m *source, grants []audit.Grant, rounds [][32]byte) error {
	last := m.opened.Start.Seq
	if last == 0 {
		return nil
	}
	// The work is for the caller's questions, however short the answers are.
	m.bytes += int64(32 * len(rounds))
	for len(rounds) > 0 {
		report, err := x.ask(ctx, m, audit.Query{Rounds: &audit.Rounds{Last: last, IDs: rounds}})
		if err != nil {
			return err
		} else if report.Done < 1 || report.Done > len(rounds) {
			return errors.New("it does not say how the period's rounds began")
		} else if err := x.spool(m, report.Events, map[audit.Grant]time.Time{}); err != nil {
			return err
		}
		rounds = rounds[report.Done:]
	}
	report, err := x.ask(ctx, m, audit.Query{Firsts: &audit.Firsts{Last: last, Grants: grants}})
	if err != nil {
		return err
	} else if len(report.Firsts) != len(grants) {
		return errors.New("it does not say what it released before the period")
	}
	x.mu.Lock()
	defer x.mu.Unlock()
	for i, first := range report.Firsts {
		if first >= 0 {
			if err := x.spoolFirst(m, grants[i], first); err != nil {
				return ownError{noRoom(err)}
			}
		}
	}
	return nil
}
