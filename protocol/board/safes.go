package board

import (
	"cmp"
	"slices"
	"strings"

	"msssd/api"
	"msssd/crypto/keys"
	"msssd/internal/fault"
	"msssd/internal/reason"
)

// safes is what the charters and closings of a board add up to.
type safes struct {
	all       []*Charter // each once
	records   table[CharterID, []*Entry]
	followers table[CharterID, []*Charter]
	closed    table[CharterID, bool]
}

func (s safes) fork() safes {
	return safes{slices.Clip(s.all), s.records.fork(), s.followers.fork(), s.closed.fork()}
}

// Charter returns the charter with this id, open or closed, or nil.
func (b *Board) Charter(id CharterID) *Charter {
	if records := b.safes.records.get(id); len(records) > 0 {
		return records[0].Charter
	}
	return nil
}

// RecordOf returns the oldest record of a charter on this board.
func (b *Board) RecordOf(c *Charter) CID {
	return slices.MinFunc(b.safes.records.get(c.ID), (*Entry).Compare).CID
}

// Closed reports whether a record has closed the charter.
func (b *Board) Closed(c *Charter) bool { return b.safes.closed.get(c.ID) }

func compareCharters(x, y *Charter) int {
	return cmp.Or(strings.Compare(x.Name, y.Name), compareIDs(x.Safe, y.Safe), cmp.Compare(x.Version, y.Version), compareIDs(x.ID, y.ID))
}

func (b *Board) chartersWhere(wanted func(*Charter) bool) []*Charter {
	var found []*Charter
	for _, c := range b.safes.all {
		if wanted(c) {
			found = append(found, c)
		}
	}
	slices.SortFunc(found, compareCharters)
	return found
}

// Safes returns the first charter of each safe, by name.
func (b *Board) Safes() []*Charter {
	return b.chartersWhere(func(c *Charter) bool { return c.ID == c.Safe })
}

// ChartersOf returns the charters of a safe, open or closed, oldest first.
func (b *Board) ChartersOf(safe CharterID) []*Charter {
	return b.chartersWhere(func(c *Charter) bool { return c.Safe == safe })
}

// OpenCharters returns the charters whose files open, by name and then oldest first.
func (b *Board) OpenCharters() []*Charter {
	return b.chartersWhere(func(c *Charter) bool { return !b.Closed(c) })
}

// Newest returns the charters that descend from c, or are c, and that none
// follows. Their terms govern the files of c. Closing plays no part in it.
func (b *Board) Newest(c *Charter) []*Charter {
	var newest []*Charter
	seen := map[CharterID]bool{c.ID: true}
	for queue := []*Charter{c}; len(queue) > 0; queue = queue[1:] {
		followers := b.safes.followers.get(queue[0].ID)
		if len(followers) == 0 {
			newest = append(newest, queue[0])
		}
		for _, next := range followers {
			if !seen[next.ID] {
				seen[next.ID], queue = true, append(queue, next)
			}
		}
	}
	slices.SortFunc(newest, compareCharters)
	return newest
}

// FindSafe returns the first charter of the safe that a name, an id or
// "name@id" means. A name that two safes bear is refused, even if one is closed.
func (b *Board) FindSafe(nameOrID string) (*Charter, error) {
	found := slices.DeleteFunc(b.Safes(), func(c *Charter) bool { return !means(nameOrID, c.Name, c.ID.String()) })
	switch len(found) {
	case 0:
		return nil, fault.Input.Because(api.NoSuchSafe, api.Fields{Stage: nameOrID}, "there is no safe %.80q", nameOrID)
	case 1:
		return found[0], nil
	}
	return nil, fault.Input.Because(reason.AmbiguousSafe, api.Fields{Stage: nameOrID}, "%q could mean two safes: find out from the holders which is yours, and write %s@%s or %s@%s",
		nameOrID, found[0].Name, found[0].ID.Short(), found[1].Name, found[1].ID.Short())
}

// SealingCharter returns the charter to which a safe's new files go. Call it on
// the whole board: a pin must not turn sealing back to holders who were replaced.
func (b *Board) SealingCharter(safe *Charter) (*Charter, error) {
	newest, about := b.Newest(b.Charter(safe.Safe)), api.Fields{Stage: safe.Name}
	switch c := newest[0]; {
	case !b.Understood():
		return nil, fault.Refused.Because(api.Upgrade, about, "the board has a record that this release does not understand, and it may change the safe %q", c.Name)
	case len(newest) > 1:
		return nil, fault.Refused.Because(reason.TwoNewest, about, "the safe %q has two newest charters, %s and %s", c.Name, c.ID.Short(), newest[1].ID.Short())
	case b.Closed(c):
		return nil, fault.Refused.Because(api.SafeClosed, about, "%s is its newest, and is closed", c.Label())
	case c.Quorum.OutOfReach(b.Retired):
		return nil, fault.Refused.Because(reason.CharterShort, about, "the holders of %s who are not retired are no quorum, so a new file would never open", c.Label())
	}
	return newest[0], nil
}

// The words that stand in a charter's lists for a class of keys.
const (
	HoldersWord = "@holders"
	OwnerWord   = "@owner"
)

// AllowList names who may ask under a charter, as people would type them.
func (b *Board) AllowList(c *Charter) []string {
	return b.mentions(c.Allow, c.AllowHolders, HoldersWord)
}

// UnattendedList names who needs no approval under a charter.
func (b *Board) UnattendedList(c *Charter) []string {
	return b.mentions(c.Unattended, c.UnattendedOwners, OwnerWord)
}

func (b *Board) mentions(ids []keys.ID, class bool, word string) []string {
	names := []string{}
	if class {
		names = append(names, word)
	}
	for _, id := range ids {
		names = append(names, b.Mention(id))
	}
	slices.Sort(names)
	return names
}
