package node

import (
	"context"
	"slices"
	"strings"
	"testing"
	"time"

	"msssd/api"
	"msssd/internal/fault"
	"msssd/internal/progress"
	"msssd/protocol/round"
)

// startCouncil starts a group whose council is two of its first three members.
func startCouncil(t *testing.T, size int) *testGroup {
	g := startGroup(t, size)
	must(g.dealer.SetCouncil(bounded(t), api.SetCouncilRequest{Quorum: twoOfThree}))
	return g
}

// linking is a change to the council's chain under way.
type linking struct {
	*attempt
	change api.LinkChange
}

func (s *site) links(run func(context.Context, *Node) (api.LinkChange, error)) *linking {
	l := &linking{}
	l.attempt = s.attemptOf(round.CouncilName, func(ctx context.Context, n *Node) (_ []byte, err error) {
		l.change, err = run(ctx, n)
		return nil, err
	})
	return l
}

func (l *linking) completes() api.LinkChange {
	l.t.Helper()
	l.yields(nil)
	return l.change
}

func (s *site) setsCouncil(quorum string) *linking {
	return s.links(func(ctx context.Context, n *Node) (api.LinkChange, error) {
		return n.SetCouncil(ctx, api.SetCouncilRequest{Quorum: quorum})
	})
}

// drafts keeps all if after is empty, and returns the warnings too.
func (s *site) drafts(heir *site, after ...string) (api.SuccessionDraft, string) {
	var heard attempt
	draft := must(s.DraftSuccession(progress.To(bounded(s.t), heard.hear), api.SuccessionRequest{Card: heir.cardFile(), KeepAll: len(after) == 0, After: after}))
	return draft, strings.Join(heard.warnings, "\n")
}

func (s *site) putsForward(draft api.SuccessionDraft, force bool) *linking {
	return s.links(func(ctx context.Context, n *Node) (api.LinkChange, error) {
		return n.Appoint(ctx, api.AppointRequest{Draft: draft.Draft, Consent: draft.Proposal.Review.Consent, Reason: "why", Force: force})
	})
}

// reads returns a request once it waits at the site, and the approval of just what it shows.
func (s *site) reads(l *linking) (api.LinkProposal, api.RoundRef) {
	s.t.Helper()
	id := l.until(s.name, "waiting for its operator").ID
	requests := must(s.Requests(bounded(s.t), api.Query{Local: true}))
	p := requests[slices.IndexFunc(requests, func(r api.Request) bool { return r.ID == id })].Proposal
	return *p.Council, api.RoundRef{ID: id, Proposal: p.ID, Consent: p.Council.Review.Consent}
}

func (l *linking) endorsedBy(members ...*site) *linking {
	l.t.Helper()
	for _, m := range members {
		_, ref := m.reads(l)
		must(m.Approve(bounded(l.t), ref))
	}
	return l
}

func (s *site) headTexts() []string {
	return must(s.Status(s.t.Context(), api.Query{Local: true})).Heads
}

func wantNames(t *testing.T, what string, got []string, want ...string) {
	t.Helper()
	if !slices.Equal(slices.Sorted(slices.Values(got)), want) {
		t.Fatalf("%s: got %q, want %q", what, got, want)
	}
}

func TestFirstCouncilPassesTheGateAndNamesWhoLacksIt(t *testing.T) {
	t.Parallel()
	g := foundGroup(t, 3)
	g.m(1).daemon()
	g.m(2).daemon()
	for quorum, phrase := range map[string]string{
		"1 of (m1, m2)": "above half", "m1 and (m2 or m3)": "one list", "2 of (m1, m2, laptop)": "laptop", "2 of (m1, m2": "--quorum",
	} {
		_, err := g.dealer.SetCouncil(bounded(t), api.SetCouncilRequest{Quorum: quorum, AllowUnseen: true})
		wantFault(t, err, fault.Input, phrase)
	}
	g.m(1).setsCouncil(twoOfThree).fails(fault.Input, "only the dealer")
	g.dealer.setsCouncil(twoOfThree).fails(fault.Refused, "never seen", "m3")
	change := must(g.dealer.SetCouncil(bounded(t), api.SetCouncilRequest{Quorum: twoOfThree, AllowUnseen: true}))
	wantNames(t, "lacking", change.Spread.Missing, "laptop", "m3")

	g.m(3).daemon()
	records := g.dealer.held().Len()
	again := g.dealer.setsCouncil("2 of (m3, m2, m1)").completes()
	wantNames(t, "holding", again.Spread.Holders, "m1", "m2", "m3")
	if again.Link != change.Link || g.dealer.held().Len() != records {
		t.Fatalf("the same council again gave %+v, after %+v", again.Link, change.Link)
	}
}

