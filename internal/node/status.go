package node

import (
	"context"
	"fmt"
	"math"
	"os"
	"slices"
	"time"

	"msssd/api"
	"msssd/internal/health"
	"msssd/internal/store"
	"msssd/internal/text"
	"msssd/protocol/board"
	"msssd/protocol/dealer"
	"msssd/protocol/round"
)

// Status describes this node and its view of the group.
func (n *Node) Status(ctx context.Context, q api.Query) (api.Status, error) {
	// A daemon answers at once, since this is how others learn that it is up.
	v := n.freshen(ctx, api.Query{Local: q.Local || n.serve})
	b := v.board
	s := api.Status{
		Name: v.full.NameOf(n.id()), KeyID: n.id().String(), Role: b.Role(n.id()).String(),
		Group: b.Group().String(), GroupName: text.Escape(b.Name()), Heads: cidTexts(v.full.Heads()), Height: v.full.Height(),
		Pins: cidTexts(v.pins), Addresses: []string{}, Stages: b.LiveCount(),
		Members: describeMembers(b, n.connected), Others: []api.Node{},
	}
	if host := n.runningHost(); n.serve && host != nil {
		s.PID, s.Addresses = os.Getpid(), append(s.Addresses, host.Addrs()...)
	}
	for _, node := range b.Roster() {
		if b.Current().Epoch.Index(node.ID()) == 0 {
			s.Others = append(s.Others, describeNode(b, node, n.connected(node)))
		}
	}
	for _, w := range n.member(v).Waiting(time.Now()) {
		if w.Status.Why == round.Operator && b.EpochOf(w.Stage).Index(n.id()) != 0 {
			s.Waiting++
		}
	}
	var err error
	s.Warnings, err = n.warnings(v)
	return s, err
}

func (n *Node) warnings(v *view) ([]string, error) {
	b := v.board
	warnings := []string{}
	warn := func(format string, args ...any) { warnings = append(warnings, fmt.Sprintf(format, args...)) }
	if b.Role(n.id()) == board.Outsider {
		warn("this node is no longer on the roster, and the group shuts it out")
	}
	for _, err := range n.shareFaults(b.Epochs()) {
		warn(health.BadSharePrefix+"%v; this member refuses every stage of that epoch until the dealer runs `msssd dealer refresh`", err)
	}
	if v.restored && !n.isDealer(b) {
		warn("this member was restored, and releases nothing until it has synced with one that was not, or with all the others; `msssd board trust` overrides that")
	}
	if len(v.pins) > 0 {
		warn("the board is pinned, and ignores %s; `msssd board unpin` ends that", count(v.full.Len()-b.Len(), "record"))
	}
	for name := range v.config.Peers {
		if _, err := b.Find(name); err != nil {
			warn("[peers] in config.toml has no effect for %s, which is not on the roster", text.Escape(name))
		}
	}
	for _, name := range v.config.Network.Via {
		if node, err := b.Find(name); err != nil || b.Role(node.ID()) != board.Member {
			warn("via in config.toml has no effect for %s, which is not a member", text.Escape(name))
		}
	}
	// Only a retired member or a merge strands a stage, and looking costs a pass over them all.
	retired := func(m board.Node) bool { return b.Retired(m.ID()) }
	depleted := slices.ContainsFunc(b.Epochs(), func(e *board.Entry) bool { return slices.ContainsFunc(e.Epoch.Members, retired) })
	if depleted || len(b.Epochs()) > 1 || len(b.Heads()) > 1 {
		for _, reason := range dealer.Stranded(b) {
			warn("%s; `msssd board pin` can still recover it", reason)
		}
	}
	if !n.isDealer(b) {
		return warnings, nil
	}

	seeds, err := n.home.ShareSeeds().Names()
	if len(seeds) > 0 {
		warn("this home holds a share seed, and can open every secret dealt from it without the members; `msssd dealer forget` erases it")
	}
	if open := len(n.keptRounds()); open > 0 {
		warn("this home has %s, and can collect what is approved for them; `msssd dealer forget` ends them", count(open, "open round"))
	}
	if unadopted := len(v.unadopted()); unadopted > 0 {
		warn("the board has %s that this dealer did not write; see `msssd dealer adopt`", count(unadopted, "record"))
	} else if v.foreign[b.Current().CID] == store.Adopted || slices.ContainsFunc(b.Current().Epoch.Members, retired) {
		warn("the current epoch is adopted or has a retired member, so `msssd dealer refresh` must come before any deal")
	}
	return warnings, err
}

// Stages lists the live stages.
func (n *Node) Stages(ctx context.Context, q api.Query) ([]api.Stage, error) {
	b := n.freshen(ctx, q).board
	list := make([]api.Stage, 0, b.LiveCount())
	for _, s := range b.Stages() {
		list = append(list, describeStage(b, s))
	}
	return list, nil
}

// Log lists every record held, oldest first.
func (n *Node) Log(context.Context, api.None) ([]api.Record, error) {
	full := n.view().full
	return describeRecords(full, full.Entries()), nil
}

// Margins returns, for each name, how many connected members its default
// version has beyond its threshold, or a stage that it follows if that is fewer.
func (n *Node) Margins() []health.Margin {
	b := n.view().board
	connected := map[board.CID]int{}
	for _, e := range b.Epochs() {
		for _, member := range e.Epoch.Members {
			if !b.Retired(member.ID()) && n.connected(member) {
				connected[e.CID]++
			}
		}
	}
	var margins []health.Margin
	for _, s := range b.Stages() {
		if len(margins) == 0 || margins[len(margins)-1].Stage != s.Name {
			margin := math.MaxInt
			for _, link := range b.Chain(s) {
				margin = min(margin, connected[link.Epoch]-link.Threshold)
			}
			margins = append(margins, health.Margin{Stage: s.Name, Margin: margin})
		}
	}
	return margins
}
