package node

import (
	"slices"
	"time"

	"msssd/api"
	"msssd/crypto/keys"
	"msssd/crypto/msss"
	"msssd/internal/protocol/council"
	"msssd/protocol/board"
)

// These helpers sign links by hand, so that a test chooses who endorses, consents and hears of each.

func signedLink(draft *board.Draft, signer *site, endorsers ...*site) *board.Record {
	var endorsements []board.Endorsement
	for _, m := range endorsers {
		endorsements = append(endorsements, board.Endorse(m.self, draft.ID))
	}
	return must(draft.Sign(signer.self, endorsements))
}

// seatCouncil has the dealer set a council, and carries that to everyone who runs.
func (g *testGroup) seatCouncil(quorum string, endorsers ...*site) {
	g.t.Helper()
	check(g.t, g.dealer.state.WriteLink(signedLink(must(council.Set(g.dealer.held(), quorum, time.Now())), g.dealer, endorsers...)))
	g.dealer.carryTo(slices.DeleteFunc(g.everyone(), func(s *site) bool { return s.Node == nil })...)
}

// succession returns the record by which the site and others appoint heir.
func (s *site) succession(heir *site, cut []board.CID, others ...*site) *board.Record {
	draft := must(council.Appoint(s.held(), s.self.ID(), heir.ownCard(), cut, time.Now()))
	return signedLink(draft, s, append(others, s)...)
}

// enthrones stores a succession at the site, and returns the new dealer, who has yet to join.
func (s *site) enthrones(name string, cut []board.CID, others ...*site) *site {
	s.t.Helper()
	heir := newSite(s.t, name)
	check(s.t, s.state.WriteLink(s.succession(heir, cut, others...)))
	return heir
}

func (s *site) hasDealer(dealer *site) bool { return s.held().Dealer().ID() == dealer.self.ID() }

func (s *site) awaitDealer(dealer *site) *site {
	s.t.Helper()
	eventually(s.t, "the succession at "+s.name, func() bool { return s.hasDealer(dealer) })
	return s
}

// consents has the site's operator accept the void records that it holds.
func (s *site) consents() {
	s.t.Helper()
	review, _ := council.ReviewVoid(s.held(), s.state.View().Consents)
	check(s.t, s.state.Consent(review.Consent))
}

func (s *site) reports(why api.Reason) bool {
	return slices.ContainsFunc(must(s.Status(s.t.Context(), api.Query{Local: true})).Problems, func(p api.Problem) bool { return p.Reason == why })
}

func (s *site) syncsWith(other *site) error {
	return s.peers.SyncWith(bounded(s.t), other.peerKey(), patient)
}

// revocation writes one at the dealer, and tells nobody.
func (g *testGroup) revocation(stages ...*board.Stage) board.CID {
	var contexts []msss.Context
	for _, s := range stages {
		contexts = append(contexts, s.Context)
	}
	return g.write(board.Body{Retire: &board.RetireOp{Stages: board.Set(contexts)}})
}

// expulsion writes one at the dealer, and tells nobody.
func (g *testGroup) expulsion(nodes ...*site) board.CID {
	var ids []keys.ID
	for _, s := range nodes {
		ids = append(ids, s.self.ID())
	}
	return g.write(board.Body{Retire: &board.RetireOp{Nodes: board.Set(ids)}})
}

// usurp has a thief open an epoch for a mole, deal a false value under a stage's
// name, revoke that stage and retire everybody. It tells nobody.
func (g *testGroup) usurp(stage *board.Stage) (mole *site) {
	mole, seed := newSite(g.t, "mole"), msss.NewShareSeed()
	g.write(board.Body{Epoch: epochFor(g.dealer.held(), g.dealer.held().Current().Epoch.Seed, seed, mole)})
	g.write(g.stageBody(seed, stage.Name, 1, []byte("a false value")))
	g.revocation(stage)
	g.expulsion(g.members...)
	return mole.joinBy(g.dealer.boardFile())
}
