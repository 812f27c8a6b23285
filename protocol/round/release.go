package round

import "time"

// Host is what a node lends to [Serve]: its state, clock, disk and network.
type Host interface {
	// Member returns the node's view as it is now.
	Member() Member
	Now() time.Time
	// Holding reads what the member needs to derive its shadow of a stage.
	Holding(Subject) Holding
	// Sync returns once the node has the vetoes and records of every member in reach.
	Sync() error
	// Ration fails if the request's author has caused too many changes like this one.
	Ration(*Request, Change) error
	// LockLedger keeps every other change to the ledger out, until unlock.
	LockLedger() (unlock func())
	// Store returns once a change is on disk, and shows in Member.
	Store(Change) error
	// Send passes on a decision's answer, and the notices of its change.
	Send(Decision)
}

// Serve is the only way by which a shadow leaves: sync, decide, audit, send. If
// it fails, nothing was sent.
func Serve(h Host, r *Request) error {
	var held Holding
	// A record can be large, so none is read for a requester that the board rules out.
	if b := h.Member().Board; r.Subject(b) != nil && Objection(b, r.Subject(b), r.author) == "" {
		held = h.Holding(r.Subject(b))
	}
	done, err := attempt(h, r, held, false)
	if done || err != nil {
		return err
	}
	if err := h.Sync(); err != nil {
		return err
	}
	_, err = attempt(h, r, held, true)
	return err
}

// attempt decides, audits and sends, unless the decision calls for a sync first.
func attempt(h Host, r *Request, held Holding, synced bool) (done bool, err error) {
	d, unlock := decide(h, r, held), func() {}
	if err := h.Ration(r, d.Change); err != nil {
		return false, err
	}
	// A request that does not wait leaves the ledger alone, and so takes no lock.
	if d.Change.Alters() {
		unlock = h.LockLedger()
		d = decide(h, r, held)
	}
	if d.SyncFirst && !synced {
		unlock()
		return false, nil
	}
	if h.Store(d.Change) != nil {
		d = d.unstored()
	}
	unlock()
	h.Send(d)
	return true, nil
}

func decide(h Host, r *Request, held Holding) Decision {
	m := h.Member()
	// Unlike a record that has yet to come, one outside the pin is not worth waiting for.
	if r.Subject(m.Board) == nil && r.Subject(m.whole()) != nil {
		return m.Refuse(r, Pinned)
	}
	d := m.Decide(r, held, h.Now())
	// Only sealing shows that a reply key is one, and the log must claim no release that cannot be made.
	if d.Status.Kind == Released && d.seal() != nil {
		return m.Refuse(r, BadReplyKey)
	}
	return d
}

// unstored is what a member says instead, when a decision's change did not reach the disk.
func (d Decision) unstored() Decision {
	if d.Change = (Change{}); d.Status.Kind != Refused {
		d.Status, d.shadow, d.sealed = refusal(Storage), nil, nil
	}
	return d
}
