package dealer

import (
	"crypto/rand"
	"errors"
	"slices"
	"strconv"
	"strings"

	"msssd/api"
	"msssd/crypto/keys"
	"msssd/internal/fault"
	"msssd/internal/reason"
	"msssd/protocol/board"
)

// CreateSafe plans a safe's first charter.
func (k Desk) CreateSafe(name string, given SafeTerms) (*Plan, error) {
	b := k.Board
	switch {
	case slices.ContainsFunc(b.Safes(), func(c *board.Charter) bool { return c.Name == name }):
		return nil, fault.Because(reason.SafeExists, api.Fields{Stage: name}, "there is already a safe %q, and a second would make its name ambiguous for good", name)
	case given.Quorum == nil:
		return nil, fault.Because(reason.NoQuorumGiven, api.Fields{Stage: name}, "say whose consent opens the files of %q", name)
	}
	terms := board.CharterTerms{Name: name, AllowHolders: true}
	rand.Read(terms.Nonce[:])
	terms, err := given.applyTo(b, terms)
	if err != nil {
		return nil, err
	}
	return k.planCharter(terms)
}

// ChangeSafe plans the charter that follows all of a safe's newest. The same
// change gives the same charter, so its round can be resumed. The caller
// gathers the endorsements of [Plan.Proposal].
func (k Desk) ChangeSafe(nameOrID string, given SafeTerms) (*Plan, error) {
	b := k.Board
	safe, err := b.FindSafe(nameOrID)
	if err != nil {
		return nil, err
	}
	newest := b.Newest(safe)
	newest = newest[:min(len(newest), board.MaxFollowed)]
	var follows []board.CharterID
	for _, c := range newest {
		follows = append(follows, c.ID)
	}
	var terms board.CharterTerms
	for i, c := range newest {
		changed, err := given.applyTo(b, c.CharterTerms)
		if err != nil {
			return nil, err
		}
		if len(newest) == 1 && !b.Closed(c) && changed.ID(b.Group()) == c.ID {
			return nil, fault.Because(reason.NothingChanges, api.Fields{Stage: c.Name}, "%s already has these terms", c.Label())
		}
		changed.Nonce, changed.Follows = safe.Nonce, board.Set(follows)
		if i > 0 && changed.ID(b.Group()) != terms.ID(b.Group()) {
			return nil, fault.Because(reason.BranchesDiffer, api.Fields{Stage: c.Name}, "the safe %q has %d newest charters, whose terms differ: give each term in which they do", c.Name, len(newest))
		}
		terms = changed
	}
	return k.planCharter(terms)
}

// Publish plans the record of a charter that was proposed earlier.
func (k Desk) Publish(terms board.CharterTerms) (*Plan, error) { return k.planCharter(terms) }

func (k Desk) planCharter(terms board.CharterTerms) (*Plan, error) {
	b := k.Board
	c, err := b.Propose(terms)
	if err != nil {
		return nil, err
	}
	if c.Quorum.OutOfReach(b.Retired) {
		return nil, fault.Because(reason.QuorumRetired, api.Fields{Stage: c.Name}, "the holders of %q who are not retired would be no quorum", c.Name)
	}
	p := &Plan{desk: k, charter: c}
	p.say("write %s, which opens for %s", c.Label(), c.Quorum.Format(b.Mention))
	p.say("the fewest holders that open it: %d; the fewest whose loss locks it: %d", c.Quorum.FewestToOpen(), c.Quorum.FewestToLock())
	if c.Quorum.FewestToOpen() == 1 {
		p.warn(reason.OneHolderOpens, api.Fields{Stage: c.Name}, "one holder alone can open every file of %s", c.Label())
	}
	for _, id := range c.Holders {
		if b.Retired(id) {
			p.warn(reason.HolderRetired, api.Fields{Stage: c.Name, Node: b.NameOf(id)}, "%s, a holder of %s, is retired", b.Mention(id), c.Label())
		}
	}
	if len(c.Follows) > 0 && slices.ContainsFunc(c.Follows, func(id board.CharterID) bool {
		return b.Charter(id).WithQuorum(c.Quorum).ID(b.Group()) != id
	}) {
		p.warn(reason.OldFilesKeepQuorum, api.Fields{Stage: c.Name}, "the files sealed to %q so far still open with their old quorum, and only with that", c.Name)
	}
	return p, nil
}

