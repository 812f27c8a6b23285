package node

import (
	"bytes"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"msssd/api"
	"msssd/internal/fault"
	"msssd/internal/reason"
	"msssd/protocol/board"
)

func (s *site) slimFile() api.File {
	return api.File{Name: "slim.car", Data: must(s.ExportSlim(s.t.Context(), api.None{})).Data}
}

// slimClient adds the client web, which joins from the dealer's slim board.
func (g *testGroup) slimClient() *site {
	g.t.Helper()
	s := newSite(g.t, "web")
	_, err := g.dealer.AddClient(bounded(g.t), s.cardFile())
	check(g.t, err)
	return s.joinBy(g.dealer.slimFile()).command()
}

// dealQuietly deals a secret, and tells only the members.
func (g *testGroup) dealQuietly(name, secret string, terms api.Terms, replace bool) {
	g.t.Helper()
	_, err := g.dealer.Deal(bounded(g.t), api.DealRequest{Stage: name, Secret: []byte(secret), Terms: terms, Replace: replace})
	check(g.t, err)
}

func (s *site) homeSize() (size int64) {
	check(s.t, filepath.WalkDir(s.dir.Dir, func(_ string, entry fs.DirEntry, err error) error {
		if err == nil && entry.Type().IsRegular() {
			size += must(entry.Info()).Size()
		}
		return err
	}))
	return size
}

func (s *site) asksBriefly(stage string) *attempt {
	return s.begin(api.RecoverRequest{Stage: stage, Timeout: new(300 * time.Millisecond)})
}

func (s *site) sealsTo(safe string, owners ...string) (api.UnwrapRequest, []byte, error) {
	key := bytes.Repeat([]byte{7}, 16)
	wrapped, err := s.Wrap(bounded(s.t), api.WrapRequest{Seal: api.SealRequest{To: safe, For: owners}, Key: key})
	return api.UnwrapRequest{Header: api.Header{Stanzas: []api.Stanza{wrapped.Stanza}}, Timeout: new(time.Duration(0))}, key, err
}

func TestAStaleClientFetchesOneRecordAndNotTheBoard(t *testing.T) {
	t.Parallel()
	g := startGroup(t, 3)
	g.deal("token", automatic(2, "laptop"))
	g.deal("revoked", automatic(2, "laptop"))
	g.deal("closed", automatic(2, "m1"))
	before := g.laptop.held().Len()
	// So many that no member pushes them in the background.
	seed := g.shareSeedNow()
	for range 64 {
		g.write(g.stageBody(seed, "filler", 2, []byte("filler")))
	}
	g.dealQuietly("token", "second", automatic(2, "laptop"), true)
	g.dealQuietly("token", "third", automatic(2, "laptop"), true)
	_, err := g.dealer.Revoke(bounded(t), api.RevokeRequest{Stages: []string{"revoked"}})
	check(t, err)
	_, err = g.dealer.Redeal(bounded(t), api.RedealRequest{Stage: "closed", Terms: automatic(2, "laptop")})
	check(t, err)

	g.laptop.asks("token").yields([]byte("third"))
	g.laptop.begin(api.RecoverRequest{Stage: "token", Version: "2"}).fails(fault.Refused, "retired")
	g.laptop.asks("revoked").fails(fault.Refused, "retired")
	g.laptop.asks("closed").succeeds()
	g.laptop.asks("never").fails(fault.Input, "there is no stage")
	if got := g.laptop.command().held().Len(); got != before {
		t.Fatalf("the client's board grew from %d to %d records", before, got)
	}
	if got := g.laptop.state.View().Board.Default("token"); got.Version != 3 {
		t.Fatalf("after a restart the client takes version %d for the default", got.Version)
	}

	must(g.laptop.Stages(bounded(t), api.Query{}))
	if _, err := os.Stat(g.laptop.dir.ExcerptPath()); err == nil || g.laptop.state.View().Board != g.laptop.held() {
		t.Fatal("a sync left the excerpt in place")
	}
}

func TestAClientThatReachesNobodyIsNotRefusedByItsOwnBoard(t *testing.T) {
	t.Parallel()
	g := startGroup(t, 2)
	g.deal("closed", automatic(2, "m1"))
	g.deal("revoked", automatic(2, "laptop"))
	_, err := g.dealer.Revoke(bounded(t), api.RevokeRequest{Stages: []string{"revoked"}})
	check(t, err)
	g.dealer.carryTo(g.laptop)
	web := g.slimClient()
	for _, m := range g.members {
		m.stop()
	}
	g.laptop.asksBriefly("closed").fails(fault.NoQuorum)
	g.laptop.asksBriefly("revoked").fails(fault.NoQuorum, "no member could be reached")
	web.asksBriefly("closed").fails(fault.NoQuorum, "no member could be reached", "m1  unreachable")
}

