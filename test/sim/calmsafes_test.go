package sim

import (
	"slices"

	"msssd/crypto/keys"
	"msssd/protocol/board"
)

// bareQuorum returns some of the servers that are a quorum of each charter, with
// none to spare, or nil if all of them are too few.
func (w *world) bareQuorum(charters []board.CharterID, servers []*node) []*node {
	enough := func(nodes []*node) bool {
		var ids []keys.ID
		for _, n := range nodes {
			ids = append(ids, n.id)
		}
		return w.oracle.enough(charters, ids)
	}
	if !enough(servers) {
		return nil
	}
	for _, i := range w.rng.Perm(len(w.nodes)) {
		if fewer := those(servers, func(n *node) bool { return n != w.nodes[i] }); enough(fewer) {
			servers = fewer
		}
	}
	return servers
}

// unsealWithABareQuorum opens one file, with no honest holder to spare.
func (w *world) unsealWithABareQuorum() {
	for try := 0; try < 16 && len(w.files) > 0; try++ {
		n, f := pick(w.rng, w.honest()), pick(w.rng, w.files)
		if quorum := w.bareQuorum([]board.CharterID{f.charter}, w.oracle.view(n).fileLeave(n.id, f).servers(w.honest())); quorum != nil {
			n.succeedWith(quorum, func() *asking { return n.unseal(f) })
			n.note("unseals with a bare quorum")
			return
		}
	}
}

// changeWithABareQuorum gives a safe one newest charter, with no honest endorser to spare.
func (w *world) changeWithABareQuorum() {
	n := w.nodes[0]
	for _, safe := range n.board.Safes() {
		plan, err := n.desk().ChangeSafe(safe.ID.String(), n.safeTerms())
		if err != nil {
			continue
		}
		c := plan.Proposal()
		if quorum := w.bareQuorum(c.Follows, w.oracle.view(n).proposalLeave(n.id, c.CharterTerms).servers(w.honest())); quorum != nil {
			n.succeedWith(quorum, func() *asking { return n.propose(c) })
			if !slices.Equal(w.oracle.view(n).newest(safe.ID), []board.CharterID{c.ID}) {
				violate(liveness, "the endorsed charter %s is not the one newest", c.ID.Short())
			}
			n.note("changes a safe with a bare quorum")
			return
		}
	}
}
