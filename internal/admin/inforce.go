package admin

import (
	"context"
	"crypto/rand"
	"slices"
	"strings"

	"msssd/api"
	"msssd/crypto/keys"
	"msssd/internal/describe"
	"msssd/internal/fault"
	"msssd/internal/peering"
	"msssd/internal/reason"
	"msssd/internal/state"
	"msssd/internal/work"
	"msssd/protocol/board"
	"msssd/protocol/round"
)

// describeChange fills in what was written, who holds it and where it is in force,
// and returns the warnings that follow from that.
func (a *Admin) describeChange(ctx context.Context, change *api.Change, records []*board.Record, holders []board.Node) []error {
	b := a.state.View().Full
	entries := make([]*board.Entry, len(records))
	for i, record := range records {
		entries[i] = b.Entry(record.CID())
	}
	change.Spread = describe.Spread(b, b.Current().Epoch.Members, holders)
	heeding, warnings := a.whoHeeds(ctx, change, entries, holders)
	heeds := describe.Among(heeding)
	change.Charters = chartersBound(b, entries, heeds)
	for _, e := range entries {
		change.Records = append(change.Records, e.CID.String())
		if e.Stage != nil {
			change.Dealt = append(change.Dealt, describe.Stage(b, e.Stage))
		}
		if missing := slices.Concat(change.Spread.Missing, change.Pinned); len(e.Retires.Nodes) > 0 && len(missing) > 0 {
			warnings = append(warnings, fault.Because(reason.NotInForce, api.Fields{},
				"the retirement of a node binds only the members that hold it; it is not yet in force at %s", strings.Join(missing, ", ")))
		}
		for _, context := range e.Retires.Stages {
			change.Retired = append(change.Retired, describeRetirement(b, b.StageOf(context), heeds))
		}
	}
	return warnings
}

func describeRetirement(b *board.Board, s *board.Stage, heeds func(keys.ID) bool) api.Retirement {
	q := b.QuorumOf(s)
	r := api.Retirement{Stage: s.Name, Version: s.Version, CID: s.CID.String(), Needed: q.FewestToLock(), InForce: q.InForce(heeds)}
	for _, id := range q.Holders() {
		if heeds(id) {
			r.Holders++
		}
	}
	return r
}

// A stance is what a member does about records that it has just stored.
type stance int

const (
	heeding stance = iota
	pinned
	unknown
)

// whoHeeds asks the holders of a change whether it counts with them, and notes the
// pinned ones in it. A change that only adds stages or clients is not worth the call.
func (a *Admin) whoHeeds(ctx context.Context, change *api.Change, entries []*board.Entry, holders []board.Node) (heeders []board.Node, warnings []error) {
	if !slices.ContainsFunc(entries, func(e *board.Entry) bool {
		return len(e.Retires.Stages)+len(e.Retires.Nodes) > 0 || e.Stage == nil && e.Epoch == nil && e.Client == nil
	}) {
		return holders, nil
	}
	var unsure []string
	for i, found := range work.Each(holders, func(member board.Node) stance { return a.stanceOf(ctx, member, entries) }) {
		switch found {
		case heeding:
			heeders = append(heeders, holders[i])
		case pinned:
			change.Pinned = append(change.Pinned, holders[i].Name)
		case unknown:
			unsure = append(unsure, holders[i].Name)
		}
	}
	if len(change.Pinned) > 0 {
		warnings = append(warnings, fault.Because(reason.MembersPinned, api.Fields{}, "the board is pinned at %s, where this change is stored but ignored", strings.Join(change.Pinned, ", ")))
	}
	if len(unsure) > 0 {
		warnings = append(warnings, fault.Because(reason.NotInForce, api.Fields{},
			"%s stored this change, but did not tell whether the board there is pinned, in which case it is ignored", strings.Join(unsure, ", ")))
	}
	return heeders, warnings
}

// stanceOf drills a member on one record. No pin covers a record that is new, so one tells of all.
func (a *Admin) stanceOf(ctx context.Context, member board.Node, entries []*board.Entry) stance {
	v := a.state.View()
	// A retired stage is the question that every release answers. The first says
	// "pinned" of any record that is no stage, whether it is or not.
	drill, aboutStage := round.Drill{Stages: []board.CID{entries[0].CID}}, false
	if at := slices.IndexFunc(entries, func(e *board.Entry) bool { return len(e.Retires.Stages) > 0 }); at >= 0 {
		drill.Stages[0], aboutStage = v.Full.StageOf(entries[at].Retires.Stages[0]).CID, true
	}
	rand.Read(drill.Nonce[:])
	ctx, cancel := context.WithTimeout(ctx, peering.CommandStall)
	defer cancel()
	switch obstacles, err := a.peers.Drill(ctx, v.Full, member, drill); {
	case err != nil:
		return unknown
	case aboutStage && obstacles[0] == round.Retired, !aboutStage && obstacles[0] != round.Pinned:
		return heeding
	case !aboutStage && v.Versions[member.ID()].Same(state.FirstRelease()):
		return unknown
	}
	return pinned
}
