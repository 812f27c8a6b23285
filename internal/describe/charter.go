package describe

import (
	"msssd/api"
	"msssd/crypto/keys"
	"msssd/protocol/board"
)

// Charter describes a charter, which may be a proposal that b does not hold.
// reachable may be nil.
func Charter(b *board.Board, c *board.Charter, reachable func(keys.ID) bool) api.Charter {
	present := func(id keys.ID) bool { return reachable != nil && !b.Retired(id) && reachable(id) }
	described := api.Charter{
		Name: c.Name, ID: c.ID.String(), Version: c.Version, Follows: []string{}, Newest: IsNewest(b, c), Closed: b.Closed(c),
		Quorum: c.Quorum.Format(b.Mention), FewestToOpen: c.Quorum.FewestToOpen(), FewestToLock: c.Quorum.FewestToLock(),
		Margin: c.Quorum.Margin(present), Allow: b.AllowList(c), Unattended: b.UnattendedList(c), Delay: int64(c.DelaySeconds),
	}
	for _, id := range c.Follows {
		described.Follows = append(described.Follows, id.String())
	}
	for _, id := range c.Quorum.Holders() {
		described.Holders = append(described.Holders, api.Holder{Name: b.Mention(id), KeyID: id.String(), Retired: b.Retired(id), Reachable: present(id)})
	}
	described.Tree = gate(c.Quorum, described.Holders, 1)
	return described
}

// IsNewest reports whether no charter follows c.
func IsNewest(b *board.Board, c *board.Charter) bool { return b.Newest(c)[0].ID == c.ID }
