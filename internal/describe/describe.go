// Package describe turns values of the board and the ledger into those of package api.
package describe

import (
	"fmt"
	"slices"
	"time"

	"msssd/api"
	"msssd/crypto/keys"
	"msssd/internal/fault"
	"msssd/internal/reason"
	"msssd/protocol/board"
)

// Count puts a number before a noun.
func Count(n int, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}

// CIDs returns the texts of records' ids.
func CIDs(ids []board.CID) []string {
	texts := make([]string, len(ids))
	for i, id := range ids {
		texts[i] = id.String()
	}
	return texts
}

// Node describes a node that the board knows.
func Node(b *board.Board, node board.Node) api.Node {
	return api.Node{Name: node.Name, Role: b.Role(node.ID()).String(), KeyID: node.ID().String()}
}

// Members lists those of the current epoch who are not retired. complete may be
// nil, or add what the board cannot tell.
func Members(b *board.Board, complete func(board.Node, *api.Member)) []api.Member {
	members := []api.Member{}
	for i, node := range b.Current().Epoch.Members {
		if b.Retired(node.ID()) {
			continue
		}
		member := api.Member{Name: node.Name, Index: i + 1, KeyID: node.ID().String()}
		if complete != nil {
			complete(node, &member)
		}
		members = append(members, member)
	}
	return members
}

// Stage describes a stage.
func Stage(b *board.Board, s *board.Stage) api.Stage {
	described := api.Stage{
		Name: s.Name, Version: s.Version, CID: s.CID.String(), Threshold: s.Threshold, Scheme: int(s.Scheme),
		Approval: "manual", Members: len(b.EpochOf(s).Members), Kind: "bytes", Allow: []string{},
		Delay: int64(s.Policy.DelaySeconds), Default: b.Default(s.Name) == s,
	}
	if s.Policy.Auto {
		described.Approval = "auto"
	}
	if s.Kind == board.Bundle {
		described.Kind = "bundle"
	}
	for _, id := range s.Policy.Allow {
		name := b.NameOf(id)
		// A newcomer may have taken the name, but not the right.
		if b.Role(id) == board.Outsider {
			name += " (retired)"
		}
		described.Allow = append(described.Allow, name)
	}
	slices.Sort(described.Allow)
	if s.After != nil {
		described.After = b.Stage(*s.After).Name
	}
	return described
}

// Depleted is the failure of a stage that no round can open.
func Depleted(s *board.Stage) error {
	return fault.NoQuorum.Because(reason.Depleted, api.Fields{Stage: s.Name},
		"%q needs %s, and too few of its members are left who are not retired", s.Name, Count(s.Threshold, "shadow"))
}

// Records describes entries of a board.
func Records(b *board.Board, entries []*board.Entry) []api.Record {
	list := make([]api.Record, len(entries))
	for i, e := range entries {
		list[i] = api.Record{
			CID: e.CID.String(), Height: e.Height, Time: time.Unix(e.Time, 0).UTC(), Parents: CIDs(e.Parents),
			Operation: string(e.Operation()), Summary: b.Describe(e), Void: b.IsVoid(e.CID),
		}
	}
	return list
}

// Among returns a test for the keys of some nodes.
func Among(nodes []board.Node) func(keys.ID) bool {
	return func(id keys.ID) bool {
		return slices.ContainsFunc(nodes, func(node board.Node) bool { return node.ID() == id })
	}
}

// Spread splits members, less the retired, by whether they are among holders.
func Spread(b *board.Board, members, holders []board.Node) api.Spread {
	s, holds := api.Spread{Holders: []string{}, Missing: []string{}}, Among(holders)
	for _, member := range members {
		switch {
		case b.Retired(member.ID()):
		case holds(member.ID()):
			s.Holders = append(s.Holders, member.Name)
		default:
			s.Missing = append(s.Missing, member.Name)
		}
	}
	return s
}
