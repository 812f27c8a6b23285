package dealer

import (
	"errors"
	"fmt"
	"slices"

	"msssd/api"
	"msssd/crypto/msss"
	"msssd/internal/fault"
	"msssd/internal/reason"
	"msssd/protocol/board"
)

// Secret is a new secret to deal.
type Secret struct {
	Name  string
	Kind  board.Kind
	Bytes []byte
	// Replace lets it take a name in use, and retires that name's default
	// version unless KeepOld is set.
	Replace, KeepOld bool
	// KeepTerms has the version that it replaces supply the terms that are not given.
	KeepTerms bool
}

// Deal plans a new stage.
func (k Desk) Deal(secret Secret, terms Terms) (*Plan, error) {
	b := k.Board
	old := b.Default(secret.Name)
	if err := board.CheckStageName(secret.Name); err != nil {
		return nil, err
	}
	switch {
	case len(secret.Bytes) == 0:
		return nil, errors.New("the secret is empty: give 1 byte to 1 MiB")
	case len(secret.Bytes) > msss.MaxSecret:
		return nil, errors.New("the secret is over the limit of 1 MiB: encrypt it, and deal the key")
	case secret.KeepOld && !secret.Replace:
		return nil, fault.Because(reason.KeepOldAlone, api.Fields{}, "the old version can be kept only when it is replaced")
	case old != nil && !secret.Replace:
		return nil, fault.Because(reason.NameTaken, api.Fields{Stage: secret.Name}, "there is already a stage %q", secret.Name)
	case secret.KeepTerms && (old == nil || !secret.Replace):
		return nil, fault.Because(reason.NoTermsToKeep, api.Fields{Stage: secret.Name}, "no version of %q is being replaced, so there are no terms to keep", secret.Name)
	case terms.Threshold == nil && !secret.KeepTerms:
		return nil, fault.Because(reason.NoThreshold, api.Fields{}, "give the number of members that must take part")
	}
	d := &deal{secret: &secret.Bytes, old: old, keepOld: secret.KeepOld}
	d.header = board.Header{Name: secret.Name, Version: 1, Scheme: 1, Kind: secret.Kind, Policy: board.Policy{Members: true}}
	if history := b.History(secret.Name); len(history) > 0 {
		d.header.Version = history[0].Version + 1
	}
	if secret.KeepTerms {
		d.header.Scheme, d.header.Threshold, d.afterStage = old.Scheme, old.Threshold, predecessor(b, old)
		d.header.Policy, _ = withoutKeys(old.Policy, b.Retired)
	}
	p, err := k.planDeal(d, terms)
	if err != nil {
		return nil, err
	}
	if old != nil {
		p.warnOfLooserTerms(d)
	}
	if secret.Replace && old == nil {
		p.warn(reason.NothingReplaced, api.Fields{Stage: secret.Name}, "there was no stage %q to replace", secret.Name)
	}
	if versions := b.Versions(secret.Name); len(versions) > 1 && !secret.KeepOld {
		p.warn(reason.OlderVersions, api.Fields{Stage: labels(b, versions[1:])}, "older versions stay live: %s", labels(b, versions[1:]))
	}
	return p, nil
}

// Redeal plans the same secret under other terms. version is a number, a CID,
// or empty for the default.
func (k Desk) Redeal(name, version string, terms Terms) (*Plan, error) {
	found, err := k.Board.Lookup(name, version)
	if err != nil {
		return nil, err
	}
	d := &deal{header: found[0].Header, old: found[0], afterStage: predecessor(k.Board, found[0])}
	d.header.Policy, _ = withoutKeys(d.header.Policy, k.Board.Retired)
	return k.planDeal(d, terms)
}

func (k Desk) planDeal(d *deal, terms Terms) (*Plan, error) {
	b := k.Board
	p := &Plan{desk: k, members: b.Current().Epoch.Members, newEpoch: k.ShareSeed == nil, deals: []*deal{d}}
	if err := terms.applyTo(b, d); err != nil {
		return nil, err
	}
	if d.old != nil {
		p.moveFollowers(d)
	}
	if err := p.checkPredecessor(d); err != nil {
		return nil, err
	}
	for _, each := range p.deals {
		if err := p.checkThreshold(each); err != nil {
			return nil, err
		}
		if err := p.checkFollows(each); err != nil {
			return nil, err
		}
	}
	if err := k.checkEpoch(); err != nil {
		return nil, err
	}
	if p.newEpoch {
		p.say("the share seed is forgotten, so a new epoch opens for the same %d members", len(p.members))
	}
	p.describe(d)
	return p, nil
}

// checkEpoch keeps new secrets away from shares that the wrong people may hold.
func (k Desk) checkEpoch() error {
	if k.Adopted {
		return refreshFirst{fault.Because(reason.AdoptedEpoch, api.Fields{}, "this dealer did not write the current epoch")}
	}
	for _, member := range k.Board.Current().Epoch.Members {
		if k.Board.Retired(member.ID()) {
			return refreshFirst{fault.Because(reason.RetiredInEpoch, api.Fields{Node: member.Name}, "%s is retired, but has a share of the current epoch", member.Name)}
		}
	}
	return nil
}

// moveFollowers deals anew whatever hangs on the stage that root displaces: a
// follower's key holds its predecessor's link.
func (p *Plan) moveFollowers(root *deal) {
	b := p.desk.Board
	moved := map[msss.Context]*deal{root.old.Context: root}
	for _, s := range oldestFirst(b) {
		if before := predecessor(b, s); before != nil && moved[before.Context] != nil {
			d := &deal{header: s.Header, old: s, afterDeal: moved[before.Context]}
			d.header.Policy, _ = withoutKeys(s.Policy, b.Retired)
			moved[s.Context], p.deals = d, append(p.deals, d)
		}
	}
}

func (p *Plan) checkPredecessor(d *deal) error {
	if d.afterStage == nil {
		return nil
	}
	for _, link := range p.desk.Board.Chain(d.afterStage) {
		ends := func(other *deal) bool { return other.old != nil && other.old.Context == link.Context && !other.keepOld }
		if slices.ContainsFunc(p.deals, ends) {
			return fmt.Errorf("%q cannot follow %q: it would come after itself", d.header.Name, d.afterStage.Name)
		}
		if !p.desk.Board.Live(link) {
			return fault.Because(reason.AfterRetired, api.Fields{Stage: d.header.Name}, "%q would come after a version of %q that is retired", d.header.Name, link.Name)
		}
	}
	return nil
}

func (p *Plan) describe(d *deal) {
	b, h := p.desk.Board, d.header
	verb := "deal"
	if d.secret == nil {
		verb = "deal anew"
	}
	p.say("%s %q, version %d, at %d of %d", verb, h.Name, h.Version, h.Threshold, len(p.members))
	if d.keepOld && d.old != nil {
		p.say("keep version %d live, to be recovered by its number", d.old.Version)
	}
	for _, follower := range p.deals[1:] {
		p.say("deal %s anew, since it follows %q", label(b, follower.old), follower.afterDeal.header.Name)
	}
	for _, each := range p.deals {
		if preferred := b.Default(each.header.Name); each.secret == nil && preferred != each.old && preferred.Version == each.header.Version {
			p.warn(reason.DefaultChanged, api.Fields{Stage: preferred.Name}, "%q had two live stages of version %d, and the one dealt anew now comes first", preferred.Name, preferred.Version)
		}
	}
}
