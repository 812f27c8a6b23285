package node

import (
	"errors"
	"testing"
	"time"

	"msssd/api"
	"msssd/crypto/seal"
	"msssd/internal/fault"
	"msssd/internal/sealed"
	"msssd/protocol/board"
	"msssd/protocol/dealer"
)

// Each test here is one row of the table of what a safe withstands.

// shadowsOf derives the shadows of a file that the seeds of some holders give.
func shadowsOf(file sealedKey, c *board.Charter, holders ...*site) map[int]seal.Shadow {
	body, shadows := file.stanzas[0].Body, map[int]seal.Shadow{}
	for _, h := range holders {
		number := c.Quorum.Index(h.self.ID())
		shadows[number] = must(body.Shadow(must(body.ID(c.Quorum.Tree())), number, h.self))
	}
	return shadows
}

// forgeCharter signs a charter with the dealer's key, on a board of the forger's choice.
func (g *testGroup) forgeCharter(b *board.Board, terms api.SafeTerms, endorsers ...*site) ([]byte, error) {
	plan := must(dealer.Desk{Board: b}.ChangeSafe("prod", dealer.SafeTerms(terms)))
	var endorsements []board.Endorsement
	for _, holder := range endorsers {
		endorsements = append(endorsements, board.Endorse(holder.self, plan.Proposal().ID))
	}
	record, err := board.Sign(g.dealer.self, board.Body{
		Group: new(b.Group()), Parents: b.Heads(), Height: b.Height() + 1,
		Charter: &board.CharterOp{Terms: plan.Proposal().CharterTerms, Endorsements: board.SortEndorsements(endorsements)},
	})
	if err != nil {
		return nil, err
	}
	return record.Bytes(), nil
}

func TestSafeWithstandsTheDealersHome(t *testing.T) {
	t.Parallel()
	g := startGroup(t, 2)
	file := g.laptop.sealKey(g.createSafe("prod", unattended("m1 and m2", "laptop")), "")
	g.dealer.unwraps(file).fails(fault.Refused, "its terms do not let dealer ask")

	looser := api.SafeTerms{Unattended: &[]string{"dealer"}}
	_, err := g.m(1).state.Receive([][]byte{must(g.forgeCharter(g.dealer.held(), looser, g.m(1)))})
	wantError(t, err, "endorse")
	waiting := g.dealer.proposes(looser)
	waiting.until("m1", "waiting for its operator")
	waiting.until("m2", "waiting for its operator")
	g.wantNoRelease()

	must(g.dealer.CloseSafe(bounded(t), api.CloseSafeRequest{Safe: "prod", Version: "1"}))
	g.laptop.unwraps(file).fails(fault.Refused, "closed")
}

func TestSafeWithstandsHoldersWhoAreNoQuorum(t *testing.T) {
	t.Parallel()
	g := startGroup(t, 5)
	charter := g.createSafe("prod", attended(opsAndLegal))
	file := g.laptop.sealKey(charter, "")
	a := g.m(1).unwraps(file, "m1", "m2", "m3", "m4").approvedBy(g.m(1), g.m(2), g.m(3))
	a.until("m3", "answered")
	must(g.m(4).Deny(bounded(t), api.RoundRef{ID: a.until("m4", "waiting for its operator").ID}))
	a.fails(fault.Refused, "too many members said no")

	body, tree := file.stanzas[0].Body, charter.Quorum.Tree()
	for _, stolen := range [][]*site{g.members[:3], g.members[2:]} {
		if _, err := body.Open(tree, shadowsOf(file, charter, stolen...)); !errors.Is(err, seal.ErrTooFew) {
			t.Fatalf("three seeds that are no quorum give %v", err)
		}
	}
	must(body.Open(tree, shadowsOf(file, charter, g.members[1:4]...)))
}

