package record

import (
	"cmp"
	"context"
	"encoding/binary"
	"slices"
	"time"

	"msssd/api"
	"msssd/internal/codec"
	"msssd/internal/describe"
	"msssd/internal/protocol/audit"
	"msssd/internal/spool"
	"msssd/internal/store"
	"msssd/protocol/board"
	"msssd/protocol/round"
)

// A page ends at so many rounds and changes, or at so many bytes of rounds.
const (
	pageLines = 1000
	pageBytes = 4 << 20
)

// A result is the rounds and changes of a query that have yet to be handed out.
type result struct {
	*group
	lines   *spool.Spool
	reader  *spool.Reader
	row     []byte // the next round
	changes []*board.Entry
	missing []string
}

func (x *gathering) result(lines *spool.Spool, doubted map[int]bool) *result {
	r := &result{group: x.group, lines: lines, reader: lines.Sorted(), changes: x.changes(x.query), missing: []string{}}
	r.row = r.reader.Next()
	for _, m := range x.members {
		if doubted[m.place] || m.state == api.LogUnread || m.state == api.LogInvalid {
			r.missing = append(r.missing, m.mention)
		}
	}
	return r
}

func (r *result) emptyPage() api.GroupAuditPage {
	return api.GroupAuditPage{Rounds: []api.GroupRound{}, Changes: []api.GroupChange{}, Missing: r.missing, Logs: r.logs()}
}

// nextRound must be called only while there is a row.
func (r *result) nextRound() (api.GroupRound, error) {
	l, err := codec.DecodeTrusted[line](r.row[8:])
	if err != nil {
		return api.GroupRound{}, noRoom(err)
	}
	r.row = r.reader.Next()
	return r.described(l), noRoom(r.reader.Err())
}

// page returns the next, oldest first, and whether there is more.
func (r *result) page() (page api.GroupAuditPage, more bool, err error) {
	page = r.emptyPage()
	for size := 0; r.row != nil || len(r.changes) > 0; {
		switch {
		case len(page.Rounds)+len(page.Changes) == pageLines || size > pageBytes:
			return page, true, nil
		case len(r.changes) > 0 && (r.row == nil || !audit.Moment(r.changes[0].Time, 0).After(began(r.row))):
			page.Changes, r.changes = append(page.Changes, r.change(r.changes[0])), r.changes[1:]
		default:
			size += len(r.row)
			next, err := r.nextRound()
			if err != nil {
				return page, false, err
			}
			page.Rounds = append(page.Rounds, next)
		}
	}
	return page, false, noRoom(r.reader.Err())
}

// newest reads ever longer periods until one has enough rounds, so that a short history costs little.
func (g *group) newest(ctx context.Context, q api.GroupAuditQuery) (api.GroupAuditPage, error) {
	const day = 24 * time.Hour
	end := cmp.Or(q.Until, time.Now())
	for _, span := range []time.Duration{time.Hour, day, 16 * day, 256 * day} {
		part := q
		if part.Since = end.Add(-span); !part.Since.After(q.Since) {
			break
		}
		page, err := g.newestOf(ctx, part)
		// A round that began before the period may have newer ones before the period too.
		if err != nil || len(page.Rounds) == q.Newest && !page.Rounds[q.Newest-1].Time.Before(part.Since) {
			return page, err
		}
	}
	return g.newestOf(ctx, q)
}

func (g *group) newestOf(ctx context.Context, q api.GroupAuditQuery) (api.GroupAuditPage, error) {
	r, err := g.gather(ctx, q)
	if err != nil {
		return api.GroupAuditPage{}, err
	}
	defer r.lines.Close()
	page := r.emptyPage()
	for r.row != nil && len(page.Rounds) < q.Newest {
		next, err := r.nextRound()
		if err != nil {
			return api.GroupAuditPage{}, err
		}
		page.Rounds = append(page.Rounds, next)
	}
	for _, e := range slices.Backward(r.changes) {
		if len(page.Changes) == q.Newest || len(page.Rounds) == q.Newest && e.Time < page.Rounds[q.Newest-1].Time.Unix() {
			break
		}
		page.Changes = append(page.Changes, r.change(e))
	}
	return page, noRoom(r.reader.Err())
}

func (g *group) described(l line) api.GroupRound {
	names := func(places []int) []string {
		list := make([]string, len(places))
		for i, place := range places {
			list[i] = g.members[place].mention
		}
		return list
	}
	r := api.GroupRound{
		Round: round.ID(l.Round).String(), Time: time.Unix(0, l.Began).UTC(), Stage: l.Stage, Version: l.Version,
		Requester: l.RequesterName, RequesterID: l.Requester.String(), Reason: l.Reason, Note: l.Note,
		Approved: names(l.Approved), Denied: names(l.Denied), Vetoed: names(l.Vetoed), Lifted: names(l.Lifted),
		Refused: names(l.Refused), Released: names(l.Released), Earlier: names(l.Earlier), Unknown: names(l.Doubts),
		Opened: l.Opened, Cancelled: l.Cancelled, Disputed: l.Disputed,
	}
	if len(l.Logged) == 1 {
		r.OnlyIn = g.members[l.Logged[0]].mention
	}
	r.File, r.Proposal = describe.Topic(store.Topic{Kind: l.Kind, ID: l.ID})
	for _, e := range l.Events {
		r.Events = append(r.Events, api.GroupEvent{Time: time.Unix(0, e.Time).UTC(), Member: g.members[e.Member].mention, Event: e.Name, Detail: e.Detail})
	}
	slices.SortStableFunc(r.Events, func(x, y api.GroupEvent) int { return x.Time.Compare(y.Time) })
	return r
}

// began reads the time by which a row is sorted, oldest first.
func began(row []byte) time.Time { return time.Unix(0, int64(binary.BigEndian.Uint64(row))) }