func TestLaterCouncilResumesAndLosesNoOtherWrite(t *testing.T) {
	t.Parallel()
	g := startCouncil(t, 4)
	first := g.dealer.setsCouncil("2 of (m1, m2, m4)")
	shown, ref := g.m(1).reads(first)
	if shown.Before.Quorum != twoOfThree || shown.Link.Quorum != "2 of (m1, m2, m4)" || shown.Review.Consent != nil {
		t.Fatalf("m1 was shown %+v", shown)
	}
	first.endorsedBy(g.m(1)).until("m1", "answered")
	g.deal("meanwhile", automatic(2, "laptop"))
	first.abandon()

	second := g.dealer.command().setsCouncil("2 of (m4, m2, m1)")
	if id := second.until("m1", "answered").ID; id != ref.ID {
		t.Fatalf("round %s does not resume %s", id, ref.ID)
	}
	second.endorsedBy(g.m(3)).completes()
	g.deal("afterwards", automatic(2, "laptop"))
	g.laptop.asks("meanwhile").succeeds()
	if c := must(g.m(4).Council(bounded(t), api.Query{})); !slices.Equal(c.Members, []string{"m1", "m2", "m4"}) || len(c.Chain) != 2 || len(g.m(4).headTexts()) != 1 {
		t.Fatalf("m4 has %+v, and the heads %q", c, g.m(4).headTexts())
	}
}

func TestCouncilDoesNotDecayUnnoticed(t *testing.T) {
	t.Parallel()
	g := startCouncil(t, 4)
	_, err := g.dealer.Refresh(bounded(t), api.RefreshRequest{Remove: []string{"m3"}})
	wantFault(t, err, fault.Input, "m3 sits on the council", "msssd dealer council set")
	wantText(t, strings.Join(must(g.dealer.RetireMember(bounded(t), api.RetireRequest{Name: "m3"})).Warnings, "\n"), "m3 sits on the council")

	wantMargin := func(want int) {
		t.Helper()
		drills := must(g.m(4).Drill(bounded(t), api.DrillRequest{Stages: []string{round.CouncilName}}))
		if len(drills) != 1 || drills[0].Stage != round.CouncilName || drills[0].Margin != want {
			t.Fatalf("the drill is %+v, want a margin of %d", drills, want)
		}
		eventually(t, "the council's margin", func() bool { return must(g.m(4).Council(bounded(t), api.Query{})).Margin == want })
	}
	wantMargin(1) // the retired member still counts
	g.m(1).stop()
	g.m(2).stop()
	wantMargin(-1)
}

