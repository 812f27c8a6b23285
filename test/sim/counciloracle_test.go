package sim

import (
	"crypto/sha256"
	"maps"
	"slices"

	"msssd/crypto/keys"
	"msssd/crypto/msss"
	"msssd/internal/codec"
	gt "msssd/internal/grouptest"
	"msssd/protocol/board"
	"msssd/protocol/round"
)

const (
	growth  invariant = "a node's chain only grows"
	consent invariant = "no release that a member's operator has not consented to"
)

type recordSet map[board.CID]bool

// deed is a record as the oracle reads it.
type deed struct {
	board.Body
	raw    []byte
	signer keys.ID
	// context is a stage's, which takes the scheme to compute.
	context msss.Context
	// later says that it has no operation of this release.
	later     bool
	ancestors recordSet
	// link is zero unless it is one.
	link, previous board.LinkID
	endorsers      []board.Endorsement
}

// councilOracle judges from signed bodies, and from what each node stored and its
// operator did. It asks no Board, Ledger or Member for a verdict.
type councilOracle struct {
	deeds map[board.CID]*deed
	// rivals has the fully endorsed links that any node may have been sent, by the link before.
	rivals map[board.LinkID]map[board.LinkID]bool
}

// account is what the oracle knows of one node since its home was made.
type account struct {
	name  string
	held  recordSet
	chain []board.CID // the first record of each link
	shown map[board.LinkID]recordSet
	// approved says of each approved round whether that was forced.
	approved map[round.ID]bool
	endorsed map[board.LinkID]board.LinkID // by the link before
}

func newCouncilOracle() *councilOracle {
	return &councilOracle{map[board.CID]*deed{}, map[board.LinkID]map[board.LinkID]bool{}}
}

func newAccount(name string) *account {
	return &account{name: name, held: recordSet{}, shown: map[board.LinkID]recordSet{}, approved: map[round.ID]bool{}, endorsed: map[board.LinkID]board.LinkID{}}
}

func (a *account) consents(link board.LinkID, shown []*board.Entry) {
	if a.shown[link] == nil {
		a.shown[link] = recordSet{}
	}
	for _, e := range shown {
		a.shown[link][e.CID] = true
	}
}

// readDeed takes the endorsements out of a body, which leaves what a link's id covers.
func readDeed(body board.Body) *deed {
	d := &deed{Body: body, ancestors: recordSet{}}
	if op := body.Council; op != nil {
		d.previous, d.endorsers, op.Endorsements = op.Previous, op.Endorsements, nil
	} else if op := body.Succession; op != nil {
		d.previous, d.endorsers, op.Endorsements = op.Previous, op.Endorsements, nil
	} else {
		return d
	}
	d.link = sha256.Sum256(codec.Encode(body))
	return d
}

// signed tells the oracle of a record. Its entry may be nil, unless it is a stage's.
func (o *councilOracle) signed(signer string, raw []byte, e *board.Entry) {
	body := gt.Unwrap(raw).Body
	d := readDeed(gt.Must(codec.DecodeTrusted[board.Body](body)))
	d.raw, d.signer, d.later = raw, gt.ID(signer), codec.HasUnknownField[board.Body](body)
	if d.Stage != nil {
		d.context = e.Stage.Context
	}
	for _, parent := range d.Parents {
		d.ancestors[parent] = true
		maps.Copy(d.ancestors, o.deeds[parent].ancestors)
	}
	o.deeds[board.CIDOf(raw)] = d
}

func (o *councilOracle) published(link board.CID) {
	d := o.deeds[link]
	if o.rivals[d.previous] == nil {
		o.rivals[d.previous] = map[board.LinkID]bool{}
	}
	o.rivals[d.previous][d.link] = true
}

func (o *councilOracle) bytesOf(entries []*board.Entry) [][]byte {
	raws := make([][]byte, len(entries))
	for i, e := range entries {
		raws[i] = o.deeds[e.CID].raw
	}
	return raws
}

// government returns who deals and who sits after some links, and their last succession or nil.
func (o *councilOracle) government(chain []board.CID) (dealer keys.ID, sitting board.Council, succession *deed) {
	dealer = gt.ID("dealer")
	for _, id := range chain {
		if d := o.deeds[id]; d.Council != nil {
			sitting = d.Council.Council
		} else {
			dealer, succession = gt.Must(keys.VerifyCard(d.Succession.Dealer)).Public().ID(), d
		}
	}
	return dealer, sitting, succession
}

// follows reports whether a record is one of this link, or descends from one.
func (o *councilOracle) follows(d *deed, link board.LinkID) bool {
	for id := range d.ancestors {
		if o.deeds[id].link == link {
			return true
		}
	}
	return d.link == link
}

// stored checks the records that a node adds to its disk, parents first.
func (o *councilOracle) stored(a *account, entries []*board.Entry) {
	for _, e := range entries {
		d := o.deeds[e.CID]
		before := those(a.chain, func(id board.CID) bool { return o.deeds[id].link != d.link && o.follows(d, o.deeds[id].link) })
		signer, sitting, _ := o.government(before)
		if d.Succession != nil {
			signer = d.Succession.Proposer
		}
		votes := those(d.endorsers, func(e board.Endorsement) bool { return slices.Contains(sitting.Members, e.Key) })
		switch isLink := d.link != (board.LinkID{}); {
		case d.signer != signer:
			violate(growth, "%s stores %s, which its dealer did not sign", a.name, e.CID)
		case !isLink:
		case len(votes) < sitting.Threshold:
			violate(growth, "%s stores the link %s, which a minority endorsed", a.name, e.CID)
		case len(before) == len(a.chain):
			a.chain = append(a.chain, e.CID)
		case o.deeds[a.chain[len(before)]].link != d.link:
			violate(growth, "%s holds two links for one place, the second in %s", a.name, e.CID)
		}
		a.held[e.CID] = true
	}
}

