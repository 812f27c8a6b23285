package member

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"msssd/api"
	"msssd/internal/fault"
	"msssd/internal/reason"
	"msssd/protocol/round"
)

// Courier is the part that takes this member's answers to keepers.
type Courier interface {
	// Leave stores the wish, and hands over the answers that are due.
	Leave(ctx context.Context, requests []*round.Request) error
}

// LeaveWith must be called before any operation.
func (m *Member) LeaveWith(c Courier) { m.courier = c }

// Host lends the node to a release that no request has caused.
func (m *Member) Host() round.Host { return &host{m: m} }

// checkLeave refuses, before anything is approved, a wish that could not be stored.
func (m *Member) checkLeave(wished bool, ids ...round.ID) error {
	if !wished {
		return nil
	}
	v, wanted := m.state.View(), setOf(ids)
	var requests []*round.Request
	for _, w := range v.Member().Waiting(time.Now()) {
		if wanted[w.Request.ID()] {
			requests = append(requests, w.Request)
		}
	}
	_, err := v.Shelf.Leave(v.Member(), requests...)
	return err
}

func (m *Member) leaves(wished bool) bool { return wished || m.state.View().Config.Approvals.Leave }

// leave has the answers of approved rounds left, if the operator or the config
// wishes it, and brings the rounds up to date with that.
func (m *Member) leave(ctx context.Context, wished bool, approved []round.Waiting) error {
	if !m.leaves(wished) {
		return nil
	}
	var requests []*round.Request
	for _, w := range approved {
		if w.Request.CanBeLeft() {
			requests = append(requests, w.Request)
		}
	}
	if len(requests) == 0 {
		return nil
	} else if err := m.courier.Leave(ctx, requests); err != nil {
		return fmt.Errorf("the approval is stored, but leaving the answer failed: %w", err)
	}
	open := map[round.ID]round.Waiting{}
	for _, w := range m.state.View().Member().Waiting(time.Now()) {
		open[w.Request.ID()] = w
	}
	for i, before := range approved {
		if w, still := open[before.Request.ID()]; still {
			approved[i] = w
		}
	}
	return nil
}

// describeLeaving says whether this member's answer is to be left, and who keeps it.
func (m *Member) describeLeaving(r *api.Request, request *round.Request) {
	v := m.state.View()
	parcel, wished := v.Shelf.Find(request, m.env.ID())
	r.Leave = wished && !v.Ledger.Over(request)
	if !r.Leave {
		return
	}
	for _, keeper := range parcel.Keepers {
		r.Keepers = append(r.Keepers, v.Full.NameOf(keeper))
	}
	slices.Sort(r.Keepers)
}

// withKeepers adds to the refusal of a late denial where the answer now is.
func (m *Member) withKeepers(err error) error {
	if !errors.Is(err, reason.DenialTooLate) {
		return err
	}
	fields := fault.ProblemOf(err).Fields
	var r api.Request
	for _, w := range m.state.View().Member().Waiting(time.Now()) {
		if w.Request.ID().String() == fields.Round {
			m.describeLeaving(&r, w.Request)
		}
	}
	if len(r.Keepers) == 0 {
		return err
	}
	return fault.Input.Because(reason.AlreadyLeft, fields, "%w, and waits for the requester at %s", err, strings.Join(r.Keepers, ", "))
}