func TestSafeWithstandsAnUnattendedKey(t *testing.T) {
	t.Parallel()
	g := startGroup(t, 2)
	charter := g.createSafe("prod", unattended("m1 and m2", "@owner"))
	own, others := g.laptop.sealKey(charter, "own disk", g.laptop), g.laptop.sealKey(charter, "another disk", g.m(1))
	g.laptop.unwraps(own).yields(own.key)
	for _, m := range g.members {
		if released := m.audited("released"); len(released) != 1 || released[0].Note != "own disk" || released[0].Requester != "laptop" {
			t.Fatalf("%s has on record: %+v", m.name, released)
		}
	}
	g.laptop.unwraps(others).fails(fault.Refused, "its terms do not let laptop ask")
	g.laptop.unwraps(others.edited(func(s *sealed.Stanza) {
		s.Label.Owners = own.stanzas[0].Label.Owners
		s.Body.Label = must(s.Label.Encode())
	})).fails(fault.Unverified, "damaged or was edited")

	wantInForce(t, must(g.dealer.RemoveClient(bounded(t), api.RetireRequest{Name: "laptop"})), true)
	removed := g.laptop.command().beginUnwrap(api.UnwrapRequest{Header: own.header(), Timeout: new(500 * time.Millisecond)})
	removed.fails(fault.NoQuorum, "got 0 shadows")
}

func TestSafeWithstandsOpenedFiles(t *testing.T) {
	t.Parallel()
	g := startGroup(t, 2)
	charter := g.createSafe("prod", attended("m1 and m2", "laptop"))
	opened, other := g.laptop.sealKey(charter, "same note"), g.laptop.sealKey(charter, "same note")
	g.laptop.unwraps(opened).approvedBy(g.members...).yields(opened.key)
	g.laptop.unwraps(other).until("m1", "waiting for its operator")

	// Nor do the shadows of the one, however they are passed off, open the other.
	spliced := other.edited(func(s *sealed.Stanza) { s.Body.Head = opened.stanzas[0].Body.Head })
	g.laptop.unwraps(spliced).approvedBy(g.members...).fails(fault.Unverified, "good shadows of \"prod\" do not open it")
	if _, err := other.stanzas[0].Body.Open(charter.Quorum.Tree(), shadowsOf(opened, charter, g.members...)); !errors.Is(err, seal.ErrCommitment) {
		t.Fatalf("another file's shadows give %v", err)
	}
}

func TestSafeWithstandsAnOldQuorumWithTheDealersKey(t *testing.T) {
	t.Parallel()
	g := startGroup(t, 2)
	first := g.createSafe("prod", attended("m1"))
	before := g.dealer.held()
	g.dealer.proposes(api.SafeTerms{Quorum: new("m2")}).endorsedBy(g.m(1)).written()
	later := g.m(2).sealKey(g.m(2).newestCharter(), "")

	branch := must(g.forgeCharter(before, api.SafeTerms{Unattended: &[]string{"m1"}}, g.m(1)))
	for _, m := range g.members {
		must(m.state.Receive([][]byte{branch}))
	}
	g.m(1).unwraps(later).fails(fault.Refused, "its terms do not let m1 ask")
	_, err := g.m(2).Recipient(bounded(t), api.SealRequest{To: "prod"})
	wantFault(t, err, fault.Refused, "two newest charters")
	old := g.m(2).sealKey(first, "")
	must(old.stanzas[0].Body.Open(first.Quorum.Tree(), shadowsOf(old, first, g.m(1))))
}

func TestAnyoneCanSealAFalseFileWhoseNoteCannotBeSwapped(t *testing.T) {
	t.Parallel()
	g := startGroup(t, 1)
	// Sealing takes only the public board, and no key.
	forged := g.laptop.sealKey(g.createSafe("prod", attended("m1")), "root CA key")
	a := g.m(1).unwraps(forged)
	a.until("m1", "waiting for its operator")
	if note := g.m(1).waiting()[0].Note; note != "root CA key" {
		t.Fatalf("the operator reads %q", note)
	}
	a.approvedBy(g.m(1)).yields(forged.key)

	g.m(1).unwraps(forged.edited(func(s *sealed.Stanza) {
		s.Label.Note = "lunch menu"
		s.Body.Label = must(s.Label.Encode())
	})).fails(fault.Unverified, "damaged or was edited")
	if asked := g.m(1).audited("requested"); len(asked) != 1 {
		t.Fatalf("the operator was troubled with %+v", asked)
	}
}
