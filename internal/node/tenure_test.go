package node

import (
	"bytes"
	"errors"
	"slices"
	"testing"
	"time"

	"msssd/api"
	"msssd/internal/carfile"
	"msssd/internal/fault"
	"msssd/internal/protocol/council"
	"msssd/internal/reason"
	"msssd/internal/sealer"
	"msssd/internal/state"
	"msssd/protocol/board"
	"msssd/protocol/round"
)

const twoOfThree = "2 of (m1, m2, m3)"

func TestASuccessorDealsAtOnceAndAnswersOnlyForItsTenure(t *testing.T) {
	t.Parallel()
	g := startGroup(t, 3)
	g.deal("root", automatic(2, "laptop"))
	g.seatCouncil(twoOfThree)
	g.dealer.stop()
	heir := g.m(1).enthrones("heir", g.m(1).held().Heads(), g.m(2))
	g.m(2).awaitDealer(heir)
	g.m(3).awaitDealer(heir)

	file := g.m(1).boardFile()
	if invitation := must(Inspect(heir.seed, file, "")); invitation.Self != invitation.Dealer || invitation.Council != twoOfThree {
		t.Fatalf("the invitation is %+v", invitation)
	}
	g.dealer = heir.joinBy(file).command()
	if warnings := heir.statusWarnings(); warnings != "" {
		t.Fatalf("the successor warns: %s", warnings)
	}
	backup, epoch := heir.snapshot(), heir.held().Current().CID
	if g.deal("new", automatic(2, "laptop")).Epoch == epoch {
		t.Error("it dealt from shares that the dealer before it knows")
	}
	g.laptop.asks("new").succeeds()
	g.laptop.asks("root").succeeds()

	heir.restore(backup)
	for range 2 {
		if foreign := must(heir.Unadopted(bounded(t), api.None{})); len(foreign) != 2 || foreign[0].Operation != "epoch" || foreign[1].Operation != "stage" {
			t.Fatalf("an earlier copy of its home takes these for foreign: %+v", foreign)
		}
		heir.command()
	}
}

func TestAReplacedDealerSaysSoAndWritesNothing(t *testing.T) {
	t.Parallel()
	g := startGroup(t, 3)
	root := g.deal("root", automatic(2, "laptop"))
	g.seatCouncil(twoOfThree)
	g.m(1).enthrones("heir", g.m(1).held().Heads(), g.m(2))
	g.m(1).carryTo(g.dealer)

	before := g.dealer.held().Len()
	_, err := g.dealer.command().Revoke(bounded(t), api.RevokeRequest{Stages: []string{"root"}})
	wantFault(t, err, fault.Refused, "replaced this dealer with heir")
	g.dealer.wantStored(before)
	wantText(t, g.dealer.statusWarnings(), "replaced this dealer", "holds a share seed")
	if forgotten := must(g.dealer.Forget(bounded(t), api.None{})); forgotten.ShareSeeds != 1 {
		t.Errorf("it forgot %+v", forgotten)
	}
	_, err = Inspect(g.dealer.seed, g.m(1).boardFile(), "")
	wantFault(t, err, fault.Refused, "replaced this dealer")

	must(g.m(1).Pin(bounded(t), api.PinRequest{CIDs: []string{root.CID.String()}}))
	if g.dealer.syncsWith(g.m(1)) == nil {
		t.Error("a pin let the old dealer back in")
	}
}

