package node

import (
	"context"
	"crypto/rand"
	"fmt"
	"slices"
	"time"

	"msssd/api"
	"msssd/crypto/keys"
	"msssd/internal/fault"
	"msssd/internal/store"
	"msssd/protocol/board"
	"msssd/protocol/round"
)

// writeProbeKey is the item that a drill writes, to show that the audit log
// could take an entry.
var writeProbeKey = []byte("drill")

func (n *Node) serveDrill(drill round.Drill) ([]byte, error) {
	if len(drill.Stages) > round.MaxDrill {
		return nil, fmt.Errorf("%d stages are over the limit of %d a drill", len(drill.Stages), round.MaxDrill)
	}
	v := n.view()
	_, unwritable := n.rounds.Commit(store.Write{Put: []store.Item{{Key: writeProbeKey, Value: drill.Nonce[:]}}})
	obstacles := make([]round.Why, len(drill.Stages))
	for i, id := range drill.Stages {
		switch obstacles[i] = n.member(v).Obstacle(id, n.holding(v.board, id)); {
		case obstacles[i] == round.NoStage && v.full.Holds(id):
			obstacles[i] = round.Pinned
		case obstacles[i] == "" && (unwritable != nil || n.rounds.Frozen() != nil):
			obstacles[i] = round.Storage
		}
	}
	return drill.Report(n.identity, v.full.Group(), obstacles), nil
}

// Drill asks every member whether it could serve each stage. No shadow leaves.
func (n *Node) Drill(ctx context.Context, req api.DrillRequest) ([]api.Drill, error) {
	if req.Timeout < 0 {
		return nil, fault.Input.Errorf("--timeout cannot be negative")
	}
	// After a sync the members hold what this node does, and it knows what they know.
	peers := n.otherMembers(n.view().board)
	p := patience{hello: n.dialPatience(len(peers)), stall: commandStall}
	if req.Timeout > 0 {
		p = patience{hello: req.Timeout, stall: req.Timeout}
	}
	failures := map[keys.ID]error{}
	for i, err := range n.syncEach(ctx, peers, p) {
		if err != nil && !n.connected(peers[i]) {
			failures[peers[i].ID()] = err
		}
	}
	b := n.view().board
	stages, err := drillStages(b, req.Stages)
	if err != nil {
		return nil, err
	}
	members := slices.DeleteFunc(b.Roster(), func(node board.Node) bool { return b.Role(node.ID()) != board.Member })
	states := map[keys.ID]map[board.CID]api.MemberState{}
	for i, found := range eachPeer(ctx, members, func(ctx context.Context, member board.Node) map[board.CID]api.MemberState {
		return n.drillMember(ctx, b, member, stages, p, failures[member.ID()])
	}) {
		states[members[i].ID()] = found
	}
	if err := ctx.Err(); err != nil {
		return nil, err
	}

	results, margins := make([]api.Drill, len(stages)), map[board.CID]int{}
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
		result.Margin = result.Ready - s.Threshold
		if s.After != nil {
			result.Margin = min(result.Margin, margins[*s.After])
		}
		margins[s.CID] = result.Margin
		results[i] = result
	}
	return results, nil
}

// drillStages returns the named stages, or all, with those that they follow.
func drillStages(b *board.Board, names []string) ([]*board.Stage, error) {
	var named []*board.Stage
	if len(names) == 0 {
		named = b.Stages()
	}
	for _, name := range names {
		if _, err := lookup(b, name, ""); err != nil {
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

// drillMember returns one member's state for each of the stages where it has a
// seat. failure is set if it is already known to be out of reach.
func (n *Node) drillMember(ctx context.Context, b *board.Board, member board.Node, stages []*board.Stage, p patience, failure error) map[board.CID]api.MemberState {
	var seats []board.CID
	for _, s := range stages {
		if b.EpochOf(s).Index(member.ID()) != 0 {
			seats = append(seats, s.CID)
		}
	}
	states := map[board.CID]api.MemberState{}
	for page := range slices.Chunk(seats, round.MaxDrill) {
		var obstacles []round.Why
		if failure == nil {
			obstacles, failure = n.drillPage(ctx, b, member, page, p.hello+time.Duration(len(page))*30*time.Millisecond)
		}
		for i, id := range page {
			state := api.MemberState{Name: member.Name, State: drillReady, Detail: drillReady}
			if failure != nil {
				state.State, state.Detail = string(round.Unreachable), fmt.Sprintf("unreachable (%v)", failure)
			} else if obstacles[i] != "" {
				state.State, state.Detail = string(round.Refuses), obstacles[i].Phrase()
			}
			states[id] = state
		}
	}
	return states
}

func (n *Node) drillPage(ctx context.Context, b *board.Board, member board.Node, stages []board.CID, limit time.Duration) ([]round.Why, error) {
	drill := round.Drill{Stages: stages}
	rand.Read(drill.Nonce[:])
	ctx, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	var report []byte
	var err error
	if member.ID() == n.id() {
		report, err = n.serveDrill(drill)
	} else {
		report, err = send[[]byte](ctx, n, keyOf(member), call{Drill: &drill})
	}
	if err != nil {
		return nil, err
	}
	obstacles, err := drill.VerifyReport(b, member.ID(), report)
	if err != nil {
		return nil, peerError{err}
	}
	return obstacles, nil
}

// Probe compares each other member with this node, and syncs no record.
func (n *Node) Probe(ctx context.Context, _ api.None) ([]api.Probe, error) {
	v := n.view()
	peers := n.otherMembers(v.board)
	return eachPeer(ctx, peers, func(ctx context.Context, peer board.Node) api.Probe {
		// The first exchange pays for the handshake, so only the second is timed.
		hello, err := n.hello(ctx, keyOf(peer), n.dialPatience(len(peers)))
		sent := time.Now()
		if err == nil {
			hello, err = n.hello(ctx, keyOf(peer), n.dialPatience(len(peers)))
		}
		if err != nil {
			return api.Probe{Name: peer.Name, Error: err.Error()}
		}
		probe := api.Probe{Name: peer.Name, Latency: time.Since(sent), Ahead: !v.full.Holds(hello.Heads...)}
		probe.Skew = time.UnixMilli(hello.Clock).Sub(sent.Add(probe.Latency / 2))
		probe.Behind = !probe.Ahead && len(v.full.Beyond(hello.Heads)) > 0
		return probe
	}), nil
}