func TestApprovalConsentsOnlyToWhatWasShown(t *testing.T) {
	t.Parallel()
	g := startCouncil(t, 3)
	g.deal("early", automatic(1, "laptop"))
	g.deal("late", automatic(1, "laptop"))
	cut := g.dealer.headTexts()
	must(g.dealer.Revoke(bounded(t), api.RevokeRequest{Stages: []string{"early"}}))
	draft, _ := g.m(1).drafts(newSite(t, "heir"), cut...)
	appointing := g.m(1).putsForward(draft, false)
	shown, ref := g.m(2).reads(appointing)
	late := must(g.dealer.Revoke(bounded(t), api.RevokeRequest{Stages: []string{"late"}}))

	for phrase, consent := range map[string]api.Consent{
		"not to the succession": {Link: shown.Before.ID, Shown: ref.Consent.Shown},
		"this node lacks":       {Link: ref.Consent.Link, Shown: startGroup(t, 1).dealer.headTexts()},
	} {
		_, err := g.m(2).Approve(bounded(t), api.RoundRef{ID: ref.ID, Proposal: ref.Proposal, Consent: &consent})
		wantFault(t, err, fault.Input, phrase)
	}
	if approved := g.m(2).audited("approved"); len(approved) > 0 {
		t.Fatalf("a consent that was refused left %+v", approved)
	}
	must(g.m(2).Approve(bounded(t), ref))
	wantNames(t, "yet to consent", appointing.completes().Unconsented, "m3")

	g.m(2).carryTo(g.laptop)
	g.laptop.asks("early", "m2").succeeds()
	waiting := g.laptop.asks("late", "m2")
	waiting.until("m2", "msssd council accept")
	review := must(g.m(2).ReviewVoid(bounded(t), api.Query{}))
	if len(shown.Review.Void) != 1 || len(review.Review.Void) != 1 || review.Review.Void[0].CID != late.Records[0] {
		t.Fatalf("shown %+v, and then %+v", shown.Review.Void, review.Review.Void)
	}
	must(g.m(2).Accept(bounded(t), *review.Review.Consent))
	waiting.succeeds()

	for _, event := range []string{"requested", "approved", "released"} {
		if e := g.m(2).audited(event)[0]; e.Stage != round.CouncilName || e.Proposal != ref.Proposal || e.Requester != "m1" || e.Reason != "why" {
			t.Fatalf("the audit log has %+v", e)
		}
	}
}

func TestSecondEndorsementNeedsForce(t *testing.T) {
	t.Parallel()
	g := startGroup(t, 3)
	g.dealer.setsCouncil("3 of (m1, m2, m3)").completes()
	mistake, _ := g.m(1).drafts(newSite(t, "mistake"))
	first := g.m(1).putsForward(mistake, false).endorsedBy(g.m(2))

	draft, _ := g.m(1).drafts(newSite(t, "heir"))
	g.m(1).putsForward(draft, false).fails(fault.Refused, "splits in two", "--force")
	if rounds := g.m(1).requester.OpenRounds(); len(rounds) != 1 || draft.Proposal.Rival != mistake.Proposal.Link.ID {
		t.Fatalf("%d rounds are open, and the rival is %q", len(rounds), draft.Proposal.Rival)
	}
	forced := g.m(1).putsForward(draft, true)
	forced.until("m1", "answered")
	forced.abandon()
	first.fails(fault.Refused, "cancelled")

	second := g.m(1).putsForward(draft, false) // resuming is no second endorsement
	shown, ref := g.m(2).reads(second)
	_, err := g.m(2).Approve(bounded(t), ref)
	wantFault(t, err, fault.Refused, shown.Rival[:16], "--force")
	ref.Force = true
	must(g.m(2).Approve(bounded(t), ref))
	if link := second.endorsedBy(g.m(3)).completes().Link; link.Dealer != "heir" {
		t.Fatalf("stored %+v", link)
	}
}

func TestAppointmentResumesAfterEachStep(t *testing.T) {
	t.Parallel()
	g, heir := startCouncil(t, 3), newSite(t, "heir")
	m1 := g.m(1)
	draft, _ := m1.drafts(heir)
	same := func(after ...string) (api.SuccessionDraft, string) {
		t.Helper()
		again, warnings := m1.daemon().drafts(heir, after...)
		if again.Proposal.Link.ID != draft.Proposal.Link.ID {
			t.Fatalf("drafted %+v, after %+v", again.Proposal.Link, draft.Proposal.Link)
		}
		return again, warnings
	}
	cut := m1.headTexts()
	// A fresh draft differs from this one only once the clock has moved on.
	eventually(t, "the next second", func() bool { return time.Now().Unix() > draft.Proposal.Link.Time.Unix() })

	// The round is open, and its proposer has not approved it.
	_, err := m1.Appoint(bounded(t), api.AppointRequest{Draft: draft.Draft, Consent: &api.Consent{}})
	wantFault(t, err, fault.Input, "not to the succession")
	draft, _ = same()

	// It has, and the dealer writes on.
	waiting := m1.putsForward(draft, false)
	id := waiting.until("m1", "answered").ID
	waiting.abandon()
	g.deal("since", manual(2))
	draft, warnings := same()
	wantText(t, warnings, "leaves out 1 record", "msssd cancel "+api.ShortID(id))

	// The round is withdrawn: its cut still means that proposal, and keeping all no longer does.
	must(m1.Cancel(bounded(t), api.RoundRef{ID: id}))
	if fresh, _ := m1.drafts(heir); fresh.Proposal.Rival != draft.Proposal.Link.ID || len(fresh.Proposal.Review.Void) > 0 {
		t.Fatalf("after a cancel, keeping all drafts %+v", fresh.Proposal)
	}
	draft, _ = same(cut...)
	g.m(3).stop()
	wantNames(t, "lacking", m1.putsForward(draft, false).endorsedBy(g.m(2)).completes().Spread.Missing, "laptop", "m3")

	// The succession is stored, and not yet with everybody.
	g.m(3).daemon()
	draft, _ = same(cut...)
	change := m1.putsForward(draft, false).completes()
	wantNames(t, "holding", change.Spread.Holders, "m1", "m2", "m3")
	wantNames(t, "yet to consent", change.Unconsented, "m3")
	if !draft.Stored || len(m1.held().Links()) != 2 {
		t.Fatalf("stored: %t, with %d links", draft.Stored, len(m1.held().Links()))
	}
}

