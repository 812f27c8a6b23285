package node

import (
	"context"
	"encoding/json"
	"slices"
	"testing"
	"time"

	"msssd/api"
	"msssd/internal/fault"
	"msssd/protocol/board"
)

// proposes starts a change of the safe "prod". What it yields is the result, as JSON.
func (s *site) proposes(terms api.SafeTerms) *attempt {
	return s.attemptOf("prod", func(ctx context.Context, n *Node) ([]byte, error) {
		change, err := n.ChangeSafe(ctx, api.ChangeSafeRequest{Safe: "prod", Terms: terms})
		if err != nil {
			return nil, err
		}
		return json.Marshal(change)
	})
}

// endorsedBy has each holder's operator read the proposal and approve it.
func (a *attempt) endorsedBy(holders ...*site) *attempt {
	a.t.Helper()
	for _, h := range holders {
		id := a.until(h.name, "waiting for its operator").ID
		waiting := h.waiting()
		read := waiting[slices.IndexFunc(waiting, func(r api.Request) bool { return r.ID == id })]
		must(h.Approve(bounded(a.t), api.RoundRef{ID: id, Proposal: read.Proposal.ID}))
	}
	return a
}

func (a *attempt) written() (change api.Change) {
	a.t.Helper()
	<-a.done
	check(a.t, a.err)
	check(a.t, json.Unmarshal(a.secret.Data, &change))
	return change
}

func (s *site) newestCharter() *board.Charter {
	return s.held().Newest(must(s.held().FindSafe("prod")))[0]
}

// wantInForce expects a report on a safe's first charter alone.
func wantInForce(t *testing.T, change api.Change, inForce bool, missing ...string) {
	t.Helper()
	if c := change.Charters; len(c) != 1 || c[0].Version != 1 || c[0].InForce != inForce || !slices.Equal(c[0].Missing, missing) {
		t.Fatalf("the report is %+v, want version 1 in force: %t, less %q", c, inForce, missing)
	}
}

func TestChangeResumesAndOutlastsOtherWrites(t *testing.T) {
	t.Parallel()
	g := startGroup(t, 3)
	old := g.laptop.sealKey(g.createSafe("prod", attended("2 of (m1, m2, m3)")), "")
	terms := api.SafeTerms{Unattended: &[]string{"+laptop"}}

	first := g.dealer.proposes(terms)
	id := first.until("m1", "waiting for its operator").ID
	_, err := g.m(1).Approve(bounded(t), api.RoundRef{ID: id})
	wantFault(t, err, fault.Input, "endorsement of a proposal")
	keys := g.m(1).waiting()[0].Proposal.Safe.Keys
	if keys[0].Name != "laptop" || len(keys[0].Old) > 0 || !slices.Equal(keys[0].New, []string{"unattended"}) {
		t.Fatalf("the operator is shown %+v", keys)
	}
	first.endorsedBy(g.m(1)).until("m1", "answered")
	first.abandon()

	second := g.dealer.command().proposes(terms)
	if resumed := second.until("m1", "answered"); resumed.ID != id || resumed.Missing != "1 more of m2, m3" {
		t.Fatalf("the second command shows %+v", resumed)
	}
	g.deal("meanwhile", manual(2))
	wantInForce(t, second.endorsedBy(g.m(2)).written(), true)
	g.laptop.unwraps(old).yields(old.key)
}

func TestAnotherChangeCancelsTheOlderProposal(t *testing.T) {
	t.Parallel()
	g := startGroup(t, 2)
	g.createSafe("prod", attended("m1 and m2"))
	older := g.dealer.proposes(api.SafeTerms{Delay: new(time.Hour)})
	older.until("m1", "waiting for its operator")
	newer := g.dealer.proposes(api.SafeTerms{Quorum: new("m1 or m2")})
	older.fails(fault.Refused, "nothing was written", "was cancelled")
	id := newer.until("m1", "waiting for its operator").ID
	eventually(t, "only the newer proposal waits", func() bool { return len(g.m(1).waiting()) == 1 })
	must(g.m(1).Deny(bounded(t), api.RoundRef{ID: id}))
	newer.fails(fault.Refused, "it needs 2 of (m1, m2)")
	if c := g.dealer.newestCharter(); c.Version != 1 {
		t.Fatalf("version %d was written", c.Version)
	}
}

