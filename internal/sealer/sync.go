package sealer

import (
	"context"
	"sync"
	"time"

	"msssd/api"
	"msssd/crypto/keys"
	"msssd/internal/describe"
	"msssd/internal/fault"
	"msssd/internal/peering"
	"msssd/internal/reason"
	"msssd/protocol/board"
)

// stragglers is how long the other members get once enough have been heard.
const stragglers = 100 * time.Millisecond

// syncFor syncs with the members, and returns those that it reached. One that is
// down holds it up only if the others are not enough.
func (o Operations) syncFor(ctx context.Context, req api.SealRequest) (reached []board.Node) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	members := o.state.View().SyncPartners()
	patience := peering.Patience{Hello: o.peers.DialPatience(len(members)), Stall: peering.CommandStall}
	var mu sync.Mutex
	var syncs sync.WaitGroup
	for _, member := range members {
		syncs.Go(func() {
			if o.peers.SyncEach(ctx, []board.Node{member}, patience)[0] != nil {
				return
			}
			mu.Lock()
			defer mu.Unlock()
			reached = append(reached, member)
			v := o.state.View()
			if t, err := choose(v.Full, v.Consents, req); err == nil && o.heardEnough(t.charter, reached) {
				time.AfterFunc(stragglers, cancel)
			}
		})
	}
	syncs.Wait()
	return reached
}

// heardEnough reports whether no later charter can be in force: this node and
// those that it synced with lack one, and they are a quorum.
func (o Operations) heardEnough(c *board.Charter, reached []board.Node) bool {
	if len(reached) == 0 && len(o.state.View().OtherMembers()) > 0 {
		return false
	}
	synced := describe.Among(reached)
	return c.Quorum.Satisfied(func(id keys.ID) bool { return id == o.env.ID() || synced(id) })
}

func unchecked(c *board.Charter) error {
	return fault.Because(reason.NewestUnchecked, api.Fields{Stage: c.Name},
		"could not check that %s is its newest, as too few of its holders were reached", c.Label())
}
