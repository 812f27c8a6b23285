package requester

import (
	"errors"
	"slices"
	"time"

	"msssd/api"
	"msssd/crypto/keys"
	"msssd/crypto/seal"
	"msssd/internal/fault"
	"msssd/internal/reason"
	"msssd/internal/sealed"
	"msssd/internal/state"
	"msssd/protocol/board"
	"msssd/protocol/round"
)

// fileGoal is the goal of opening one stanza of a sealed file.
type fileGoal struct {
	file   *round.File
	stanza *seal.Stanza
	from   []keys.ID
	state  *state.State
	// fetches says that the command can fetch the charter again.
	fetches bool
}

// newFileGoal checks all of a stanza that can be checked before anybody is asked.
func (q *Requester) newFileGoal(v *state.View, stanza sealed.Stanza) (fileGoal, error) {
	c := v.Known().Charter(stanza.Label.Charter)
	switch {
	case c == nil:
	case c.Safe != stanza.Safe:
		return fileGoal{}, fault.Input.Because(reason.DamagedFile, api.Fields{}, "%w: its stanza names one safe, and a charter of another", seal.ErrDamaged)
	default:
		if err := stanza.Body.Fits(c.Quorum.Tree()); err != nil {
			return fileGoal{}, fault.Input.Because(reason.DamagedFile, api.Fields{}, "%w", err)
		}
	}
	file, err := round.FileOf(v.Known(), stanza.Body.Head)
	if errors.Is(err, seal.ErrDamaged) {
		return fileGoal{}, fault.Input.Because(reason.DamagedFile, api.Fields{}, "%w", err)
	} else if err != nil {
		return fileGoal{}, err
	}
	g := fileGoal{file: file, stanza: stanza.Body, state: q.state}
	return g, g.lost(v.Board)
}

// chooseHolders finds the holders of a charter that the user named.
func chooseHolders(b *board.Board, c *board.Charter, names []string) (chosen []keys.ID, err error) {
	for _, name := range names {
		count := len(chosen)
		for _, id := range c.Holders {
			if slices.Contains([]string{b.NameOf(id), b.Mention(id)}, name) {
				chosen = append(chosen, id)
			}
		}
		if len(chosen) == count {
			return nil, fault.Input.Because(reason.AboutOption, api.Fields{Stage: c.Name, Option: "from"},
				"from names %.80q, which is no holder of %s: that opens for %s", name, c.Label(), c.Quorum.Format(b.Mention))
		}
	}
	return chosen, nil
}

func (g fileGoal) subject() round.Subject { return g.file }
func (g fileGoal) chosen() []keys.ID      { return g.from }
func (g fileGoal) fields() api.Fields     { return api.Fields{Stage: g.file.Name()} }

func (g fileGoal) newRequest(requester *keys.Identity, why string, made time.Time, life time.Duration) (*round.Request, *keys.ReplyKey, error) {
	return round.NewRequestFor(requester, g.state.View().Board, g.file, why, made, life)
}

func (g fileGoal) newTally(b *board.Board, request *round.Request, key *keys.ReplyKey) (*round.Requester, error) {
	return round.NewRequesterFor(b, request, key, g.from)
}

func (g fileGoal) lost(b *board.Board) error {
	switch c := g.file.Charter; {
	case b.Charter(c.ID) != nil:
		return nil
	case b.WithVoid().Charter(c.ID) != nil:
		return fault.Refused.Because(reason.SealedUnderVoid, g.fields(), "the file was sealed under %s (%s), which the council has voided", c.Label(), c.ID.Short())
	case g.fetches && len(g.state.View().Pins) == 0: // a succession has emptied the excerpt
		return errMoved
	default:
		return fault.Input.Because(reason.OutsidePin, g.fields(), "%s lies outside this board's pin", c.Label())
	}
}

func (g fileGoal) whyNot(outcome round.Outcome) error {
	switch label := g.file.Charter.Label(); outcome {
	case round.StageRetired:
		return fault.Refused.Because(api.SafeClosed, g.fields(), "the file was sealed under %s, which is closed", label)
	case round.Depleted:
		return fault.NoQuorum.Because(reason.HoldersDepleted, g.fields(), "the file was sealed under %s, whose holders who are not retired are no quorum", label)
	}
	return fault.Unverified.Because(reason.DamagedFile, g.fields(), "the file is damaged or was edited, so the holders of %q cannot derive its shadows", g.file.Name())
}

func (g fileGoal) notAllowed(requester string) error {
	return fault.Because(reason.ChangeSafeToAllow, g.fields(), "its terms do not let %s ask for this file", requester)
}

func (g fileGoal) shortfall(tally *round.Requester, when string) error {
	return stillMissing(g.file.Name(), "shadow", tally, when)
}