func TestAppointmentRefusesBadWishes(t *testing.T) {
	t.Parallel()
	g, heir := startGroup(t, 4), newSite(t, "heir").cardFile()
	_, err := g.m(1).DraftSuccession(bounded(t), api.SuccessionRequest{Card: heir, KeepAll: true})
	wantFault(t, err, fault.Refused, "no council")
	early := g.dealer.headTexts()
	g.dealer.setsCouncil(twoOfThree).completes()
	_, err = g.m(4).DraftSuccession(bounded(t), api.SuccessionRequest{Card: heir, KeepAll: true})
	wantFault(t, err, fault.Refused, "m4 is none")
	for phrase, req := range map[string]api.SuccessionRequest{
		"either all":          {Card: heir},
		"or those":            {Card: heir, KeepAll: true, After: early},
		"council's last link": {Card: heir, After: early},
		"board log":           {Card: heir, After: []string{"nonsense"}},
		"scrap":               {Card: api.File{Name: "scrap", Data: []byte("no card")}, KeepAll: true},
		"of its own":          {Card: g.m(4).cardFile(), KeepAll: true},
		"has been a dealer's": {Card: g.dealer.cardFile(), KeepAll: true},
	} {
		_, err := g.m(1).DraftSuccession(bounded(t), req)
		wantFault(t, err, fault.Input, phrase)
	}
	draft := must(g.m(1).DraftSuccession(bounded(t), api.SuccessionRequest{Card: heir, KeepAll: true}))
	g.m(2).putsForward(draft, false).fails(fault.Input, "only its proposer")
	draft.Draft = draft.Draft[1:]
	g.m(1).putsForward(draft, false).fails(fault.Input, "no draft")
}

func TestReinstatedCharterOpensItsFilesAgain(t *testing.T) {
	t.Parallel()
	g, heir := startCouncil(t, 3), newSite(t, "heir")
	cut := g.dealer.headTexts()
	charter := g.createSafe("prod", unattended(twoOfThree, "laptop"))
	file := g.laptop.sealKey(charter, "")
	draft, _ := g.m(1).drafts(heir, cut...)
	wantText(t, strings.Join(draft.Proposal.Review.Strands, "\n"), charter.ID.Short())
	g.m(1).putsForward(draft, false).endorsedBy(g.m(2)).completes()
	g.m(1).carryTo(g.laptop)
	_, err := g.laptop.Unwrap(bounded(t), api.UnwrapRequest{Header: file.header()})
	wantError(t, err, "msssd dealer safe reinstate")

	heir.joinBy(g.m(1).boardFile()).command()
	_, err = heir.Reinstate(bounded(t), api.ReinstateRequest{Charter: charter.ID.String()[:4]})
	wantFault(t, err, fault.Input, "no charter")
	must(heir.Reinstate(bounded(t), api.ReinstateRequest{Charter: charter.ID.Short()}))
	g.laptop.unwraps(file).yields(file.key)
	_, err = heir.Reinstate(bounded(t), api.ReinstateRequest{Charter: charter.ID.String()})
	wantFault(t, err, fault.Input, "is not void")
}