func TestExportsAndTheLogKeepVoidRecordsAndAPinReachesThem(t *testing.T) {
	t.Parallel()
	g := startGroup(t, 3)
	g.seatCouncil(twoOfThree)
	cut := g.dealer.held().Heads()
	late := g.deal("late", automatic(2, "laptop"))
	heir := g.m(1).enthrones("heir", cut, g.m(2))
	g.m(1).carryTo(g.laptop)
	g.m(2).awaitDealer(heir)
	g.m(3).restoreFrom(g.m(1).boardFile()).daemon()

	log := must(g.m(3).Log(bounded(t), api.None{}))
	if void := slices.DeleteFunc(log, func(r api.Record) bool { return !r.Void }); len(void) != 1 || void[0].CID != late.CID.String() {
		t.Fatalf("the log marks %+v", void)
	}
	g.laptop.asks("late").fails(fault.Input, "late")
	for _, s := range []*site{g.laptop, g.m(1), g.m(2)} {
		must(s.Pin(bounded(t), api.PinRequest{CIDs: []string{late.CID.String()}}))
		if role := s.state.View().Board.Role(g.dealer.self.ID()); role != board.Outsider {
			t.Errorf("under the pin of %s the old dealer is a %s", s.name, role)
		}
	}
	g.laptop.asks("late", "m1", "m2").succeeds()
}

func TestAPinReachesAVoidCharterAndAVoidClient(t *testing.T) {
	t.Parallel()
	g := startGroup(t, 1)
	m1 := g.m(1)
	g.seatCouncil("m1")
	cut := g.dealer.held().Heads()
	client := g.enrol("late")
	file := g.dealer.sealKey(g.createSafe("vault", unattended("m1", "late")), "")
	m1.enthrones("heir", cut)
	m1.carryTo(client)
	for _, s := range []*site{m1, client} {
		must(s.Pin(bounded(t), api.PinRequest{CIDs: []string{g.dealer.held().Heads()[0].String()}}))
	}
	client.unwraps(file).yields(file.key)
}

func TestRoundsAboutWhatBecomesVoidEndAndStopNoNode(t *testing.T) {
	t.Parallel()
	g := startGroup(t, 2)
	m1, m2 := g.m(1), g.m(2)
	g.seatCouncil("m1")
	cut := g.dealer.held().Heads()
	client := g.enrol("late")
	g.deal("slow", delayed(manual(1, "late", "laptop"), time.Hour))
	file := g.dealer.sealKey(g.createSafe("vault", attended("m1 and m2", "laptop")), "")
	g.dealer.carryTo(client)
	vetoed := client.asks("slow")
	must(m2.Veto(bounded(t), api.VetoRequest{ID: vetoed.until("m2", "operator").ID}))
	stage, sealed := g.laptop.asks("slow"), g.laptop.unwraps(file)
	stage.until("m2", "operator")
	sealed.until("m2", "operator")

	heir := m1.enthrones("heir", cut)
	m2.awaitDealer(heir)
	stage.fails(fault.Input, "slow")
	sealed.fails(fault.Refused, "void")
	for _, s := range []*site{m1.daemon(), m2.daemon(), g.laptop.command()} {
		if open := must(s.Requests(bounded(t), api.Query{})); len(open) > 0 {
			t.Errorf("%s lists %+v", s.name, open)
		}
		must(s.Vetoes(bounded(t), api.None{}))
		s.audited("requested")
		check(t, errors.Join(s.state.Prune(), s.requester.DropStale()))
	}
	check(t, m1.syncsWith(m2))
	g.wantNoRelease()
}

func TestAClientFindsThatAVoidCharterWasPublishedAgain(t *testing.T) {
	t.Parallel()
	g := startGroup(t, 1)
	m1 := g.m(1)
	g.seatCouncil("m1")
	cut := g.dealer.held().Heads()
	vault := g.createSafe("vault", unattended("m1", "laptop"))
	file, charter := g.laptop.sealKey(vault, ""), g.dealer.bodyOf(g.dealer.held().RecordOf(vault))
	heir := m1.enthrones("heir", cut)
	m1.carryTo(g.laptop)
	g.laptop.unwraps(file).fails(fault.Refused, "voided")

	must(m1.state.Receive([][]byte{signOn(m1.held(), heir.self, charter).Bytes()}))
	g.laptop.unwraps(file).yields(file.key)
}

