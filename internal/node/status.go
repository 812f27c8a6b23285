package node

import (
	"context"
	"math"
	"os"
	"slices"

	"msssd/api"
	"msssd/crypto/keys"
	"msssd/internal/admin"
	"msssd/internal/describe"
	"msssd/internal/health"
	"msssd/internal/text"
	"msssd/protocol/board"
)

// Status describes this node and its view of the group.
func (n *Node) Status(ctx context.Context, q api.Query) (api.Status, error) {
	// A daemon answers at once, since this is how others learn that it is up.
	v := n.peers.Freshen(ctx, api.Query{Local: q.Local || n.env.Daemon})
	b, self := v.Board, n.env.ID()
	s := api.Status{
		Name: v.Full.NameOf(self), KeyID: self.String(), Role: b.Role(self).String(),
		Group: b.Group().String(), GroupName: text.Escape(b.Name()), Heads: describe.CIDs(v.Full.Heads()), Height: v.Full.Height(),
		Pins: describe.CIDs(v.Pins), Addresses: []string{}, Stages: b.LiveCount(), Waiting: n.member.AwaitingOperator(v), Others: []api.Node{},
	}
	s.Council, s.Slim = describe.CouncilQuorum(v.Latest()), v.Slim()
	s.Members = describe.Members(b, func(node board.Node, m *api.Member) {
		m.Connected, m.Version = n.peers.Connected(node), n.state.ReleaseOf(v, node.ID())
	})
	for _, node := range b.Roster() {
		if b.Current().Epoch.Index(node.ID()) == 0 {
			other := describe.Node(b, node)
			other.Connected, other.Version = n.peers.Connected(node), n.state.ReleaseOf(v, node.ID())
			s.Others = append(s.Others, other)
		}
	}
	if host := n.peers.RunningHost(); n.env.Daemon && host != nil {
		s.PID, s.Addresses = os.Getpid(), append(s.Addresses, host.Addrs()...)
	}
	dealers, err := n.admin.Warnings(v)
	s.Warnings, s.Problems = n.env.Word(slices.Concat(n.member.Warnings(v), v.Warnings(), n.peers.Warnings(v), n.witness.Warnings(v), admin.Stranded(b), admin.ShortCharters(b), dealers))
	return s, err
}

// Requests lists the open rounds that this node knows of.
func (n *Node) Requests(ctx context.Context, q api.Query) ([]api.Request, error) {
	return n.member.Requests(n.peers.Freshen(ctx, q), n.requester.OpenRounds())
}

// Margins returns, for each name, how many connected members its default
// version has beyond its threshold, or a stage that it follows if that is fewer.
// The safes come after the stages.
func (n *Node) Margins() []health.Margin {
	b := n.state.View().Board
	connected := map[keys.ID]bool{}
	for _, node := range b.Roster() {
		connected[node.ID()] = n.peers.Connected(node)
	}
	var margins []health.Margin
	for _, s := range b.Stages() {
		if len(margins) == 0 || margins[len(margins)-1].Stage != s.Name {
			margin := math.MaxInt
			for _, link := range b.Chain(s) {
				margin = min(margin, b.QuorumOf(link).Margin(func(id keys.ID) bool { return connected[id] }))
			}
			margins = append(margins, health.Margin{Stage: s.Name, Margin: margin})
		}
	}
	for _, c := range b.OpenCharters() {
		margin := health.Margin{Stage: c.Name, Margin: c.Quorum.Margin(func(id keys.ID) bool { return connected[id] }), Safe: true}
		if last := len(margins) - 1; last >= 0 && margins[last].Safe && margins[last].Stage == c.Name {
			margins[last].Margin = min(margins[last].Margin, margin.Margin)
		} else {
			margins = append(margins, margin)
		}
	}
	return margins
}
