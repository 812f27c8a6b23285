package node

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"msssd/api"
	"msssd/internal/text"
	"msssd/protocol/board"
)

func cidTexts(ids []board.CID) []string {
	texts := make([]string, len(ids))
	for i, id := range ids {
		texts[i] = id.String()
	}
	return texts
}

func describeNode(b *board.Board, node board.Node, connected bool) api.Node {
	return api.Node{Name: node.Name, Role: b.Role(node.ID()).String(), Connected: connected, KeyID: node.ID().String()}
}

func describeMembers(b *board.Board, connected func(board.Node) bool) []api.Member {
	members := []api.Member{}
	for i, m := range b.Current().Epoch.Members {
		if !b.Retired(m.ID()) {
			members = append(members, api.Member{Name: m.Name, Index: i + 1, Connected: connected(m), KeyID: m.ID().String()})
		}
	}
	return members
}

func describeStage(b *board.Board, s *board.Stage) api.Stage {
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

func describeRecords(b *board.Board, entries []*board.Entry) []api.Record {
	list := make([]api.Record, len(entries))
	for i, e := range entries {
		list[i] = describeRecord(b, e)
	}
	return list
}

func describeRecord(b *board.Board, e *board.Entry) api.Record {
	r := api.Record{CID: e.CID.String(), Height: e.Height, Time: time.Unix(e.Time, 0).UTC(), Parents: cidTexts(e.Parents), Operation: "retire"}
	var parts []string
	switch {
	case e.Genesis != nil:
		r.Operation, parts = "genesis", []string{"group " + text.Escape(e.Genesis.Name), "dealer " + withKey(e.Genesis.Dealer)}
	case e.Epoch != nil:
		r.Operation = "epoch"
		for _, member := range e.Epoch.Members {
			parts = append(parts, withKey(member))
		}
	case e.Client != nil:
		r.Operation, parts = "client", []string{withKey(*e.Client)}
	case e.Stage != nil:
		r.Operation, parts = "stage", stageTerms(describeStage(b, e.Stage))
	}
	for _, context := range e.Retires.Stages {
		s := b.StageOf(context)
		// Dealing anew keeps the version, which must not read as revoked.
		old := ""
		if slices.ContainsFunc(b.History(s.Name), func(heir *board.Stage) bool {
			return heir.Version == s.Version && s.Height < heir.Height && heir.Height <= e.Height
		}) {
			old = "the old record of "
		}
		parts = append(parts, fmt.Sprintf("retires %s%s version %d", old, s.Name, s.Version))
	}
	for _, id := range e.Retires.Nodes {
		node, _ := b.Node(id)
		parts = append(parts, "retires "+withKey(node))
	}
	r.Summary = strings.Join(parts, ", ")
	return r
}

// withKey shows the key beside the name, since anyone can choose any name.
func withKey(node board.Node) string { return fmt.Sprintf("%s (%s)", node.Name, node.ID().Short()) }

func stageTerms(s api.Stage) []string {
	terms := []string{fmt.Sprintf("%s version %d", s.Name, s.Version), fmt.Sprintf("%d of %d", s.Threshold, s.Members), s.Approval}
	if len(s.Allow) > 0 {
		terms = append(terms, "allows "+strings.Join(s.Allow, " "))
	}
	if s.Delay > 0 {
		terms = append(terms, "delay "+(time.Duration(s.Delay)*time.Second).String())
	}
	if s.After != "" {
		terms = append(terms, "after "+s.After)
	}
	return terms
}
