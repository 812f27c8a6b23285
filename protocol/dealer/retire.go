package dealer

import (
	"errors"
	"fmt"
	"slices"

	"msssd/crypto/keys"
	"msssd/crypto/msss"
	"msssd/protocol/board"
)

// Revoke plans the end of every live version of the named stages, or of just
// one version, given as a number or a CID.
func (k Desk) Revoke(stageNames []string, version string) (*Plan, error) {
	b := k.Board
	if len(stageNames) == 0 {
		return nil, errors.New("name the stages to revoke")
	}
	p := &Plan{desk: k}
	going := map[msss.Context]bool{}
	for _, name := range stageNames {
		found, err := b.Lookup(name, version)
		if err != nil {
			return nil, err
		}
		if version != "" && slices.ContainsFunc(found, func(s *board.Stage) bool { return s.Context != found[0].Context }) {
			return nil, fmt.Errorf("%q has %d live stages of that version: give the CID of one, from `msssd stages`", name, len(found))
		}
		for _, s := range found {
			if !going[s.Context] {
				going[s.Context], p.retire.Stages = true, append(p.retire.Stages, s.Context)
				p.say("revoke %q, version %d", s.Name, s.Version)
			}
		}
		left := slices.DeleteFunc(b.Versions(name), func(s *board.Stage) bool { return going[s.Context] })
		if len(left) > 0 && going[b.Default(name).Context] {
			p.warn("%s now means version %d, which is still live", name, left[0].Version)
		}
	}
	var stranded []*board.Stage
	for _, s := range b.Stages() {
		if !going[s.Context] && slices.ContainsFunc(b.Chain(s), func(link *board.Stage) bool { return going[link.Context] }) {
			stranded = append(stranded, s)
		}
	}
	if len(stranded) > 0 {
		return nil, fmt.Errorf("these stages follow what would be revoked, and could not open without it: %s; revoke them too, or free them with `msssd dealer redeal NAME --after ''`", labels(b, stranded))
	}
	return p, nil
}

// AddClient plans the admission of a node that may ask and holds no share.
func (k Desk) AddClient(card keys.Card) (*Plan, error) {
	if err := checkNewcomer(k.Board, board.NodeOf(card), k.Board.Roster()); err != nil {
		return nil, err
	}
	p := &Plan{desk: k, client: &card}
	p.say("add the client %s, key %s", card.Name(), card.Public().ID().Short())
	return p, nil
}

func checkNewcomer(b *board.Board, node board.Node, others []board.Node) error {
	if b.Retired(node.ID()) {
		return fmt.Errorf("the key of %s was retired for good: it needs a new identity, from `msssd init` in a new home", node.Name)
	}
	for _, other := range others {
		if err := node.CheckDistinct(other); err != nil {
			return err
		}
	}
	return nil
}

// Expel plans the retirement of a member or a client, which must have this
// role. It opens nothing.
func (k Desk) Expel(nameOrID string, role board.Role) (*Plan, error) {
	b := k.Board
	node, err := b.Find(nameOrID)
	if err != nil {
		return nil, err
	}
	if is := b.Role(node.ID()); is != role || is == board.Dealer {
		return nil, fmt.Errorf("%s is a %s, not a %s; see `msssd status`", node.Name, is, role)
	}
	p := &Plan{desk: k, retire: board.RetireOp{Nodes: []keys.ID{node.ID()}}}
	p.say("retire the %s %s, key %s, for good", role, node.Name, node.ID().Short())
	gone := func(id keys.ID) bool { return id == node.ID() || b.Retired(id) }
	for _, s := range b.Stages() {
		if left := seatsLeft(b, s, gone); left < s.Threshold && b.EpochOf(s).Index(node.ID()) != 0 {
			p.warn("%s is left below its threshold: it needs %d members, and would have %d", label(b, s), s.Threshold, left)
		}
		if _, emptied := withoutKeys(s.Policy, gone); emptied && b.Allows(s, node.ID()) {
			p.warnEmptied(s)
		}
	}
	if role == board.Member {
		p.warn("the share of %s still counts towards every stage dealt so far; run `msssd dealer refresh` next, which must come before any new deal", node.Name)
	}
	return p, nil
}

func seatsLeft(b *board.Board, s *board.Stage, gone func(keys.ID) bool) int {
	left := 0
	for _, member := range b.EpochOf(s).Members {
		if !gone(member.ID()) {
			left++
		}
	}
	return left
}

func (p *Plan) warnEmptied(s *board.Stage) {
	p.warn("the allow list of %s is left empty: only the dealer can ask for it, with approval, until `msssd dealer redeal %s --allow NAME`", label(p.desk.Board, s), s.Name)
}

// Stranded explains each live stage that no round can open. Retiring members
// does that, and so can the merging of two branches.
func Stranded(b *board.Board) []string {
	var reasons []string
	for _, s := range b.Stages() {
		if left := seatsLeft(b, s, b.Retired); left < s.Threshold {
			reasons = append(reasons, fmt.Sprintf("%s needs %d members, and only %d of its own are not retired", label(b, s), s.Threshold, left))
		} else if before := predecessor(b, s); before != nil && !b.Live(before) {
			reasons = append(reasons, fmt.Sprintf("%s follows a version of %s that is retired", label(b, s), before.Name))
		}
	}
	return reasons
}
