package dealer

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"msssd/crypto/keys"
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
		q, err := quorum.Parse(*t.Quorum, b.IdentifyMember)
		if err != nil {
			return terms, inOption("quorum", quorum.WithExcerpt(err))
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

// keyList is a list of keys, and a word that can stand in it for a class of keys.
type keyList struct {
	keys  []keys.ID
	class bool
	word  string
	// members are the keys of the class, where they are known.
	members []keys.ID
}

func isEdit(item string) bool { return strings.HasPrefix(item, "+") || strings.HasPrefix(item, "-") }

// edit replaces the list, or adds to it and removes from it.
func (l *keyList) edit(b *board.Board, items []string) error {
	if !slices.ContainsFunc(items, isEdit) {
		l.keys, l.class = nil, false
	} else if slices.ContainsFunc(items, func(item string) bool { return !isEdit(item) }) {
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
			id, err = b.IdentifyOnRoster(name)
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
