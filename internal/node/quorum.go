package node

import (
	"context"

	"msssd/api"
)

// RoundQuorum says whose answers are enough for an open round.
func (n *Node) RoundQuorum(_ context.Context, ref api.RoundRef) (api.RoundQuorum, error) {
	return n.member.RoundQuorum(ref.ID, n.requester.OpenRounds())
}
