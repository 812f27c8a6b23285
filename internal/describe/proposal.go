package describe

import (
	"cmp"
	"slices"

	"msssd/api"
	"msssd/crypto/keys"
	"msssd/internal/store"
	"msssd/protocol/board"
	"msssd/protocol/round"
)

// Proposal describes a subject that holders endorse, and returns nil for any other.
func Proposal(b *board.Board, subject round.Subject) *api.Proposal {
	described := &api.Proposal{ID: subject.ID().String()}
	switch p := subject.(type) {
	case *round.Proposal:
		described.Safe = safeChange(b, p)
	case *round.LinkProposal:
	default:
		return nil
	}
	return described
}

func safeChange(b *board.Board, p *round.Proposal) *api.SafeChange {
	change := &api.SafeChange{New: Charter(b, p.Charter, nil)}
	for _, c := range p.Follows {
		change.Old = append(change.Old, Charter(b, c, nil))
	}
	named := slices.Concat(p.Charter.Holders, p.Charter.Allow, p.Charter.Unattended)
	for _, c := range p.Follows {
		named = slices.Concat(named, c.Holders, c.Allow, c.Unattended)
	}
	for _, id := range board.Set(named) {
		change.Keys = append(change.Keys, api.KeyChange{
			Name: b.NameOf(id), KeyID: id.String(), Old: rolesIn(id, p.Follows...), New: rolesIn(id, p.Charter),
			NameReused: b.NameReused(id), Retired: b.Retired(id),
		})
	}
	slices.SortStableFunc(change.Keys, func(x, y api.KeyChange) int { return cmp.Compare(x.Name, y.Name) })
	return change
}

// rolesIn lists what any of the charters makes of a key.
func rolesIn(id keys.ID, charters ...*board.Charter) []string {
	roles := []string{}
	add := func(role string, has func(*board.Charter) bool) {
		if slices.ContainsFunc(charters, has) {
			roles = append(roles, role)
		}
	}
	add("holder", func(c *board.Charter) bool { return c.Quorum.Index(id) != 0 })
	add("allowed", func(c *board.Charter) bool { return c.Permits(id, nil) && !c.Unattends(id, nil) })
	add("unattended", func(c *board.Charter) bool { return c.Unattends(id, nil) })
	return roles
}

// Topic returns the id in an audit entry's topic, as that of a file or of a proposal.
func Topic(t store.Topic) (file, proposal string) {
	switch id := round.SubjectID(t.ID).String(); round.SubjectKind(t.Kind) {
	case "":
		return "", ""
	case round.AboutFile:
		return id, ""
	default:
		return "", id
	}
}
