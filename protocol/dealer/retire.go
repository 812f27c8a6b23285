package dealer

import (
	"errors"
	"fmt"
	"slices"

	"msssd/api"
	"msssd/crypto/keys"
	"msssd/crypto/msss"
	"msssd/internal/fault"
	"msssd/internal/reason"
	"msssd/protocol/board"
	"msssd/protocol/quorum"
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
			return nil, fault.Because(reason.AmbiguousVersion, api.Fields{Stage: name}, "%q has %d live stages of that version: give the CID of one", name, len(found))
		}
		for _, s := range found {
			if !going[s.Context] {
				going[s.Context], p.retire.Stages = true, append(p.retire.Stages, s.Context)
				p.say("revoke %q, version %d", s.Name, s.Version)
			}
		}
		left := slices.DeleteFunc(b.Versions(name), func(s *board.Stage) bool { return going[s.Context] })
		if len(left) > 0 && going[b.Default(name).Context] {
			p.warn(reason.DefaultChanged, api.Fields{Stage: name}, "%s now means version %d, which is still live", name, left[0].Version)
		}
	}
	var stranded []*board.Stage
	for _, s := range b.Stages() {
		if !going[s.Context] && slices.ContainsFunc(b.Chain(s), func(link *board.Stage) bool { return going[link.Context] }) {
			stranded = append(stranded, s)
		}
	}
	if len(stranded) > 0 {
		return nil, fault.Because(reason.HasFollowers, api.Fields{}, "these stages follow what would be revoked, and could not open without it: %s", labels(b, stranded))
	}
	return p, nil
}

func checkNewcomer(b *board.Board, node board.Node, others []board.Node) error {
	if b.Retired(node.ID()) {
		return fault.Because(reason.KeyRetired, api.Fields{Node: node.Name}, "the key of %s was retired for good", node.Name)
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
		return nil, fault.Because(reason.WrongRole, api.Fields{Node: node.Name}, "%s is a %s, not a %s", node.Name, is, role)
	}
	p := &Plan{desk: k, retire: board.RetireOp{Nodes: []keys.ID{node.ID()}}}
	p.say("retire the %s %s, key %s, for good", role, node.Name, node.ID().Short())
	gone := func(id keys.ID) bool { return id == node.ID() || b.Retired(id) }
	for _, s := range b.Stages() {
		if q := b.QuorumOf(s); q.Index(node.ID()) != 0 && q.OutOfReach(gone) {
			p.warn(reason.BelowThreshold, api.Fields{Stage: s.Name}, "%s is left below its threshold: it needs %d members, and would have %d", label(b, s), s.Threshold, seatsLeft(q, gone))
		}
		if _, emptied := withoutKeys(s.Policy, gone); emptied && b.Allows(s, node.ID()) {
			p.warnEmptied(s)
		}
	}
	p.warnOfCharters(gone)
	if b.InCouncil(node.ID()) {
		p.warnOfCouncillor(node)
	}
	if role == board.Member {
		p.warn(reason.ShareStillCounts, api.Fields{Node: node.Name}, "the share of %s still counts towards every stage dealt so far", node.Name)
	}
	return p, nil
}

func seatsLeft(q quorum.Quorum, gone func(keys.ID) bool) int {
	return len(slices.DeleteFunc(q.Holders(), gone))
}

func (p *Plan) warnEmptied(s *board.Stage) {
	p.warn(reason.NobodyAllowed, api.Fields{Stage: s.Name}, "the allow list of %s is left empty: only the dealer can ask for it, with approval", label(p.desk.Board, s))
}

// Stranded explains each live stage that no round can open. Retiring members
// does that, and so can the merging of two branches.
func Stranded(b *board.Board) []string {
	var reasons []string
	for _, s := range b.Stages() {
		if q := b.QuorumOf(s); q.OutOfReach(b.Retired) {
			reasons = append(reasons, fmt.Sprintf("%s needs %d members, and only %d of its own are not retired", label(b, s), s.Threshold, seatsLeft(q, b.Retired)))
		} else if before := predecessor(b, s); before != nil && !b.Live(before) {
			reasons = append(reasons, fmt.Sprintf("%s follows a version of %s that is retired", label(b, s), before.Name))
		}
	}
	return reasons
}
