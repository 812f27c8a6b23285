// Package record gathers the members' audit logs into one record of the group,
// and serves this member's log to the others who do so.
package record

import (
	"context"
	"os"
	"time"

	"msssd/api"
	"msssd/crypto/keys"
	"msssd/internal/describe"
	"msssd/internal/fault"
	"msssd/internal/part"
	"msssd/internal/protocol/audit"
	"msssd/internal/reason"
	"msssd/internal/spool"
	"msssd/internal/state"
	"msssd/internal/work"
	"msssd/protocol/board"
)

const maxNewest = 1000

// Network is how the record reaches the other members.
type Network interface {
	Freshen(context.Context, api.Query) *state.View
	QueryLog(context.Context, board.Node, audit.Query) (audit.Report, error)
	Connected(board.Node) bool
	DialPatience(peers int) time.Duration
}

// Witness holds what this node has seen of the others' logs.
type Witness interface {
	Record(member keys.ID) audit.Record
}

// Record is safe for concurrent use.
type Record struct {
	env     *part.Env
	state   *state.State
	network Network
	witness Witness
	// gathering admits two readers at a time, so that memory is bounded however many ask.
	gathering work.Turnstile
	unread    unread
}

// New returns the part.
func New(env *part.Env, s *state.State, network Network, witness Witness) *Record {
	return &Record{env: env, state: s, network: network, witness: witness, gathering: make(work.Turnstile, 2)}
}

// Close drops the records that were not read to their end.
func (r *Record) Close() { r.unread.close() }

// Operations are those of a node that are about the group's record.
type Operations struct{ r *Record }

// Operations returns the part's operations.
func (r *Record) Operations() Operations { return Operations{r} }

// GroupAudit returns a page of the group's record. The first page takes nearly all the time.
func (o Operations) GroupAudit(ctx context.Context, q api.GroupAuditQuery) (api.GroupAuditPage, error) {
	r := o.r
	if q.Cursor != "" {
		return r.unread.next(q.Cursor)
	}
	switch {
	case q.Newest < 0 || q.Newest > maxNewest:
		return api.GroupAuditPage{}, fault.Input.Errorf("newest is %d, and must be from 1 to %d, or 0 for every round", q.Newest, maxNewest)
	case !mayRead(r.state.View().Board, r.env.ID()):
		return api.GroupAuditPage{}, fault.Refused.Because(reason.NotAnAuditor, api.Fields{}, "%w", errNotAnAuditor)
	}
	ctx, done := r.env.Life.Bind(ctx)
	defer done()
	if err := r.gathering.Enter(ctx); err != nil {
		return api.GroupAuditPage{}, err
	}
	defer r.gathering.Leave()

	g := r.newGroup(r.network.Freshen(ctx, api.Query{Local: r.env.Daemon}))
	for _, warning := range describe.UnknownFilters(g.full, q.Stage, q.Requester) {
		r.env.Warn(ctx, warning)
	}
	g.hearWitnesses(ctx, q.Newest > 0 && r.env.Daemon)
	if q.Newest > 0 {
		return g.newest(ctx, q)
	}
	result, err := g.gather(ctx, q)
	if err != nil {
		return api.GroupAuditPage{}, err
	}
	return r.unread.first(result)
}

func mayRead(b *board.Board, id keys.ID) bool {
	return b.Role(id) == board.Member || b.Role(id) == board.Dealer
}

// newSpool prefers the home, since the directory for temporary files is often in memory.
func (r *Record) newSpool() *spool.Spool { return spool.New(r.env.Home.Dir, os.TempDir()) }

func noRoom(err error) error {
	if err == nil {
		return nil
	}
	return fault.Because(reason.RecordNoRoom, api.Fields{}, "cannot sort the group's record on the disk: %w", err)
}
