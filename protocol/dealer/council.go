package dealer

import (
	"fmt"
	"slices"

	"msssd/api"
	"msssd/internal/fault"
	"msssd/internal/reason"
	"msssd/protocol/board"
)

// keepCouncil refuses a new epoch that leaves out a member of the council, who
// would keep its say in who deals. One that was retired in an emergency is warned of.
func (p *Plan) keepCouncil() error {
	b := p.desk.Board
	for _, node := range b.Councillors() {
		switch {
		case b.Retired(node.ID()):
			p.warnOfCouncillor(node)
		case !contains(p.members, node.ID()):
			return fault.Because(reason.CouncilFirst, api.Fields{Node: node.Name}, "%s sits on the council, and would keep its say in who deals", node.Name)
		}
	}
	return nil
}

func (p *Plan) warnOfCouncillor(node board.Node) {
	p.warn(reason.CouncillorRetired, api.Fields{Node: node.Name}, "%s sits on the council, where its endorsement still counts", node.Name)
}

// Reinstate plans to publish again a charter that a succession voided, so that
// the files sealed under it open. record is its void record, with the endorsements.
func (k Desk) Reinstate(record []byte) (*Plan, error) {
	b := k.Board
	op, err := b.CharterIn(record)
	if err != nil {
		return nil, err
	}
	if c := b.Charter(op.Terms.ID(b.Group())); c != nil {
		return nil, fault.Because(reason.NothingChanges, api.Fields{Stage: c.Name}, "%s is not void", c.Label())
	}
	p, err := k.planCharter(op.Terms)
	if err != nil {
		return nil, fmt.Errorf("it needs other void records, which must be written again first: %w", err)
	}
	p.endorsements = op.Endorsements
	if c := p.charter; slices.ContainsFunc(b.Safes(), func(other *board.Charter) bool { return other.Name == c.Name && other.ID != c.Safe }) {
		p.warn(reason.AmbiguousSafe, api.Fields{Stage: c.Name}, "two safes will be called %q, so that name alone will no longer do", c.Name)
	}
	return p, nil
}