func TestASlimClientFollowsARefreshUntilItIsRemoved(t *testing.T) {
	t.Parallel()
	g := startGroup(t, 3)
	web := g.slimClient()
	g.deal("first", automatic(2, "web"))
	chained := automatic(2, "web")
	chained.After = new("first")
	g.dealRequest(api.DealRequest{Stage: "second", Secret: secretFor("second"), Terms: chained})
	g.deal("closed", automatic(2, "laptop"))
	web.asks("second").succeeds()
	web.asks("closed").fails(fault.Refused, "does not allow web")
	file := web.sealKeyAt(g.dealer, g.createSafe("disks", unattended("2 of (m1, m2, m3)", "@owner")))
	web.command().unwraps(file).yields(file.key)

	m4, m5 := newSite(t, "m4"), newSite(t, "m5")
	_, err := g.dealer.Refresh(bounded(t), api.RefreshRequest{Add: []api.File{m4.cardFile(), m5.cardFile()}})
	check(t, err)
	m4.joinBy(g.dealer.boardFile()).daemon()
	m5.joinBy(g.dealer.boardFile()).daemon()
	web.command().asks("second").succeeds()
	if size := web.homeSize(); size > 512<<10 {
		t.Errorf("a slim home of five members takes %d bytes", size)
	}
	// It has kept the new members, so it needs none that it joined with.
	for _, m := range g.members {
		m.stop()
	}
	web.command().asks("second").succeeds()

	_, err = g.dealer.RemoveClient(bounded(t), api.RetireRequest{Name: "web"})
	check(t, err)
	web.command().asksBriefly("second").fails(fault.NoQuorum, "no member could be reached")
}

// sealKeyAt seals a file key for this site, by another's board.
func (s *site) sealKeyAt(other *site, c *board.Charter) sealedKey { return other.sealKey(c, "", s) }

func TestASlimClientResumesARoundThatWaits(t *testing.T) {
	t.Parallel()
	g := startGroup(t, 2)
	web := g.slimClient()
	g.deal("root", manual(2, "web"))
	first := web.asks("root").approvedBy(g.m(1))
	id := first.until("m2", "waiting for its operator").ID
	first.abandon()
	if open := web.command().waiting(); len(open) != 1 || open[0].Stage != "root" {
		t.Fatalf("after a restart the client lists %+v", open)
	}
	second := web.asks("root")
	if again := second.until("m2", "waiting for its operator").ID; again != id {
		t.Fatalf("it began round %s, and did not resume %s", again, id)
	}
	second.approvedBy(g.m(2)).succeeds()
}

func TestASlimClientHearsOfALiftedVeto(t *testing.T) {
	t.Parallel()
	g := startGroup(t, 2)
	web := g.slimClient()
	g.deal("root", delayed(manual(2, "web"), time.Hour))
	first := web.asks("root")
	id := first.until("m1", "waiting for its operator").ID
	_, err := g.m(1).Veto(bounded(t), api.VetoRequest{ID: id})
	check(t, err)
	first.fails(fault.Refused, "m1 vetoed")
	g.dealQuietly("root", "second", delayed(manual(2, "web"), time.Hour), true)
	web.command().asks("root").fails(fault.Refused, "m1 vetoed")
	_, err = g.m(1).Veto(bounded(t), api.VetoRequest{ID: id, Lift: true})
	check(t, err)
	web.command().asks("root").until("m1", "waiting for its operator")
}

func TestClientsFollowASuccessionPastAThiefsRecords(t *testing.T) {
	t.Parallel()
	g := startGroup(t, 3)
	g.seatCouncil("2 of (m1, m2, m3)")
	web := g.slimClient()
	stage := g.deal("token", automatic(2, "web", "laptop"))
	cut := g.dealer.held().Heads()
	g.usurp(stage)
	// Both clients have taken the thief's word, and neither is shown the board again.
	g.dealer.carryTo(g.laptop)
	_, err := web.Import(t.Context(), g.dealer.slimFile())
	check(t, err)
	if members := web.held().Current().Epoch.Members; members[0].Name != "mole" {
		t.Fatalf("the slim client's members are %v", members)
	}
	heir := g.m(1).enthrones("heir", cut, g.m(2))
	for _, m := range g.members {
		m.awaitDealer(heir).consents()
	}
	for _, client := range []*site{web, g.laptop} {
		client.command().asks("token").succeeds()
		if dealer := client.command().state.View().Board.Dealer(); dealer.Name != "heir" {
			t.Fatalf("after a restart the dealer of %s is %s", client.name, dealer.Name)
		}
	}
	heir.joinBy(g.m(1).boardFile()).command()
	_, err = heir.Deal(bounded(t), api.DealRequest{Stage: "new", Secret: secretFor("new"), Terms: automatic(2, "web")})
	check(t, err)
	web.asks("new").succeeds()
}

