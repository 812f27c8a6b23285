package sim

import (
	"slices"
	"time"

	"msssd/crypto/keys"
	gt "msssd/internal/grouptest"
	"msssd/protocol/board"
	"msssd/protocol/round"
)

// leave is what the records of one node say about a requester and a subject.
// Each kind of subject has one function here that works it out.
type leave struct {
	// barred says why the request is ruled out, if it is.
	barred string
	manual bool
	delay  time.Duration
	// guard is the name under which vetoes count, if they come from one whom it heeds.
	guard        string
	heeds, holds func(keys.ID) bool
}

const ruledOut = "its records rule the request out"

func (v view) leave(r gt.Message[gt.Request]) leave {
	switch says := r.Says; {
	case says.Charter != nil:
		return v.proposalLeave(r.Author, *says.Charter)
	case says.File == nil:
		return v.stageLeave(r.Author, says.Stage)
	case v.oracle.fileOf(says.File.Head) == nil:
		return leave{barred: "nobody sealed that file"}
	}
	return v.fileLeave(r.Author, v.oracle.fileOf(r.Says.File.Head))
}

func (v view) stageLeave(requester keys.ID, stage board.CID) leave {
	o := v.oracle
	if !v.mayAsk(requester, stage) {
		return leave{barred: ruledOut}
	}
	h := o.header(stage)
	return leave{
		manual: !h.Policy.Auto || !o.names(stage, requester),
		delay:  time.Duration(h.Policy.DelaySeconds) * time.Second,
		guard:  h.Name,
		heeds:  func(keys.ID) bool { return true },
		holds:  func(id keys.ID) bool { return v.roster[id] && slices.Contains(o.facts[h.Epoch].cards, id) },
	}
}

func (v view) fileLeave(requester keys.ID, f *sealedFile) leave {
	o, own, newest := v.oracle, []board.CharterID{f.charter}, v.newest(f.charter)
	if !v.open[f.charter] || !v.roster[requester] {
		return leave{barred: ruledOut}
	}
	l := leave{
		delay: o.longestDelay(newest),
		guard: o.guardOf(f.charter),
		heeds: func(id keys.ID) bool { return o.holdsAny(slices.Concat(own, newest), id) },
		holds: func(id keys.ID) bool { return v.roster[id] && o.holdsAny(own, id) },
	}
	owns := slices.Contains(f.owners, requester)
	for _, id := range newest {
		switch terms := o.charters[id]; {
		case slices.Contains(terms.Unattended, requester), owns && terms.UnattendedOwners:
		case slices.Contains(terms.Allow, requester), owns, terms.AllowHolders && slices.Contains(terms.Holders, requester):
			l.manual = true
		default:
			l.barred = "a newest charter does not let the requester ask"
		}
	}
	return l
}

func (v view) proposalLeave(requester keys.ID, terms board.CharterTerms) leave {
	o := v.oracle
	if requester != gt.ID("dealer") || slices.ContainsFunc(terms.Follows, func(id board.CharterID) bool { return len(v.descendants(id)) != 1 }) {
		return leave{barred: "the proposal is overtaken, or not the dealer's"}
	}
	holds := func(id keys.ID) bool { return o.holdsAny(terms.Follows, id) }
	return leave{manual: true, delay: o.longestDelay(terms.Follows), guard: o.guardOf(terms.Follows[0]), heeds: holds, holds: holds}
}

func (o *oracle) longestDelay(charters []board.CharterID) (longest time.Duration) {
	for _, id := range charters {
		longest = max(longest, time.Duration(o.charters[id].DelaySeconds)*time.Second)
	}
	return longest
}

func (o *oracle) guardOf(charter board.CharterID) string {
	return "the safe " + o.charters[charter].Name
}

// guarded returns the name that a veto or a lift is about, if the records can vouch for it.
func (v view) guarded(w word) (guard string, vouched bool) {
	o, charter := v.oracle, w.Says.Topic.Charter
	if w.Says.Topic == (round.Topic{}) {
		return o.header(w.Says.Stage).Name, v.held[w.Says.Stage]
	}
	return o.guardOf(charter), v.charters[charter] && o.holdsAny(v.descendants(o.safeOf(charter)), w.Author)
}

// heedsEnd reports whether the records make a node remember that a round has ended.
func (v view) heedsEnd(r gt.Message[gt.Request]) bool {
	switch says := r.Says; {
	case says.Charter != nil:
		return v.charters[says.Charter.Follows[0]]
	case says.File != nil:
		return v.charters[v.oracle.fileOf(says.File.Head).charter] && v.roster[r.Author]
	}
	return v.mayAsk(r.Author, r.Says.Stage)
}

// servers returns those among the candidates that owe the requester an answer.
func (l leave) servers(candidates []*node) []*node {
	return those(candidates, func(m *node) bool { return l.barred == "" && l.holds(m.id) && !m.own.Blocked })
}
