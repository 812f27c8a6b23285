package member

import (
	"slices"

	"msssd/api"
	"msssd/crypto/keys"
	"msssd/protocol/board"
	"msssd/protocol/round"
)

// drillCharters returns the open charters of the named safes, or of all.
func drillCharters(b *board.Board, names []string) []*board.Charter {
	return slices.DeleteFunc(b.OpenCharters(), func(c *board.Charter) bool { return len(names) > 0 && !slices.Contains(names, c.Name) })
}

// charterDrill sums up what the members reported on the record of a charter.
func charterDrill(b *board.Board, c *board.Charter, states map[keys.ID]map[board.CID]api.MemberState) api.Drill {
	record := b.RecordOf(c)
	ready := func(id keys.ID) bool { return states[id][record].State == drillReady }
	result := api.Drill{
		Stage: c.Name, Version: c.Version, CID: record.String(), Threshold: c.Quorum.FewestToOpen(),
		Margin: c.Quorum.Margin(ready), Charter: c.ID.String(), Missing: c.Quorum.Missing(ready, b.Mention),
	}
	for _, id := range c.Holders {
		state, asked := states[id][record]
		if !asked {
			state = api.MemberState{Name: b.NameOf(id), State: string(round.NotAsked), Detail: "retired"}
		}
		if ready(id) {
			result.Ready++
		}
		result.Members = append(result.Members, state)
	}
	return result
}
