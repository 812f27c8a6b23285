package dealer

import (
	"fmt"
	"slices"

	"msssd/api"
	"msssd/crypto/keys"
	"msssd/crypto/msss"
	"msssd/internal/fault"
	"msssd/internal/reason"
	"msssd/protocol/board"
)

// Refresh plans a new epoch with every live stage dealt anew. Those who stay
// keep their order, newcomers come after them, and retired members drop out.
func (k Desk) Refresh(add []keys.Card, remove []string) (*Plan, error) {
	b := k.Board
	p := &Plan{desk: k, newEpoch: true, joining: add}
	leavers, err := k.findLeavers(remove)
	if err != nil {
		return nil, err
	}
	gone := func(id keys.ID) bool { return b.Retired(id) || contains(leavers, id) }
	// Members of older epochs alone leave the roster with this refresh, so their names are free.
	if err := p.seat(gone, func(n board.Node) bool { return holdsACharter(b, n.ID()) && !gone(n.ID()) }); err != nil {
		return nil, err
	}
	if err := p.keepCouncil(); err != nil {
		return nil, err
	}
	stages := oldestFirst(b)
	planned := map[msss.Context]*deal{}
	for _, s := range stages {
		p.carry(s, planned, gone)
	}
	for _, d := range p.deals {
		if err := p.checkThreshold(d); err != nil {
			return nil, err
		}
		if before := d.afterDeal; before != nil && len(add) > 0 && d.header.Policy.Members && !before.header.Policy.Members {
			p.warn(reason.FollowerAllowsMore, api.Fields{Stage: before.header.Name}, "%s will allow the new members, but follows %s, which does not", label(b, d.old), before.header.Name)
		}
	}

	p.sayNewEpoch()
	p.say("deal every live stage anew, %d in all, and retire the old ones", len(p.deals))
	for _, leaver := range leavers {
		p.retire.Nodes = append(p.retire.Nodes, leaver.ID())
		p.say("retire the member %s, key %s, for good", leaver.Name, leaver.ID().Short())
	}
	p.warnOfRoster(gone)
	p.warnOfExposure(stages, gone)
	p.warnOfCharters(gone)
	return p, nil
}

func (p *Plan) sayNewEpoch() {
	p.say("open a new epoch for %d members: %s", len(p.members), names(p.members))
	for _, card := range p.joining {
		p.say("add the member %s, key %s", card.Name(), card.Public().ID().Short())
	}
}

func holdsACharter(b *board.Board, id keys.ID) bool {
	return slices.ContainsFunc(b.OpenCharters(), func(c *board.Charter) bool { return c.Quorum.Index(id) != 0 })
}

// findLeavers returns those of the named members that are not retired yet.
func (k Desk) findLeavers(remove []string) ([]board.Node, error) {
	b := k.Board
	var leavers []board.Node
	for _, name := range remove {
		node, err := b.Find(name)
		expelled := func(n board.Node) bool { return n.Name == name && b.Retired(n.ID()) }
		switch {
		case err != nil && slices.ContainsFunc(b.Current().Epoch.Members, expelled):
		case err != nil:
			return nil, inOption("remove", err)
		case b.Role(node.ID()) != board.Member:
			return nil, inOption("remove", fmt.Errorf("%s is a %s, not a member", node.Name, b.Role(node.ID())))
		case !contains(leavers, node.ID()):
			leavers = append(leavers, node)
		}
	}
	return leavers, nil
}

// seat settles the members of the new epoch. A member of older epochs alone may
// be added back, and keeps its name from others if it stays on the roster.
func (p *Plan) seat(gone func(keys.ID) bool, stays func(board.Node) bool) error {
	b := p.desk.Board
	p.members = slices.DeleteFunc(slices.Clone(b.Current().Epoch.Members), func(n board.Node) bool { return gone(n.ID()) })
	for _, card := range p.joining {
		node := board.NodeOf(card)
		bystanders := slices.DeleteFunc(b.Roster(), func(n board.Node) bool {
			return b.Role(n.ID()) == board.Member && (n.ID() == node.ID() || !stays(n))
		})
		if err := checkNewcomer(b, node, slices.Concat(p.members, bystanders)); err != nil {
			return inOption("add", err)
		}
		if gone(node.ID()) {
			return fmt.Errorf("%s is both added and removed; a member who stays needs neither", node.Name)
		}
		p.members = append(p.members, node)
	}
	switch n := len(p.members); {
	case n == 0:
		return fault.Because(reason.NoMemberLeft, api.Fields{}, "no member would be left")
	case n > msss.MaxMembers:
		return fmt.Errorf("%d members are over the limit of %d", n, msss.MaxMembers)
	}
	return nil
}

// carry plans the deal of s into the new epoch, after that of its predecessor.
// It returns nil for a stage whose deal is still being planned.
func (p *Plan) carry(s *board.Stage, planned map[msss.Context]*deal, gone func(keys.ID) bool) *deal {
	if d, begun := planned[s.Context]; begun {
		return d
	}
	planned[s.Context] = nil
	b := p.desk.Board
	d := &deal{header: s.Header, old: s}
	var emptied bool
	if d.header.Policy, emptied = withoutKeys(s.Policy, gone); emptied {
		p.warnEmptied(s)
	}
	if before := predecessor(b, s); before != nil {
		if heir := heirOf(b, before); heir != nil {
			d.afterDeal = p.carry(heir, planned, gone)
		}
		if d.afterDeal == nil {
			p.warn(reason.FollowsRetired, api.Fields{Stage: s.Name}, "%s followed %s, which is retired, and will follow nothing", label(b, s), before.Name)
		}
	}
	planned[s.Context], p.deals = d, append(p.deals, d)
	return d
}

// heirOf returns s if it is live, else the stage that took its place on another
// branch, if there is one.
func heirOf(b *board.Board, s *board.Stage) *board.Stage {
	if b.Live(s) {
		return s
	}
	for _, other := range b.Versions(s.Name) {
		if other.Version == s.Version {
			return other
		}
	}
	return b.Default(s.Name)
}

func (p *Plan) warnOfRoster(gone func(keys.ID) bool) {
	b := p.desk.Board
	if p.desk.Adopted {
		for _, member := range p.members[:len(p.members)-len(p.joining)] {
			p.warn(reason.AdoptedMember, api.Fields{Node: member.Name}, "%s, key %s, comes from an epoch that this dealer did not write; remove it unless you know that key", member.Name, member.ID().Short())
		}
	}
	for _, node := range b.Roster() {
		if id := node.ID(); b.Role(id) == board.Member && !gone(id) && !contains(p.members, id) && !holdsACharter(b, id) {
			p.warn(reason.DropsOut, api.Fields{Node: node.Name}, "%s is a member of an older epoch only, and drops out", node.Name)
		}
	}
}

// warnOfExposure lists what the shares of those who are gone still bear on.
func (p *Plan) warnOfExposure(stages []*board.Stage, gone func(keys.ID) bool) {
	b := p.desk.Board
	var helped, opened []*board.Stage
	for _, s := range stages {
		switch q := b.QuorumOf(s); {
		case q.Satisfied(gone):
			opened = append(opened, s)
		case slices.ContainsFunc(q.Holders(), gone):
			helped = append(helped, s)
		}
	}
	if len(opened) > 0 {
		p.warn(reason.LeaversOpen, api.Fields{}, "the leavers' old shares alone open these secrets, so change them: %s", labels(b, opened))
	}
	if len(helped) > 0 {
		p.warn(reason.LeaversHelp, api.Fields{}, "the leavers' old shares could help to open these secrets, until you change them: %s", labels(b, helped))
	}
}
