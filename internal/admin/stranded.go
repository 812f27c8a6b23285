package admin

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"msssd/api"
	"msssd/internal/describe"
	"msssd/internal/fault"
	"msssd/internal/reason"
	"msssd/internal/state"
	"msssd/internal/work"
	"msssd/protocol/board"
	"msssd/protocol/round"
)

// roundsNamed is how many rounds a warning names. The result lists them all.
const roundsNamed = 8

// nameStranded lists in a change the open rounds that it rules out, and whose answers
// were handed over before. collected are the stages that the change itself asked for.
func (a *Admin) nameStranded(ctx context.Context, change *api.Change, before *state.View, holders []board.Node, collected []*board.Stage) (warnings []error) {
	after := a.state.View()
	if !slices.ContainsFunc(after.Full.Beyond(before.Full.Heads()), func(e *board.Entry) bool { return e.Client == nil && (e.Stage == nil || len(e.Retires.Stages) > 0) }) {
		return nil
	}
	own := map[board.CID]bool{}
	for _, stage := range collected {
		own[stage.CID] = true
	}
	stopped := func(p round.Parcel) bool {
		return !p.RuledOut(before.Full) && p.RuledOut(after.Full) && (p.Requester != a.env.ID() || !own[p.Stage])
	}

	var heard []board.Node
	at := map[round.ID]int{}
	for i, parcels := range work.Each(holders, func(member board.Node) *[]round.Parcel { return a.strandedAt(ctx, member) }) {
		if parcels == nil {
			continue
		}
		heard = append(heard, holders[i])
		for _, p := range *parcels {
			if !stopped(p) || p.Subject(before.Full).Quorum(before.Full).Index(p.Author) == 0 {
				continue
			}
			if _, listed := at[p.Round]; !listed {
				at[p.Round] = len(change.HandedOver)
				var file string
				if p.Topic.Kind == round.AboutFile {
					file = p.Topic.ID.String()
				}
				change.HandedOver = append(change.HandedOver, api.HandedOver{
					Round: p.Round.String(), Stage: p.Subject(before.Full).Name(), File: file, Requester: before.Full.NameOf(p.Requester),
				})
			}
			noteParcel(&change.HandedOver[at[p.Round]], before.Full, p, holders[i])
		}
	}
	var named []string
	for _, h := range change.HandedOver {
		named = append(named, fmt.Sprintf("%s (%q for %s, from %s)", api.ShortID(h.Round), h.Stage, h.Requester, strings.Join(h.Authors, ", ")))
	}
	if len(named) > 0 {
		warnings = append(warnings, fault.Because(reason.AnswersStranded, api.Fields{Round: change.HandedOver[0].Round},
			"answers were already handed over in %s: %s", describe.Count(len(named), "open round"), firstFew(named)))
	}

	unheard := slices.DeleteFunc(before.OtherMembers(), func(member board.Node) bool {
		return describe.Among(heard)(member.ID()) || after.Versions[member.ID()].Same(state.FirstRelease())
	})
	var unsure []string
	for _, w := range before.Member().Waiting(time.Now()) {
		_, listed := at[w.Request.ID()]
		// An answer that nobody in reach knows of has an author and a keeper among the others.
		if !listed && len(unheard) > 1 && slices.ContainsFunc(unheard, func(member board.Node) bool {
			return w.Request.CanBeLeft() && w.Subject.Quorum(before.Board).Index(member.ID()) != 0 && stopped(w.Request.Parcel(member.ID()))
		}) {
			unsure = append(unsure, w.Request.ID().Short())
		}
	}
	if len(unsure) > 0 {
		warnings = append(warnings, fault.Because(reason.KeepersUnheard, api.Fields{},
			"%s could not be asked whether answers were handed over in %s: %s", strings.Join(namesOf(unheard), ", "), describe.Count(len(unsure), "open round"), firstFew(unsure)))
	}
	return warnings
}

// strandedAt returns nil for a member that did not say.
func (a *Admin) strandedAt(ctx context.Context, member board.Node) *[]round.Parcel {
	parcels, err := a.peers.StrandedAt(ctx, member)
	if err != nil {
		return nil
	}
	return &parcels
}

// noteParcel adds what one member says of one answer.
func noteParcel(h *api.HandedOver, b *board.Board, p round.Parcel, source board.Node) {
	keepers := []string{source.Name}
	if p.Author == source.ID() {
		keepers = nil
		for _, id := range p.Keepers {
			if keeper, known := b.Node(id); known {
				keepers = append(keepers, keeper.Name)
			}
		}
	}
	h.Authors = slices.Compact(slices.Sorted(slices.Values(append(h.Authors, b.NameOf(p.Author)))))
	h.Keepers = append([]string{}, slices.Compact(slices.Sorted(slices.Values(append(h.Keepers, keepers...))))...)
}

func namesOf(nodes []board.Node) (names []string) {
	for _, node := range nodes {
		names = append(names, node.Name)
	}
	return names
}

func firstFew(items []string) string {
	if len(items) > roundsNamed {
		return fmt.Sprintf("%s; and %d more", strings.Join(items[:roundsNamed], "; "), len(items)-roundsNamed)
	}
	return strings.Join(items, "; ")
}
