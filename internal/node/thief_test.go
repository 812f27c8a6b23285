package node

import (
	"context"
	"errors"
	"slices"
	"testing"

	"msssd/api"
	"msssd/crypto/keys"
	"msssd/crypto/msss"
	"msssd/internal/fault"
	"msssd/internal/progress"
	"msssd/protocol/board"
	"msssd/protocol/round"
)

// robbedGroup is a group whose dealer has forgotten, and whose dealer's home is
// then in a thief's hands.
type robbedGroup struct {
	*testGroup
	// root needs approval, boot is automatic for the laptop, and retired was
	// automatic for the dealer.
	root, boot, retired *board.Stage
}

func robbed(t *testing.T) robbedGroup {
	t.Parallel()
	g := startGroup(t, 3)
	r := robbedGroup{g, g.deal("root", manual(2)), g.deal("boot", automatic(2, "laptop")), g.deal("old", automatic(2, "dealer"))}
	must(g.dealer.Revoke(bounded(t), api.RevokeRequest{Stages: []string{"old"}}))
	must(g.dealer.Forget(bounded(t), api.None{}))
	return r
}

// wantAnswers has a node ask every member directly, past its own node's checks.
func (g *testGroup) wantAnswers(asker *site, stage board.CID, kind round.Kind, why round.Why) {
	g.t.Helper()
	request := asker.newRequest(g.dealer.held().Stage(stage))
	for _, m := range g.members {
		answer, err := asker.peers.Ask(bounded(g.t), board.NodeOf(m.ownCard()), request, nil)
		check(g.t, err)
		wantStatus(g.t, answer, kind, why)
	}
}

// enrol has the thief admit a client of its own.
func (g *testGroup) enrol(name string) *site {
	s := newSite(g.t, name)
	g.publish(board.Body{Client: &board.ClientOp{Card: s.ownCard().Bytes()}})
	return s.joinBy(g.dealer.boardFile()).command()
}

func TestThiefNeedsApprovalForEveryStage(t *testing.T) {
	g := robbed(t)
	g.wantAnswers(g.dealer, g.root.CID, round.Pending, round.Operator)
	g.wantAnswers(g.dealer, g.boot.CID, round.Pending, round.Operator)

	ctx, cancel := context.WithCancel(bounded(t))
	defer cancel()
	ctx = progress.To(ctx, func(p api.Progress) {
		if p.Round != nil && !slices.ContainsFunc(p.Round.Members, func(m api.MemberState) bool { return m.State != string(round.Holds) }) {
			cancel()
		}
	})
	before := g.dealer.held().Len()
	if _, err := g.dealer.Redeal(ctx, api.RedealRequest{Stage: "root", Terms: automatic(1, "dealer")}); !errors.Is(err, context.Canceled) {
		t.Fatalf("the redeal did not wait for approval: %v", err)
	}
	g.dealer.wantStored(before)
	g.wantNoRelease()
}

func TestThiefSignsALooserPolicy(t *testing.T) {
	g := robbed(t)
	body := g.dealer.bodyOf(g.root.CID)
	body.Stage.Header.Policy = board.Policy{Auto: true, Allow: []keys.ID{g.dealer.self.ID()}}
	loose := g.publish(body)
	g.wantAnswers(g.dealer, loose, round.Refused, round.DealerFault)
	g.dealer.asks("root").fails(fault.Unverified, "the dealer is at fault")
	g.wantNoRelease()
	g.m(1).begin(api.RecoverRequest{Stage: "root", Version: g.root.CID.String()}).approvedBy(g.m(1), g.m(2)).succeeds()
}

func TestThiefAddsAClientWithATrustedName(t *testing.T) {
	g := robbed(t)
	twin := g.enrol("laptop")
	g.wantAnswers(twin, g.boot.CID, round.Refused, round.NotAllowed)

	g.publish(board.Body{Retire: &board.RetireOp{Nodes: []keys.ID{g.laptop.self.ID()}}})
	g.dealer.carryTo(twin)
	g.wantAnswers(twin, g.boot.CID, round.Refused, round.NotAllowed)
	twin.asks("boot").fails(fault.Refused, "its policy does not allow laptop")
	g.wantNoRelease()
}