func TestAThiefWithLessThanTheCouncilHasNoSayInIt(t *testing.T) {
	t.Parallel()
	g := foundGroup(t, 3)
	before := g.dealer.held()
	m2 := g.m(2).command()
	g.seatCouncil(twoOfThree)
	accomplice, b := g.m(1).command(), g.dealer.held()
	g.dealer.carryTo(accomplice)
	ownCouncil := must(council.Set(b, "m1", time.Now()))
	for want, record := range map[string]*board.Record{
		"lacks the endorsement of 2": signedLink(ownCouncil, g.dealer),
		"lacks the endorsement of 1": signedLink(ownCouncil, g.dealer, accomplice),
		"lacks the endorsement":      accomplice.succession(newSite(t, "heir"), b.Heads()),
		"another history":            signedLink(must(council.Set(before, "m1", time.Now())), g.dealer),
	} {
		_, err := m2.state.Receive([][]byte{record.Bytes()})
		wantError(t, err, want)
	}
	if m2.wantStored(b.Len()); !m2.command().reports(reason.OtherChain) {
		t.Error("it does not report the thief's chain after a restart")
	}
}

func TestAFormerCouncilGetsNothing(t *testing.T) {
	t.Parallel()
	g := startGroup(t, 4)
	g.seatCouncil(twoOfThree)
	coup := g.m(1).succession(newSite(t, "heir"), g.m(1).held().Heads(), g.m(2))
	g.seatCouncil("2 of (m2, m3, m4)", g.m(2), g.m(3))

	_, err := g.m(4).state.Receive([][]byte{coup.Bytes()})
	if !errors.Is(err, board.ErrOtherChain) || !g.m(4).hasDealer(g.dealer) {
		t.Fatalf("the verdict is %v", err)
	}
	wantText(t, g.m(4).statusWarnings(), "another history of the council", coup.CID().String(), "msssd board export", "msssd restore")
	wantFault(t, g.m(1).state.WriteLink(coup), fault.Refused, "moved on")
}

func TestACouncilOpensNothingThatItsOwnSharesDoNot(t *testing.T) {
	t.Parallel()
	g := startGroup(t, 3)
	leaked := g.deal("leaked", automatic(3, "laptop"))
	g.deal("kept", automatic(3, "laptop"))
	g.seatCouncil(twoOfThree)
	cut := g.dealer.held().Heads()
	must(g.dealer.Revoke(bounded(t), api.RevokeRequest{Stages: []string{"leaked"}}))
	heir := g.m(1).enthrones("heir", cut, g.m(2))
	g.m(1).consents()
	g.m(2).awaitDealer(heir).consents()
	g.m(1).carryTo(g.laptop)

	honest := g.m(3).awaitDealer(heir).daemon()
	wantStatus(t, must(g.laptop.peers.Ask(bounded(t), board.NodeOf(honest.ownCard()), g.laptop.newRequest(leaked), nil)), round.Pending, round.Consent)
	if wantText(t, honest.statusWarnings(), "voided 1 record", "msssd council accept"); honest.reports(reason.NeedsConsent) || len(honest.audited("released")) > 0 {
		t.Error("it released a shadow, or says that it can release none")
	}
	g.laptop.asks("kept").succeeds()

	a := g.laptop.asks("leaked")
	a.until("m3", "council accept")
	honest.consents()
	a.succeeds()
	if warnings := honest.daemon().statusWarnings(); warnings != "" {
		t.Errorf("after a restart it warns: %s", warnings)
	}

	file := honest.boardFile()
	honest.stop()
	check(t, must(Inspect(honest.seed, file, "")).Join(honest.dir, true))
	g.m(2).restoreFrom(file)
	if !honest.command().reports(reason.Unconsented) || !g.m(2).command().reports(reason.Unconsented) {
		t.Error("a restore kept the consent")
	}
}

