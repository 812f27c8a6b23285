package dealer

import (
	"fmt"
	"slices"
	"time"

	"msssd/api"
	"msssd/crypto/keys"
	"msssd/crypto/msss"
	"msssd/internal/fault"
	"msssd/internal/reason"
	"msssd/protocol/board"
)

// Terms are a stage's threshold and policy. A nil field takes its default in a
// deal, and keeps its value in a redeal.
type Terms struct {
	Threshold *int
	Scheme    *int
	Auto      *bool
	// Allow holds node names or key ids. An empty list means the epoch's members.
	// A list whose items all begin with + or - edits the one before.
	Allow *[]string
	Delay *time.Duration
	// After names the stage to follow. An empty name means none.
	After *string
}

func (t Terms) applyTo(b *board.Board, d *deal) error {
	h := &d.header
	if t.Threshold != nil {
		h.Threshold = *t.Threshold
	}
	if t.Scheme != nil {
		if *t.Scheme < 1 || *t.Scheme > 4 {
			return fmt.Errorf("there is no scheme %d: choose 1, 2, 3 or 4", *t.Scheme)
		}
		h.Scheme = msss.Scheme(*t.Scheme)
	}
	if t.Auto != nil {
		h.Policy.Auto = *t.Auto
	}
	if t.Delay != nil {
		var err error
		if h.Policy.DelaySeconds, err = delaySeconds(*t.Delay); err != nil {
			return err
		}
	}
	if t.Allow != nil {
		var err error
		if h.Policy, err = allowing(b, h.Policy, *t.Allow); err != nil {
			return inOption("allow", err)
		}
	}
	if h.Policy.Auto && h.Policy.Members {
		return fault.Because(reason.AutoNeedsAllow, api.Fields{}, "name the nodes that may have this secret with nobody's approval")
	}
	if t.After != nil {
		d.afterStage = nil
		if *t.After != "" {
			found, err := b.Lookup(*t.After, "")
			if err != nil {
				return inOption("after", err)
			}
			d.afterStage = found[0]
		}
	}
	return nil
}

func delaySeconds(delay time.Duration) (uint32, error) {
	if delay < 0 || delay > board.MaxDelay {
		return 0, fmt.Errorf("a delay runs from 0 to 29 days, not %g days", delay.Hours()/24)
	}
	return uint32((delay + time.Second - 1) / time.Second), nil
}

// withoutKeys drops those that are gone from an allow list. A list that would
// be left empty stays as it is: nobody can use it, which is what it now means.
func withoutKeys(policy board.Policy, gone func(keys.ID) bool) (_ board.Policy, emptied bool) {
	kept := slices.DeleteFunc(slices.Clone(policy.Allow), gone)
	if len(kept) > 0 {
		policy.Allow = kept
	}
	return policy, len(kept) == 0 && !policy.Members
}

// askers lists the keys that a policy lets ask, among the given members.
func askers(policy board.Policy, members []board.Node) []keys.ID {
	if !policy.Members {
		return policy.Allow
	}
	ids := make([]keys.ID, len(members))
	for i, m := range members {
		ids[i] = m.ID()
	}
	return ids
}

func (p *Plan) checkThreshold(d *deal) error {
	switch t, n := d.header.Threshold, len(p.members); {
	case t < 1:
		return fmt.Errorf("the threshold must be between 1 and the %d members, not %d", n, t)
	case t > n && d.secret == nil && p.desk.checkEpoch() != nil: // a redeal would be refused
		return fault.Because(reason.ThresholdStuck, api.Fields{Stage: d.header.Name}, "the threshold of %q, %d, is more than the %d members", d.header.Name, t, n)
	case t > n:
		return fault.Because(reason.ThresholdTooHigh, api.Fields{Stage: d.header.Name}, "the threshold of %q, %d, is more than the %d members", d.header.Name, t, n)
	}
	return nil
}

// checkFollows refuses a follower that allows someone who could not open the
// stage before it.
func (p *Plan) checkFollows(d *deal) error {
	b := p.desk.Board
	var before board.Header
	var allowed []keys.ID
	switch {
	case d.afterDeal != nil:
		before = d.afterDeal.header
		allowed = askers(before.Policy, p.members)
	case d.afterStage != nil:
		before = d.afterStage.Header
		allowed = askers(before.Policy, b.EpochOf(d.afterStage).Members)
	default:
		return nil
	}
	for _, id := range askers(d.header.Policy, p.members) {
		if role := b.Role(id); role != board.Dealer && role != board.Outsider && !slices.Contains(allowed, id) {
			return fault.Because(reason.AllowsMoreThanBefore, api.Fields{Stage: d.header.Name}, "%q would allow %s, but follows %q, which does not",
				d.header.Name, b.NameOf(id), before.Name)
		}
	}
	return nil
}
