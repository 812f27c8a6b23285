package round

import (
	"slices"
	"time"

	"msssd/api"
	"msssd/crypto/keys"
	"msssd/internal/fault"
	"msssd/internal/reason"
)

// ApproveAll approves every one of the rounds, or fails and approves none. With
// terms, it begins a standing approval for each requester and thing among them,
// in place of any earlier one, and returns those.
func (m Member) ApproveAll(rounds []ID, terms Terms, now time.Time) (Change, []StandingApproval, error) {
	slots, err := m.batch(rounds, now)
	if err != nil {
		return Change{}, nil, err
	}
	var all Change
	for _, s := range slots {
		change, err := m.approveSlot(s, now, false)
		if err != nil {
			return Change{}, nil, err
		}
		all.include(change)
	}
	if terms == (Terms{}) {
		return all, nil, nil
	} else if err := terms.check(); err != nil {
		return Change{}, nil, err
	}
	var begun []StandingApproval
	scopes := map[scope]bool{}
	for _, s := range slots {
		a, err := m.stand(s.request, terms, now)
		if err != nil {
			return Change{}, nil, err
		}
		if !scopes[a.scope] {
			scopes[a.scope], begun, all.Events = true, append(begun, a), append(all.Events, a.Origin)
		}
	}
	kept := slices.DeleteFunc(m.StandingApprovals(now), func(a StandingApproval) bool { return scopes[a.scope] })
	if all.standing = new(append(kept, begun...)); len(*all.standing) > maxStanding {
		return Change{}, nil, fault.Because(reason.TooManyStanding, api.Fields{}, "a member keeps at most %d standing approvals", maxStanding)
	}
	return all, begun, nil
}

// DenyAll denies every one of the rounds, or fails and denies none.
func (m Member) DenyAll(rounds []ID, now time.Time) (Change, error) {
	slots, err := m.batch(rounds, now)
	if err != nil {
		return Change{}, err
	}
	var all Change
	var requesters []keys.ID
	for _, s := range slots {
		change, err := denySlot(s)
		if err != nil {
			return Change{}, err
		}
		if all.include(change); !slices.Contains(requesters, s.request.author) {
			requesters = append(requesters, s.request.author)
		}
	}
	all.standing = m.Ledger.distrusting(requesters...)
	return all, nil
}

func (c *Change) include(verdict Change) {
	if verdict.slot != nil {
		c.Events, c.batch = append(c.Events, verdict.Events...), append(c.batch, verdict.slot)
	}
}

// batch returns the slot of each round, once. No proposal may hide among them.
func (m Member) batch(rounds []ID, now time.Time) ([]*slot, error) {
	held := map[ID]*slot{}
	for _, s := range m.Ledger.slots() {
		if s.request != nil {
			held[s.request.id] = s
		}
	}
	var slots []*slot
	taken := map[ID]bool{}
	for _, id := range rounds {
		s := held[id]
		switch {
		case taken[id]:
			continue
		case s == nil:
			return nil, replaced(id)
		case s.request.topic != Topic{} && s.request.topic.Kind != AboutFile:
			return nil, fault.Because(reason.ProposalAlone, id.fields(), "request %s is a proposal, which is always decided alone and never stands", id.Short())
		}
		if err := m.hasSay(s, now); err != nil {
			return nil, err
		}
		taken[id], slots = true, append(slots, s)
	}
	return slots, nil
}