func TestSealingAtASlimNodeRefusesABoardThatLacksWhatItHasSeen(t *testing.T) {
	t.Parallel()
	g := startGroup(t, 2)
	g.seatCouncil("2 of (m1, m2)")
	web := g.slimClient()
	g.createSafe("disks", unattended("2 of (m1, m2)", "@owner"))
	file, key, err := web.sealsTo("disks", "web")
	check(t, err)
	web.command().beginUnwrap(file).yields(key)
	if safes := must(web.Safes(bounded(t), api.Query{})); len(safes) != 1 {
		t.Fatalf("it lists the safes %+v", safes)
	}

	cut := g.dealer.held().Heads()
	var backups []homeFiles
	for _, m := range g.members {
		m.stop()
		backups = append(backups, m.snapshot())
		m.daemon()
	}
	g.createSafe("later", unattended("2 of (m1, m2)", "@owner"))
	_, _, err = web.command().sealsTo("later")
	check(t, err)
	g.dealer.stop()
	g.laptop.stop()
	for i, m := range g.members {
		m.stop()
		m.restore(backups[i])
	}
	for _, m := range g.members {
		m.daemon()
	}
	_, _, err = web.command().sealsTo("disks")
	wantFault(t, err, fault.Refused, "lacks the charter", "which this node has seen")

	// A succession alone does not excuse the loss. The operator's consent does.
	g.m(2).awaitDealer(g.m(1).enthrones("heir", cut, g.m(2)))
	_, _, err = web.command().sealsTo("disks")
	wantFault(t, err, fault.Refused, "lacks the charter")
	review := must(web.ReviewVoid(bounded(t), api.Query{}))
	if review.Settled || len(review.Review.Strands) != 1 {
		t.Fatalf("the review is %+v", review)
	}
	must(web.command().Accept(bounded(t), *review.Review.Consent))
	_, _, err = web.command().sealsTo("disks")
	check(t, err)
}

func TestSealingAtASlimNodeWaitsForConsentToAVoidCharter(t *testing.T) {
	t.Parallel()
	g := startGroup(t, 2)
	g.seatCouncil("2 of (m1, m2)")
	web := g.slimClient()
	g.createSafe("prod", attended("2 of (m1, m2)"))
	cut := g.dealer.held().Heads()
	change := g.dealer.proposes(attended("1 of (m1, m2)")).endorsedBy(g.members...)
	<-change.done
	check(t, change.err)
	g.m(2).awaitDealer(g.m(1).enthrones("heir", cut, g.m(2)))

	_, _, err := web.sealsTo("prod")
	if wantFault(t, err, fault.Refused, "the council has voided"); fault.ProblemOf(err).Reason != reason.VoidCharter {
		t.Fatal(err)
	}
	must(web.Accept(bounded(t), *must(web.ReviewVoid(bounded(t), api.Query{})).Review.Consent))
	_, _, err = web.command().sealsTo("prod")
	check(t, err)
}

func TestASlimBoardIsOnlyForClientsAndAWholeOneReplacesIt(t *testing.T) {
	t.Parallel()
	g := startGroup(t, 1)
	web := g.slimClient()
	g.deal("token", automatic(1, "web"))
	slim := web.slimFile()
	for _, s := range []*site{g.m(1), g.dealer} {
		_, err := Inspect(s.seed, slim, "")
		wantFault(t, err, fault.Input, "only a client can join from")
		_, err = s.Import(t.Context(), slim)
		wantFault(t, err, fault.Input, "is a slim board")
	}
	_, err := web.Export(t.Context(), api.ExportRequest{})
	wantFault(t, err, fault.Input, "this home is slim")
	_, err = web.Import(t.Context(), g.dealer.boardFile())
	wantFault(t, err, fault.Input, "this home is slim", "msssd join")
	_, err = web.Pin(t.Context(), api.PinRequest{})
	wantFault(t, err, fault.Input, "this home is slim")
	if stages := must(web.Stages(bounded(t), api.Query{})); len(stages) != 1 || !must(web.Status(bounded(t), api.Query{})).Slim {
		t.Fatalf("it lists %+v", stages)
	}
	web.daemon().asks("token").succeeds()

	web.stop()
	excerpt := must(os.ReadFile(web.dir.ExcerptPath()))
	excerpt[len(excerpt)/2] ^= 1
	check(t, os.WriteFile(web.dir.ExcerptPath(), excerpt, 0o600))
	_, err = Open(Options{Home: web.dir, Seed: web.seed, Config: web.cfg})
	wantError(t, err, "excerpt is of no use", "msssd join")
	web.joinBy(slim).command().asks("token").succeeds()

	web.stop()
	if web.joinBy(g.dealer.boardFile()).command(); !slices.Equal(web.held().Heads(), g.dealer.held().Heads()) || web.state.View().Slim() {
		t.Fatal("a whole export did not make the home whole")
	}
}