func TestThiefReplaysARetiredStage(t *testing.T) {
	g := robbed(t)
	again := g.publish(g.dealer.bodyOf(g.retired.CID))
	if again == g.retired.CID {
		t.Fatal("the replay is not a new record")
	}
	g.wantAnswers(g.dealer, again, round.Refused, round.Retired)

	renamed := g.dealer.bodyOf(g.retired.CID)
	renamed.Stage.Header.Version++
	g.wantAnswers(g.dealer, g.publish(renamed), round.Refused, round.DealerFault)

	// A thief can pin its own board to before the retirement, but nobody else's.
	must(g.dealer.Pin(bounded(t), api.PinRequest{CIDs: []string{g.retired.CID.String()}}))
	g.dealer.asks("old").fails(fault.Refused, "it says that the stage is retired")
	g.wantNoRelease()
}

func TestThiefPublishesANewRoster(t *testing.T) {
	g := robbed(t)
	// The old seats and the old epoch seed stay, so that the members hold the very same shares.
	mole := newSite(t, "m4")
	body := g.dealer.bodyOf(g.root.Epoch)
	seats := epochFor(g.dealer.held(), body.Epoch.Seed, msss.NewShareSeed(), g.m(1), g.m(2), g.m(3), mole).Seats
	body.Epoch.Seats = append(body.Epoch.Seats, seats[3])
	epoch := g.publish(body)
	mole.joinBy(g.dealer.boardFile()).command()
	g.wantAnswers(mole, g.root.CID, round.Refused, round.NotAllowed)
	g.wantAnswers(mole, g.boot.CID, round.Refused, round.NotAllowed)

	// The stage allows its epoch's members, and now names an epoch that has the mole.
	moved := g.dealer.bodyOf(g.root.CID)
	moved.Stage.Header.Epoch = epoch
	moved.Stage.Offsets = append(moved.Stage.Offsets, [40]byte{})
	moved.Stage.Commitments = append(moved.Stage.Commitments, [32]byte{})
	g.wantAnswers(mole, g.publish(moved), round.Refused, round.DealerFault)
	g.wantNoRelease()
}

func TestBranchesMergeWithBothSecretsKept(t *testing.T) {
	t.Parallel()
	g := startGroup(t, 2)
	backup := g.dealer.snapshot()
	deal := func(secret string) (api.Change, error) {
		return g.dealer.Deal(bounded(t), api.DealRequest{Stage: "root", Secret: []byte(secret), Terms: automatic(2, "laptop")})
	}
	first := must(deal("first")).Dealt[0].CID
	for _, m := range g.members {
		m.stop()
	}
	g.dealer.restore(backup)
	second := must(deal("second")).Dealt[0].CID
	for _, m := range g.members {
		m.daemon()
	}

	_, err := deal("third")
	wantFault(t, err, fault.Refused, first, "dealer adopt")
	wantText(t, g.dealer.command().statusWarnings(), "did not write")
	for id, secret := range map[string]string{first: "first", second: "second"} {
		g.laptop.begin(api.RecoverRequest{Stage: "root", Version: id}).yields([]byte(secret))
	}

	must(g.dealer.Adopt(bounded(t), api.AdoptRequest{CIDs: []string{first}}))
	var secrets []string
	for _, stage := range must(g.dealer.command().Refresh(bounded(t), api.RefreshRequest{})).Dealt {
		secrets = append(secrets, string(must(g.laptop.Recover(bounded(t), api.RecoverRequest{Stage: "root", Version: stage.CID})).Data))
	}
	if slices.Sort(secrets); !slices.Equal(secrets, []string{"first", "second"}) {
		t.Fatalf("after a refresh the secrets are %q", secrets)
	}
}
