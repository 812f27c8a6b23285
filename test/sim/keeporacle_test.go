package sim

import (
	"slices"

	gt "msssd/internal/grouptest"
	"msssd/protocol/board"
	"msssd/protocol/round"
)

// viewAfterASync is what a node's records add up to with those of its peers.
func (o *oracle) viewAfterASync(n *node, peers []*node) view {
	all := slices.Clone(n.disk.order)
	for _, peer := range peers {
		all = append(all, those(peer.disk.order, func(id board.CID) bool { return !slices.Contains(all, id) })...)
	}
	return o.view(&node{disk: disk{order: all}})
}

// checkHandOver holds an answer that goes to keepers to all the rules of a release, and to its own.
func (o *oracle) checkHandOver(n *node, raw []byte, inReach []*node, keepers int) {
	o.checkAnswer(n, raw, inReach)
	id := gt.Read[gt.Answer](raw).Says.Round
	var objection string
	switch r := o.requests[id]; {
	case !o.of(n, id).leaves:
		objection = "its operator did not wish that"
	case !n.disk.audit[auditKey{round.EventLeft, id}]:
		objection = "its audit log does not say so"
	case r.Says.Charter != nil:
		objection = "that is a proposal"
	case keepers == 0:
		objection = "no keeper was in reach"
	case o.viewAfterASync(n, inReach).leave(r).barred != "":
		objection = "the records of a member in reach rule the request out"
	default:
		return
	}
	violate(policy, "%s handed over its answer in round %s, but %s", n.name, id.Short(), objection)
}

// checkDelivery sees every kept answer as it leaves the protocol code.
func (o *oracle) checkDelivery(keeper *node, raw []byte, inReach []*node) {
	kept := gt.Read[gt.Answer](raw)
	if objection := o.keepersObjection(keeper, kept, inReach); objection != "" {
		violate(policy, "%s delivered a kept answer in round %s, but %s", keeper.name, kept.Says.Round.Short(), objection)
	}
}

func (o *oracle) keepersObjection(n *node, kept gt.Message[gt.Answer], inReach []*node) string {
	id := kept.Says.Round
	r, h, v, now := o.requests[id], o.of(n, id), o.viewAfterASync(n, inReach), n.clock()
	l := v.leave(r)
	delay := max(l.delay, n.own.MinDelay)
	switch {
	case !n.disk.audit[auditKey{round.EventDelivered, id}]:
		return "its audit log lacks the delivery"
	case l.barred != "":
		return "its records, or those in reach, rule the delivery out"
	case !v.roster[n.id]:
		return "the keeper is off the roster"
	case !l.holds(kept.Author):
		return "its author is no holder, or was retired"
	case n.own.Blocked:
		return "the keeper's own policy blocks the requester"
	case !within(now, at(r.Says.Made), at(r.Says.Expires)):
		return "the keeper's clock is outside the request's life"
	case h.ended:
		return "the round was ended"
	case delay > 0 && now.Before(h.seen.Add(delay)):
		return "the keeper's delay has not run out"
	}
	return o.vetoObjection(n, r.Author, v, l, inReach)
}