// Proposal returns the charter that needs endorsements before [Plan.Write], or nil.
func (p *Plan) Proposal() *board.Charter {
	if p.charter == nil || len(p.charter.Follows) == 0 || len(p.endorsements) > 0 {
		return nil
	}
	return p.charter
}

// CloseCharter plans the end of one version of a safe, given as a number or an id.
func (k Desk) CloseCharter(nameOrID, version string) (*Plan, error) {
	b := k.Board
	safe, err := b.FindSafe(nameOrID)
	if err != nil {
		return nil, err
	}
	number, _ := strconv.ParseUint(strings.TrimPrefix(version, "v"), 10, 64) // no charter has version 0
	found := slices.DeleteFunc(b.ChartersOf(safe.ID), func(c *board.Charter) bool {
		return c.Version != number && (len(version) < len(c.ID.Short()) || !strings.HasPrefix(c.ID.String(), strings.ToLower(version)))
	})
	about := api.Fields{Stage: safe.Name}
	switch {
	case len(found) == 0:
		return nil, fault.Because(reason.NoSuchCharter, about, "the safe %q has no version %.80q", safe.Name, version)
	case len(found) > 1:
		return nil, fault.Because(reason.NoSuchCharter, about, "the safe %q has %d charters of that version: give the id of one", safe.Name, len(found))
	case b.Closed(found[0]):
		return nil, fault.Because(reason.NoSuchCharter, about, "%s is already closed", found[0].Label())
	}
	c := found[0]
	p := &Plan{desk: k, closing: []board.CharterID{c.ID}}
	p.say("close %s for good", c.Label())
	p.warn(reason.FilesStopOpening, about, "no file that was sealed under %s will open again, and nobody knows where all of them are", c.Label())
	if b.Newest(c)[0] == c {
		p.warn(reason.NewestClosed, about, "that is the newest charter, so nothing can be sealed to %q until the holders endorse another", c.Name)
	}
	return p, nil
}

// ShortCharters lists the open charters that the plan would leave short of their quorum.
func (p *Plan) ShortCharters() []*board.Charter { return p.short }

// warnOfCharters names the open charters that lose a holder or their quorum.
func (p *Plan) warnOfCharters(gone func(keys.ID) bool) {
	b := p.desk.Board
	for _, c := range b.OpenCharters() {
		about := api.Fields{Stage: c.Name}
		switch leaves := func(id keys.ID) bool { return gone(id) && !b.Retired(id) }; {
		case !slices.ContainsFunc(c.Holders, leaves):
		case c.Quorum.OutOfReach(gone):
			p.short = append(p.short, c)
			p.warn(reason.LeavesCharterShort, about, "%s (%s) is left short of its quorum, so its files will no longer open", c.Label(), c.ID.Short())
		default:
			p.warn(reason.LosesHolder, about, "%s loses a holder, whose key still counts towards every file sealed under it", c.Label())
		}
	}
}

// AddMembers plans a new epoch with more members. It moves no stage and opens
// none, so the newcomers hold a share only of what is dealt afterwards.
func (k Desk) AddMembers(cards []keys.Card) (*Plan, error) {
	if len(cards) == 0 {
		return nil, errors.New("give the cards of the new members")
	}
	if k.Adopted {
		return nil, k.checkEpoch()
	}
	b := k.Board
	p := &Plan{desk: k, newEpoch: true, joining: cards}
	if err := p.seat(b.Retired, func(board.Node) bool { return true }); err != nil {
		return nil, err
	}
	p.sayNewEpoch()
	p.say("each new member joins from a board that is exported after this")
	if b.LiveCount() > 0 {
		p.warn(reason.StagesStay, api.Fields{}, "the stages dealt so far stay with their old members")
	}
	return p, nil
}