func TestAVoidRecordThatIsNotUnderstoodStopsReleasesUntilConsent(t *testing.T) {
	t.Parallel()
	g := startGroup(t, 1)
	m1 := g.m(1)
	g.deal("root", automatic(1, "laptop"))
	g.seatCouncil("m1")
	cut := g.dealer.held().Heads()
	must(m1.state.Receive([][]byte{g.laterRecord()}))
	if !m1.needsUpgrade() {
		t.Fatal("the record is understood")
	}
	m1.enthrones("heir", cut)
	if m1.daemon().needsUpgrade() || !m1.reports(reason.NeedsConsent) {
		t.Fatalf("it warns: %s", m1.statusWarnings())
	}
	a := g.laptop.asks("root")
	a.until("m1", "council accept")
	g.wantNoRelease()
	m1.consents()
	a.succeeds()
	if m1.daemon().statusWarnings() != "" || len(m1.held().VoidHeads()) != 1 {
		t.Errorf("after a restart it has the void heads %v, and warns: %s", m1.held().VoidHeads(), m1.statusWarnings())
	}
	g.laptop.asks("root").succeeds()
}

func TestAFileWithTwoChainsIsRefusedByName(t *testing.T) {
	t.Parallel()
	g := foundGroup(t, 3)
	rival := signedLink(must(council.Set(g.dealer.held(), "m1", time.Now())), g.dealer)
	g.seatCouncil(twoOfThree)
	blocks := append(must(carfile.Read(bytes.NewReader(g.dealer.boardFile().Data))), rival.Bytes())
	var both bytes.Buffer
	check(t, carfile.Write(&both, [][32]byte{rival.CID()}, func(yield func([]byte, error) bool) {
		for _, block := range blocks {
			yield(block, nil)
		}
	}))
	file := api.File{Name: "both.car", Data: both.Bytes()}

	_, err := Inspect(g.m(1).seed, file, "")
	wantFault(t, err, fault.Input, "both.car", "two histories of the council")
	before := g.m(1).command().held().Len()
	_, err = g.m(1).Import(bounded(t), file)
	wantFault(t, err, fault.Input, "both.car", "another history", "nothing was imported")
	g.m(1).wantStored(before)
}

func TestANodeRemembersOnlyAFewRefusedLinks(t *testing.T) {
	t.Parallel()
	g := foundGroup(t, 3)
	before := g.dealer.held()
	g.seatCouncil(twoOfThree)
	var rivals []*board.Record
	for range 20 {
		rivals = append(rivals, signedLink(must(council.Set(before, "m1", time.Now().Add(time.Duration(len(rivals))*time.Second))), g.dealer))
	}
	if _, err := g.laptop.state.Receive(state.BytesOf(rivals)); !errors.Is(err, board.ErrOtherChain) {
		t.Fatalf("the verdict is %v", err)
	}
	if named := bytes.Count([]byte(g.laptop.command().statusWarnings()), []byte("record bafy")); named != 8 {
		t.Errorf("it names %d links", named)
	}
}

func TestNobodySealsPastAVoidCharterWithoutConsent(t *testing.T) {
	t.Parallel()
	g := startGroup(t, 3)
	g.seatCouncil(twoOfThree)
	cut := g.dealer.held().Heads()
	g.createSafe("vault", attended("m2 and m3"))
	heir := g.m(1).enthrones("heir", cut, g.m(2))
	g.m(2).awaitDealer(heir)
	g.m(3).awaitDealer(heir)
	g.dealer = heir.joinBy(g.m(1).boardFile()).command()
	g.createSafe("vault", attended("m1 or m2"))

	_, err := g.laptop.Recipient(bounded(t), api.SealRequest{To: "vault"})
	wantFault(t, err, fault.Refused, "voided", "council accept")
	g.laptop.consents()
	must(g.laptop.Recipient(bounded(t), api.SealRequest{To: "vault"}))
	_, err = must(sealer.ReadExport(g.laptop.boardFile(), error.Error)).Recipient(bounded(t), api.SealRequest{To: "vault"})
	wantFault(t, err, fault.Refused, "voided")
}
