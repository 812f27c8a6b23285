package admin

import (
	"slices"
	"strings"

	"msssd/api"
	"msssd/internal/fault"
	"msssd/internal/reason"
	"msssd/internal/state"
	"msssd/protocol/board"
)

// Gate says whether the dealer may write a record of an operation. A member of
// the first release stalls at a kind of record that it does not know, and goes on
// serving what is revoked after it; a later one stops serving. So the first
// record of a new kind waits until every member was last seen to understand it.
// unseenOK is the operator's word for the members that were never seen.
func Gate(v *state.View, operation board.Operation, unseenOK bool) (warnings []error, err error) {
	if state.FirstRelease().Understands(operation) || slices.ContainsFunc(v.Full.Beyond(nil), func(e *board.Entry) bool { return e.Operation() == operation }) {
		return nil, nil
	}
	old, unseen := lagging(v, board.Member, operation)
	switch {
	case old != "":
		return nil, fault.Refused.Because(reason.MembersOld, api.Fields{},
			"this would be the board's first %s record, and these members did not understand such records when last seen: %s; nothing was written", operation, old)
	case unseen != "" && !unseenOK:
		return nil, fault.Refused.Because(reason.MembersUnseen, api.Fields{},
			"this would be the board's first %s record, and this dealer has never seen which version these members run: %s; one that is too old would go on serving what is revoked later", operation, unseen)
	}
	old, unseen = lagging(v, board.Client, operation)
	if old != "" {
		warnings = append(warnings, fault.Because(reason.ClientsOld, api.Fields{},
			"these clients did not understand %s records when last seen, and may be unable to ask for anything dealt from now on: %s", operation, old))
	}
	if unseen != "" {
		warnings = append(warnings, fault.Because(reason.ClientsUnseen, api.Fields{},
			"the version of these clients was never seen, and if it is too old they may be unable to ask for anything dealt from now on: %s", unseen))
	}
	return warnings, nil
}

// lagging names the nodes of a role that were last seen not to understand an operation, and those never seen.
func lagging(v *state.View, role board.Role, operation board.Operation) (old, unseen string) {
	var olds, unseens []string
	for _, node := range v.Board.Roster() {
		switch version, seen := v.Versions[node.ID()]; {
		case v.Board.Role(node.ID()) != role:
		case !seen:
			unseens = append(unseens, node.Name)
		case !version.Understands(operation):
			olds = append(olds, node.Name)
		}
	}
	return strings.Join(olds, ", "), strings.Join(unseens, ", ")
}
