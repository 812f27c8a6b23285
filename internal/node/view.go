package node

import (
	"slices"
	"time"

	"msssd/config"
	"msssd/crypto/keys"
	"msssd/internal/store"
	"msssd/protocol/board"
	"msssd/protocol/round"
)

// view is all that a node knows at one moment. It is never changed in place.
type view struct {
	// full is every record held, and board those that count: the same, unless pinned.
	full, board *board.Board
	pins        []board.CID
	// foreign holds, at the dealer, the origin of each record that it did not write.
	foreign map[board.CID]store.Origin
	// leaving are retired nodes that the dealer is still telling so.
	leaving  []board.Node
	restored bool
	ledger   round.Ledger
	config   config.Config
	// outdated is closed when a newer view replaces this one.
	outdated chan struct{}
}

func (n *Node) view() *view { return n.current.Load() }

// Changed returns a channel that is closed at the next change to the board, the
// waiting rounds or the config.
func (n *Node) Changed() <-chan struct{} { return n.view().outdated }

// update publishes a changed copy of the view.
func (n *Node) update(change func(*view)) {
	n.viewMu.Lock()
	defer n.viewMu.Unlock()
	old := n.view()
	next := *old
	change(&next)
	next.outdated = make(chan struct{})
	n.current.Store(&next)
	close(old.outdated)
}

// member returns the state machine that decides on this view.
func (n *Node) member(v *view) round.Member {
	return round.Member{Identity: n.identity, Board: v.board, Unpinned: v.full, Ledger: v.ledger, Own: v.ownRule, Restored: v.restored}
}

// ownRule adds up every rule of the config that covers a stage.
func (v *view) ownRule(stage string, requester keys.ID) round.Rule {
	var sum round.Rule
	for _, rule := range v.config.Policy {
		if rule.Matches(stage) {
			sum.AlwaysAsk = sum.AlwaysAsk || rule.AlwaysAsk
			sum.MinDelay = max(sum.MinDelay, time.Duration(rule.MinDelay))
			sum.Blocked = sum.Blocked || slices.Contains(rule.Block, requester)
		}
	}
	return sum
}
