package dealer

import (
	"errors"
	"slices"

	"msssd/crypto/keys"
	"msssd/protocol/board"
)

// membersWord stands for the members in an edit of a stage's allow list.
const membersWord = "@members"

// allowing returns a policy with another allow list: the items, or else the old list as they edit it.
func allowing(b *board.Board, policy board.Policy, items []string) (board.Policy, error) {
	if slices.ContainsFunc(items, isEdit) {
		return editing(b, policy, items)
	}
	var ids []keys.ID
	for _, name := range items {
		node, err := b.Find(name)
		if err != nil {
			return policy, err
		}
		ids = append(ids, node.ID())
	}
	policy.Members, policy.Allow = len(ids) == 0, board.Set(ids)
	return policy, nil
}

func editing(b *board.Board, policy board.Policy, items []string) (board.Policy, error) {
	members := askers(board.Policy{Members: true}, b.Current().Epoch.Members)
	list := keyList{policy.Allow, policy.Members, membersWord, members}
	if err := list.edit(b, items); err != nil {
		return policy, err
	}
	// A stage allows either the members or a list, so both together become a list.
	if list.class && slices.ContainsFunc(list.keys, func(id keys.ID) bool { return !slices.Contains(members, id) }) {
		list.keys, list.class = board.Set(slices.Concat(list.keys, members)), false
	}
	switch {
	case list.class:
		list.keys = nil
	case len(list.keys) == 0: // which would read as the members, and so let more in
		return policy, errors.New("that would leave nobody who may ask: add another name, or revoke the stage")
	}
	policy.Members, policy.Allow = list.class, list.keys
	return policy, nil
}
