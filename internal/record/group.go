package record

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"msssd/api"
	"msssd/crypto/keys"
	"msssd/internal/protocol/audit"
	"msssd/internal/state"
	"msssd/internal/work"
	"msssd/protocol/board"
)

const (
	// A log may take this long, and beyond that must come at slowest bytes a second.
	grace   = 30 * time.Second
	slowest = 32 << 10
	// hurriedDial is for a daemon's short history. It has been dialling all along, so a member without a connection is likely asleep.
	hurriedDial = time.Second
	// maxLog bounds what one member can make this node put on its disk.
	maxLog = 4 << 30
)

// A group is the members whose logs one query reads.
type group struct {
	*Record
	// board has the void records too, since a log may be older than a succession.
	board   *board.Board
	full    *board.Board
	members []*source // all there ever were
	places  map[keys.ID]int
	links   func() []*board.Entry
}

// A source is one member's log. Only one goroutine uses it at a time.
type source struct {
	board.Node
	place   int
	mention string
	// said are this member's claims as a witness, by the place of the member that they are about.
	said map[int][]audit.Claim

	state  api.LogState
	detail string
	opened audit.Opened
	read   uint64
	// lostUntil is when entries that the log lacks were last written, in Unix seconds, or 0.
	lostUntil int64
	bytes     int64
	spent     time.Duration
}

func everMembers(b *board.Board) (members []board.Node) {
	seen := map[keys.ID]bool{}
	for _, e := range b.WithVoid().Epochs() {
		for _, member := range e.Epoch.Members {
			if !seen[member.ID()] {
				seen[member.ID()], members = true, append(members, member)
			}
		}
	}
	return members
}

func (r *Record) newGroup(v *state.View) *group {
	g := &group{Record: r, board: v.Full.WithVoid(), full: v.Full, places: map[keys.ID]int{}}
	g.links = sync.OnceValue(func() []*board.Entry { return linksOf(v.Full) })
	for place, node := range everMembers(v.Full) {
		m := &source{Node: node, place: place, mention: g.board.Mention(node.ID()), state: api.LogVerified}
		if v.Board.Role(node.ID()) != board.Member {
			m.state, m.detail = api.LogRetired, "it is no longer a member"
		}
		g.members, g.places[node.ID()] = append(g.members, m), place
	}
	return g
}

// counts reports whether the log's entries are believed.
func (m *source) counts() bool { return m.state == api.LogVerified || m.state == api.LogPartial }

// invalidError is a log that is not what its member signed, as against one that did not come.
type invalidError string

func (e invalidError) Error() string { return string(e) }

func (m *source) fail(err error) {
	m.state, m.detail, m.read = api.LogUnread, err.Error(), 0
	if _, invalid := errors.AsType[invalidError](err); invalid {
		m.state = api.LogInvalid
	}
}

func (g *group) counted() []*source {
	return slices.DeleteFunc(slices.Clone(g.members), func(m *source) bool { return !m.counts() })
}

var errSlow = errors.New("it did not answer in time")

// call asks a member, which may be this node.
func (g *group) call(ctx context.Context, member board.Node, limit time.Duration, q audit.Query) (report audit.Report, err error) {
	ctx, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	if member.ID() == g.env.ID() {
		report, err = g.Serve(ctx, member, q)
	} else {
		report, err = g.network.QueryLog(ctx, member, q)
	}
	switch {
	case err != nil && ctx.Err() != nil:
		err = errSlow
	case report.Damaged:
		err = invalidError("it finds its own log damaged")
	}
	return report, err
}

// ask is call within what a member may cost in all.
func (g *group) ask(ctx context.Context, m *source, q audit.Query) (audit.Report, error) {
	began := time.Now()
	earned := time.Duration(m.bytes/slowest) * time.Second
	report, err := g.call(ctx, m.Node, min(grace+earned-m.spent, 2*grace), q)
	m.spent += time.Since(began)
	for _, event := range report.Events {
		m.bytes += int64(len(event))
	}
	if err == nil && m.bytes > maxLog {
		err = fmt.Errorf("it has over %d GiB of entries in this period", maxLog>>30)
	}
	return report, err
}

// hearWitnesses comes before any log is opened, so that no honest head is newer than the log it is checked against.
func (g *group) hearWitnesses(ctx context.Context, hurried bool) {
	members := g.counted()
	work.Each(members, func(m *source) struct{} {
		patience := g.network.DialPatience(len(members))
		if hurried && !g.network.Connected(m.Node) {
			patience = min(patience, hurriedDial)
		}
		report, err := g.call(ctx, m.Node, patience, audit.Query{Claims: true})
		if err != nil {
			m.fail(err)
		}
		m.said = map[int][]audit.Claim{}
		for _, claim := range report.Claims {
			if place, known := g.places[claim.Member]; known && len(m.said[place]) < audit.MaxClaims {
				m.said[place] = append(m.said[place], claim)
			}
		}
		return struct{}{}
	})
}

func (g *group) logs() (logs []api.MemberLog) {
	for _, m := range g.members {
		log := api.MemberLog{Member: m.mention, State: m.state, Read: m.read, Detail: m.detail}
		if m.counts() {
			log.Head = m.opened.Signed.Head.String()
		}
		logs = append(logs, log)
	}
	return logs
}