func (o *councilOracle) linksOf(a *account) (ids []board.LinkID) {
	for _, id := range a.chain {
		ids = append(ids, o.deeds[id].link)
	}
	return ids
}

// checkChain wants a node to go by every link that it ever stored.
func (o *councilOracle) checkChain(a *account, b *board.Board) {
	dealer, _, _ := o.government(a.chain)
	if !slices.EqualFunc(b.Links(), o.linksOf(a), func(l *board.Link, id board.LinkID) bool { return l.ID == id }) || b.Dealer().ID() != dealer {
		violate(growth, "%s goes by another chain or dealer than its disk has", a.name)
	}
}

// counted returns those of some records that are not void after these links.
func (o *councilOracle) counted(chain []board.CID, held recordSet) recordSet {
	counted := maps.Clone(held)
	if _, _, last := o.government(chain); last != nil {
		maps.DeleteFunc(counted, func(id board.CID, _ bool) bool { return !last.ancestors[id] && !o.follows(o.deeds[id], last.link) })
	}
	return counted
}

// checkConvergence wants nodes that have synced to agree, and reports whether they have split.
func (o *councilOracle) checkConvergence(sites []*site) (split bool) {
	contested := slices.ContainsFunc(slices.Collect(maps.Values(o.rivals)), func(links map[board.LinkID]bool) bool { return len(links) > 1 })
	for _, n := range sites {
		side := recordSet{}
		for _, peer := range sites {
			if slices.Equal(o.linksOf(n.seen), o.linksOf(peer.seen)) {
				maps.Copy(side, peer.seen.held)
			} else if split = true; !contested {
				violate(convergence, "%s and %s have different chains, though no place has two fully endorsed proposals", n.name, peer.name)
			}
		}
		want, got := o.counted(n.seen.chain, side), recordSet{}
		for _, e := range n.board.Beyond(nil) {
			got[e.CID] = true
		}
		if !maps.Equal(got, want) {
			violate(convergence, "other records count at %s than its peers hold: %d, not %d", n.name, len(got), len(want))
		}
		for id := range n.seen.held {
			if d := o.deeds[id]; d.Stage != nil && n.board.Live(n.board.Stage(id)) != (want[id] && !o.retires(want, d.context)) {
				violate(convergence, "%s is wrong about whether the stage %s lives", n.name, id)
			}
		}
	}
	return split
}

func (o *councilOracle) retires(records recordSet, stage msss.Context) bool {
	for id := range records {
		if d := o.deeds[id]; d.Retire != nil && slices.Contains(d.Retire.Stages, stage) || d.Stage != nil && slices.Contains(d.Stage.Retires, stage) {
			return true
		}
	}
	return false
}

// checkRelease judges a shadow or an endorsement that has left. It reports
// whether only the operator's consent allowed it.
func (o *councilOracle) checkRelease(a *account, id round.ID, r gt.Message[gt.Request]) (turnedBack bool) {
	forced, approved := a.approved[id]
	if r.Says.Link != nil {
		o.checkEndorsement(a, readDeed(*r.Says.Link), approved, forced)
		return false
	}
	counted := o.counted(a.chain, a.held)
	dealer, _, _ := o.government(a.chain)
	client := slices.Contains(gt.IDs(realmClients...), r.Author)
	if !client && (r.Author != dealer || !approved) || r.Says.File == nil && !counted[r.Says.Stage] || o.forbids(counted, a.name, r) {
		violate(policy, "%s released in round %s, which the records that count forbid", a.name, id.Short())
	}
	binding := maps.Clone(a.held)
	for _, link := range o.linksOf(a) {
		maps.DeleteFunc(binding, func(id board.CID, _ bool) bool { return a.shown[link][id] && !counted[id] })
	}
	if o.forbids(binding, a.name, r) {
		violate(consent, "%s released in round %s, which a void record forbids, and its operator has not consented", a.name, id.Short())
	}
	return o.forbids(a.held, a.name, r)
}

// forbids reports whether a member may not answer a request, if just these records count.
func (o *councilOracle) forbids(records recordSet, member string, r gt.Message[gt.Request]) bool {
	charters, followed := map[board.CharterID]board.CharterTerms{}, map[board.CharterID]bool{}
	for id := range records {
		switch d := o.deeds[id]; {
		case d.later, d.Close != nil && r.Says.File != nil:
			return true
		case d.Retire != nil && (slices.Contains(d.Retire.Nodes, r.Author) || slices.Contains(d.Retire.Nodes, gt.ID(member))):
			return true
		case d.Charter != nil:
			charters[d.Charter.Terms.ID(*d.Group)] = d.Charter.Terms
			for _, before := range d.Charter.Terms.Follows {
				followed[before] = true
			}
		}
	}
	if r.Says.File == nil {
		return o.retires(records, o.deeds[r.Says.Stage].context)
	}
	for id, terms := range charters {
		if !followed[id] && !slices.Contains(terms.Unattended, r.Author) {
			return true
		}
	}
	return false
}

func (o *councilOracle) checkEndorsement(a *account, proposal *deed, approved, forced bool) {
	earlier, again := a.endorsed[proposal.previous]
	switch {
	case !approved:
		violate(consent, "%s endorsed a link that its operator never approved", a.name)
	case proposal.previous != o.deeds[a.chain[len(a.chain)-1]].link:
		violate(growth, "%s endorsed a link that does not follow the end of its chain", a.name)
	case again && earlier != proposal.link && !forced:
		violate(consent, "%s endorsed two links for one place, unforced", a.name)
	case !again:
		a.endorsed[proposal.previous] = proposal.link
	}
}
