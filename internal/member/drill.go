package member

import (
	"cmp"
	"context"
	"crypto/rand"
	"fmt"
	"slices"
	"time"

	"msssd/api"
	"msssd/crypto/keys"
	"msssd/internal/fault"
	"msssd/internal/peering"
	"msssd/internal/reason"
	"msssd/internal/state"
	"msssd/internal/work"
	"msssd/protocol/board"
	"msssd/protocol/round"
)

// Report answers a drill with this member's signed word on each stage.
func (m *Member) Report(drill round.Drill) ([]byte, error) {
	if len(drill.Stages) > round.MaxDrill {
		return nil, fmt.Errorf("%d stages are over the limit of %d a drill", len(drill.Stages), round.MaxDrill)
	}
	v := m.state.View()
	return drill.Report(m.env.Identity, v.Full.Group(), m.obstacles(v, drill)), nil
}

func (m *Member) obstacles(v *state.View, drill round.Drill) []round.Why {
	canAudit := m.state.ProbeAudit() == nil
	obstacles := make([]round.Why, len(drill.Stages))
	for i, id := range drill.Stages {
		if obstacles[i] = v.Member().Obstacle(id, m.holding(v.Board, v.Board.Stage(id))); obstacles[i] == "" && !canAudit {
			obstacles[i] = round.Storage
		}
	}
	return obstacles
}

// Drill asks every member whether it could serve each stage, each open charter and the council. No shadow leaves.
func (o Operations) Drill(ctx context.Context, req api.DrillRequest) ([]api.Drill, error) {
	m := o.m
	if req.Timeout < 0 {
		return nil, fault.Input.Because(reason.AboutOption, api.Fields{Option: "timeout"}, "timeout cannot be negative")
	}
	if err := m.state.View().NeedsWhole("drill"); err != nil {
		return nil, err
	}
	// After a sync the members hold what this node does, and it knows what they know.
	peers := m.state.View().SyncPartners()
	p := peering.Patience{Hello: m.peers.DialPatience(len(peers)), Stall: peering.CommandStall}
	if req.Timeout > 0 {
		p = peering.Patience{Hello: req.Timeout, Stall: req.Timeout}
	}
	failures := map[keys.ID]error{}
	for i, err := range m.peers.SyncEach(ctx, peers, p) {
		if err != nil && !m.peers.Connected(peers[i]) {
			failures[peers[i].ID()] = err
		}
	}
	v := m.state.View()
	b := v.Board
	charters, link := drillCharters(b, req.Stages), drillLink(b, req.Stages)
	stages, err := drillStages(v, req.Stages, charters)
	if err != nil {
		return nil, err
	}
	members := slices.DeleteFunc(b.Roster(), func(node board.Node) bool { return b.Role(node.ID()) != board.Member })
	members = append(members, slices.DeleteFunc(b.Councillors(), func(node board.Node) bool { return b.Role(node.ID()) == board.Member })...)
	states := map[keys.ID]map[board.CID]api.MemberState{}
	for i, found := range work.Each(members, func(member board.Node) map[board.CID]api.MemberState {
		return m.drillMember(ctx, b, member, seatsOf(b, member.ID(), stages, charters, link), p, failures[member.ID()])
	}) {
		states[members[i].ID()] = found
	}
	if err := ctx.Err(); err != nil {
		return nil, err
	}

	results, drilled := make([]api.Drill, len(stages)), map[board.CID]api.Drill{}
	for i, s := range stages {
		result := api.Drill{Stage: s.Name, Version: s.Version, CID: s.CID.String(), Threshold: s.Threshold}
		for _, member := range b.EpochOf(s).Members {
			state, asked := states[member.ID()][s.CID]
			if !asked {
				state = api.MemberState{Name: member.Name, State: string(round.NotAsked), Detail: "retired"}
			}
			if state.State == drillReady {
				result.Ready++
			}
			result.Members = append(result.Members, state)
		}
		result.Margin = b.QuorumOf(s).Margin(func(id keys.ID) bool { return states[id][s.CID].State == drillReady })
		if s.After != nil {
			if before := drilled[*s.After]; before.Margin < result.Margin {
				result.Margin, result.LimitedBy = before.Margin, cmp.Or(before.LimitedBy, before.Stage)
			}
		}
		results[i], drilled[s.CID] = result, result
	}
	for _, c := range charters {
		results = append(results, charterDrill(b, c, states))
	}
	if link != nil {
		results = append(results, councilDrill(link, states))
	}
	return results, nil
}

// drillStages returns the named stages, or all, with those that they follow. A name may be only that of one of the charters.
func drillStages(v *state.View, names []string, charters []*board.Charter) ([]*board.Stage, error) {
	b := v.Board
	var named []*board.Stage
	if len(names) == 0 {
		named = b.Stages()
	}
	for _, name := range names {
		if name == round.CouncilName && b.LastLink() != nil {
			continue
		}
		if _, err := v.Lookup(name, ""); err != nil && !slices.ContainsFunc(charters, func(c *board.Charter) bool { return c.Name == name }) {
			return nil, err
		}
		named = append(named, b.Versions(name)...)
	}
	var stages []*board.Stage
	listed := map[board.CID]bool{}
	for _, s := range named {
		for _, link := range b.Chain(s) {
			if !listed[link.CID] {
				listed[link.CID], stages = true, append(stages, link)
			}
		}
	}
	return stages, nil
}

const drillReady = "ready"

// seatsOf lists the records of the stages, the charters and the link, which may be nil, in which a member has a seat.
func seatsOf(b *board.Board, member keys.ID, stages []*board.Stage, charters []*board.Charter, link *board.Entry) (seats []board.CID) {
	if link != nil && b.InCouncil(member) {
		seats = append(seats, link.CID)
	}
	if b.Role(member) != board.Member {
		return seats
	}
	for _, s := range stages {
		if b.EpochOf(s).Index(member) != 0 {
			seats = append(seats, s.CID)
		}
	}
	for _, c := range charters {
		if c.Quorum.Index(member) != 0 {
			seats = append(seats, b.RecordOf(c))
		}
	}
	return seats
}

// drillMember returns one member's state for each of its seats. failure is set if
// it is already known to be out of reach.
func (m *Member) drillMember(ctx context.Context, b *board.Board, member board.Node, seats []board.CID, p peering.Patience, failure error) map[board.CID]api.MemberState {
	states := map[board.CID]api.MemberState{}
	for page := range slices.Chunk(seats, round.MaxDrill) {
		var obstacles []round.Why
		if failure == nil {
			obstacles, failure = m.drillPage(ctx, b, member, page, p.Hello+time.Duration(len(page))*30*time.Millisecond)
		}
		for i, id := range page {
			state := api.MemberState{Name: member.Name, State: drillReady, Detail: drillReady}
			if failure != nil {
				state.State, state.Detail = string(round.Unreachable), fmt.Sprintf("unreachable (%s)", m.env.Explain(failure))
			} else if obstacles[i] != "" {
				state.State, state.Detail = string(round.Refuses), obstacles[i].Phrase()
			}
			states[id] = state
		}
	}
	return states
}

func (m *Member) drillPage(ctx context.Context, b *board.Board, member board.Node, stages []board.CID, limit time.Duration) ([]round.Why, error) {
	drill := round.Drill{Stages: stages}
	rand.Read(drill.Nonce[:])
	if member.ID() == m.env.ID() {
		return m.obstacles(m.state.View(), drill), nil
	}
	ctx, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	return m.peers.Drill(ctx, b, member, drill)
}