func TestChangeAndCloseSayWhetherTheyAreInForce(t *testing.T) {
	t.Parallel()
	g := startGroup(t, 3)
	old := g.laptop.sealKey(g.createSafe("prod", unattended("m1 or m2", "laptop")), "")
	must(g.m(2).Pin(t.Context(), api.PinRequest{CIDs: []string{g.m(2).held().Heads()[0].String()}}))
	wantInForce(t, g.dealer.proposes(api.SafeTerms{Unattended: &[]string{}}).endorsedBy(g.m(1)).written(), false, "m2")
	g.laptop.unwraps(old, "m2").yields(old.key)

	must(g.m(2).Pin(t.Context(), api.PinRequest{}))
	wantInForce(t, must(g.dealer.CloseSafe(bounded(t), api.CloseSafeRequest{Safe: "prod", Version: "1"})), true)
	g.laptop.unwraps(old).fails(fault.Refused, "which is closed")
}

func TestHolderIsReplacedWithARetiredHoldersEndorsement(t *testing.T) {
	t.Parallel()
	g := startGroup(t, 2)
	g.deal("old", automatic(1, "laptop"))
	g.createSafe("prod", unattended("m1 and m2", "laptop"))
	m3 := newSite(t, "m3")
	must(g.dealer.AddMembers(bounded(t), api.AddMembersRequest{Cards: []api.File{m3.cardFile()}}))
	m3.joinBy(g.dealer.boardFile()).daemon()

	_, err := g.dealer.RetireMember(bounded(t), api.RetireRequest{Name: "m2"})
	wantFault(t, err, fault.Input, `version 1 of the safe "prod"`, "--yes")
	_, err = g.dealer.Refresh(bounded(t), api.RefreshRequest{Remove: []string{"m2"}})
	wantFault(t, err, fault.Input, `version 1 of the safe "prod"`, "--yes")
	must(g.dealer.RetireMember(bounded(t), api.RetireRequest{Name: "m2", AllowShort: true}))
	wantText(t, g.m(1).statusWarnings(), `version 1 of the safe "prod"`, "are no quorum")

	request := must(g.dealer.OfflineChangeSafe(bounded(t), api.ChangeSafeRequest{Safe: "prod", Terms: api.SafeTerms{Quorum: new("m1 and m3")}}))
	var answers []api.File
	for _, holder := range g.members {
		approval := api.OfflineAnswerRequest{Request: api.File{Data: []byte(request.Text)}, Approve: true}
		unread := must(holder.OfflineAnswer(bounded(t), approval))
		if unread.Outcome != "needs-approval" {
			t.Fatalf("an approval that names no proposal gave %q", unread.Outcome)
		}
		approval.Proposal = unread.Requests[0].Proposal.ID
		answers = append(answers, api.File{Name: holder.name, Data: []byte(must(holder.OfflineAnswer(bounded(t), approval)).Text)})
	}
	_, err = g.dealer.OfflineFinishSafe(bounded(t), api.OfflineEndorsements{Answers: answers[:1]})
	wantFault(t, err, fault.NoQuorum, "got 1 endorsement, and needs m2")
	must(g.dealer.OfflineFinishSafe(bounded(t), api.OfflineEndorsements{Answers: answers}))
	file := g.dealer.sealKey(g.dealer.newestCharter(), "")
	g.laptop.unwraps(file).yields(file.key)

	// No round is needed, since the first epoch's share seed stayed.
	g.m(1).stop()
	must(g.dealer.Refresh(bounded(t), api.RefreshRequest{Timeout: new(time.Millisecond)}))
}
