package board

import (
	"slices"
	"strings"

	"msssd/api"
	"msssd/crypto/keys"
	"msssd/internal/fault"
	"msssd/internal/reason"
)

// A dealer can give an old name to a new key. Where that would decide who opens
// a safe, a name alone is enough only if it never meant another key.

// means reports whether typed is this name, this id in its short form or longer, or "name@id".
func means(typed, name, id string) bool {
	isID := func(digits string) bool {
		return len(digits) >= shortID && strings.HasPrefix(id, strings.ToLower(digits))
	}
	before, digits, both := strings.Cut(typed, "@")
	return both && before == name && isID(digits) || !both && (typed == name || isID(typed))
}

// Identify returns the key, on the roster or not, that a name, a key id or
// "name@id" means. A name that ever meant two keys is refused without its id.
func (b *Board) Identify(typed string) (keys.ID, error) {
	var found []keys.ID
	if name, _, _ := strings.Cut(typed, "@"); len(b.bearers.get(name)) > 0 {
		found = slices.DeleteFunc(slices.Clone(b.bearers.get(name)), func(id keys.ID) bool { return !means(typed, name, id.String()) })
	}
	for id := range b.cards {
		if typed != "" && means(typed, "", id.String()) {
			found = append(found, id)
		}
	}
	switch found = Set(found); len(found) {
	case 0:
		return keys.ID{}, fault.Because(reason.NoSuchNode, api.Fields{Node: typed}, "the board has no node %.90q", typed)
	case 1:
		return found[0], nil
	}
	var choices []string
	for _, id := range found[:min(len(found), 4)] {
		choice := b.NameOf(id) + "@" + id.Short()
		if b.Role(id) == Outsider {
			choice += " (retired)"
		}
		choices = append(choices, choice)
	}
	return keys.ID{}, fault.Because(reason.AmbiguousNode, api.Fields{Node: typed}, "%q has meant more than one key: check the key id with its owner, and write %s", typed, strings.Join(choices, " or "))
}

// Mention returns the shortest of a key's name and "name@id" that [Board.Identify] takes.
func (b *Board) Mention(id keys.ID) string {
	name := b.NameOf(id)
	if len(b.bearers.get(name)) > 1 || looksLikeID(name) {
		return name + "@" + id.Short()
	}
	return name
}

// looksLikeID reports a name that could pass for another node's key id.
func looksLikeID(name string) bool {
	return len(name) >= shortID && strings.Trim(name, "0123456789abcdef") == ""
}

// NameReused reports whether a key's name has also meant another key.
func (b *Board) NameReused(id keys.ID) bool { return len(b.bearers.get(b.NameOf(id))) > 1 }

// IdentifyMember is [Board.Identify] for a member that is not retired.
func (b *Board) IdentifyMember(name string) (keys.ID, error) {
	id, err := b.IdentifyOnRoster(name)
	if role := b.Role(id); err == nil && role != Member {
		return id, fault.Because(reason.NotAHolder, api.Fields{Node: name}, "%s is a %s, and only a member can stand in a quorum", name, role)
	}
	return id, err
}

// IdentifyOnRoster is [Board.Identify] for a node on the roster.
func (b *Board) IdentifyOnRoster(name string) (keys.ID, error) {
	id, err := b.Identify(name)
	if err == nil && b.Role(id) == Outsider {
		return id, fault.Because(reason.NoSuchNode, api.Fields{Node: name}, "%s is no longer on the roster", name)
	}
	return id, err
}
