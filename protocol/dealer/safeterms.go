package dealer

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"msssd/api"
	"msssd/crypto/keys"
	"msssd/internal/fault"
	"msssd/internal/reason"
	"msssd/protocol/board"
	"msssd/protocol/quorum"
)

// SafeTerms are a charter's terms as the operator gives them. A nil field takes
// its default in a new safe, and keeps its value in a change.
type SafeTerms struct {
	Quorum *string
	// Allow and Unattended hold names, key ids or "name@id". A list whose items all
	// begin with + or - edits the one before. An empty Allow means the holders.
	Allow, Unattended *[]string
	Delay             *time.Duration
}

func (t SafeTerms) applyTo(b *board.Board, terms board.CharterTerms) (_ board.CharterTerms, err error) {
	if t.Quorum != nil {
		q, err := quorum.Parse(*t.Quorum, func(name string) (keys.ID, error) { return findMember(b, name) })
		if err != nil {
			return terms, inQuorum(err)
		}
		terms = terms.WithQuorum(q)
	}
	if t.Allow != nil {
		allow := keyList{terms.Allow, terms.AllowHolders, board.HoldersWord, terms.Holders}
		if err := allow.edit(b, *t.Allow); err != nil {
			return terms, inOption("allow", err)
		}
		terms.Allow, terms.AllowHolders = allow.keys, allow.class || len(*t.Allow) == 0
	}
	if t.Unattended != nil {
		unattended := keyList{keys: terms.Unattended, class: terms.UnattendedOwners, word: board.OwnerWord}
		if err := unattended.edit(b, *t.Unattended); err != nil {
			return terms, inOption("unattended", err)
		}
		terms.Unattended, terms.UnattendedOwners = unattended.keys, unattended.class
	}
	if t.Delay != nil {
		terms.DelaySeconds, err = delaySeconds(*t.Delay)
	}
	return terms, err
}

// inQuorum shows the place of a mistake under its sentence.
func inQuorum(err error) error {
	if syntax, ok := errors.AsType[*quorum.SyntaxError](err); ok {
		err = fmt.Errorf("%w\n%s", err, syntax.Excerpt())
	}
	return inOption("quorum", err)
}

func findMember(b *board.Board, name string) (keys.ID, error) {
	id, err := findOnRoster(b, name)
	if role := b.Role(id); err == nil && role != board.Member {
		return id, fault.Because(reason.NotAHolder, api.Fields{Node: name}, "%s is a %s, and only a member can stand in a quorum", name, role)
	}
	return id, err
}

func findOnRoster(b *board.Board, name string) (keys.ID, error) {
	id, err := b.Identify(name)
	if err == nil && b.Role(id) == board.Outsider {
		return id, fault.Because(reason.NoSuchNode, api.Fields{Node: name}, "%s is no longer on the roster", name)
	}
	return id, err
}

// keyList is a list of keys, and a word that can stand in it for a class of keys.
type keyList struct {
	keys  []keys.ID
	class bool
	word  string
	// members are the keys of the class, where they are known.
	members []keys.ID
}

// edit replaces the list, or adds to it and removes from it.
func (l *keyList) edit(b *board.Board, items []string) error {
	signed := func(item string) bool { return strings.HasPrefix(item, "+") || strings.HasPrefix(item, "-") }
	if !slices.ContainsFunc(items, signed) {
		l.keys, l.class = nil, false
	} else if slices.ContainsFunc(items, func(item string) bool { return !signed(item) }) {
		return errors.New("give either the whole list, or + or - before every name")
	}
	for _, item := range items {
		name, remove := strings.CutPrefix(strings.TrimPrefix(item, "+"), "-")
		var err error
		switch {
		case strings.EqualFold(name, l.word):
			l.class = !remove
		case strings.HasPrefix(name, "@"):
			err = fmt.Errorf("%.40q cannot stand in this list, which takes names and %s", name, l.word)
		case remove:
			err = l.remove(b, name)
		default:
			var id keys.ID
			id, err = findOnRoster(b, name)
			l.keys = board.Set(append(slices.Clip(l.keys), id))
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (l *keyList) remove(b *board.Board, name string) error {
	id, err := b.Identify(name)
	if err != nil {
		return err
	}
	if l.class && slices.Contains(l.members, id) {
		l.keys, l.class = board.Set(slices.Concat(l.keys, l.members)), false
	}
	if !slices.Contains(l.keys, id) {
		return fmt.Errorf("%s is not in the list, so it cannot be removed", name)
	}
	l.keys = slices.DeleteFunc(slices.Clone(l.keys), func(other keys.ID) bool { return other == id })
	return nil
}
