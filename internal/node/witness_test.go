package node

import (
	"os"
	"path/filepath"
	"slices"
	"testing"

	"msssd/api"
	"msssd/internal/fault"
	"msssd/internal/home"
	"msssd/internal/reason"
	"msssd/internal/store"
)

// awaitWitnesses returns once each holds the head that the site's log has now.
func (s *site) awaitWitnesses(witnesses ...*site) {
	s.t.Helper()
	head := must(s.VerifyAudit(s.t.Context(), api.AuditHead{})).Head
	for _, w := range witnesses {
		eventually(s.t, "the head of "+s.name+" at "+w.name, func() bool {
			return slices.ContainsFunc(must(w.Witnessed(s.t.Context(), api.None{})), func(held api.Witnessed) bool { return held.Member == s.name && held.Head == head })
		})
	}
}

func (s *site) wantNoWarning() {
	s.t.Helper()
	if warnings := s.statusWarnings(); warnings != "" {
		s.t.Fatalf("%s warns: %s", s.name, warnings)
	}
}

func (s *site) acknowledges(member *site) {
	s.t.Helper()
	must(s.Acknowledge(s.t.Context(), api.AcknowledgeRequest{Member: member.name}))
	s.wantNoWarning()
}

func TestWitnessesFindWhatHappensToALog(t *testing.T) {
	t.Parallel()
	g := startGroup(t, 3)
	root := g.deal("root", manual(2, "laptop"))
	m1, m2, m3 := g.m(1), g.m(2), g.m(3)
	g.releasedBy("kept", m1)
	m3.awaitWitnesses(m1, m2)
	m3.stop()
	early := m3.snapshot()

	// More than a page comes while no witness looks, and a restart is no finding.
	var many []store.Event
	for n := range 3000 {
		many = append(many, g.past(n, "refused", root, string(make([]byte, 200))+string(rune(n))))
	}
	m3.hasLogged(root.Group, many...).daemon().awaitWitnesses(m1, m2)
	m1.wantNoWarning()

	m3.restore(early)
	m3.daemon().awaitWitnesses(m1, m2)
	wantText(t, m1.statusWarnings(), "the audit log of m3 was cut", "msssd audit acknowledge m3")
	page := g.dealer.groupRecord(api.GroupAuditQuery{})
	wantRecord(t, page, "m3", "kept: null approved=m1 released=m1 unknown=m3")
	if log := logOf(page, "m3"); log.State != api.LogPartial {
		t.Fatalf("its log is %+v", log)
	}
	// It outlasts the witness's restart, and each operator acknowledges for one node.
	wantText(t, m1.command().statusWarnings(), "was cut")
	m1.acknowledges(m3)
	m1.daemon().wantNoWarning()
	wantText(t, m2.statusWarnings(), "was cut")

	m3.hasLogged(root.Group, g.past(0, "denied", root, "true")).daemon().awaitWitnesses(m1)
	m3.restore(early)
	m3.hasLogged(root.Group, g.past(0, "denied", root, "false")).daemon().awaitWitnesses(m1)
	wantText(t, m1.statusWarnings(), "the audit log of m3 was rewritten")
	m1.acknowledges(m3)

	m3.restoreFrom(g.dealer.boardFile()).daemon().awaitWitnesses(m1)
	wantText(t, m1.statusWarnings(), "the audit log of m3 began anew")
	m1.acknowledges(m3)

	_, err := m1.Acknowledge(t.Context(), api.AcknowledgeRequest{Member: "m9"})
	wantFault(t, err, fault.Input, "m9")
	_, err = g.laptop.Witnessed(t.Context(), api.None{})
	wantFault(t, err, fault.Refused, "only members and the dealer")
}

func TestARestoredLogIsInDoubtEvenIfNobodyWitnessedTheOldOne(t *testing.T) {
	t.Parallel()
	g := foundGroup(t, 2)
	must(g.dealer.Deal(bounded(t), api.DealRequest{Stage: "root", Secret: []byte("x"), Terms: manual(2, "laptop")}))
	root := g.dealer.held().Default("root")
	g.m(1).hasLogged(root.Group, g.past(0, "released", root, "old")).daemon()
	g.m(2).restoreFrom(g.dealer.boardFile()).daemon()
	wantRecord(t, g.dealer.command().groupRecord(api.GroupAuditQuery{}), "m2", "old: null released=m1 unknown=m2")
}

// copied returns a second home with the files of a stopped one, on a port of its own.
func (s *site) copied() *site {
	twin := *s
	twin.dir, twin.cfg.Network.Listen = home.Home{Dir: filepath.Join(s.t.TempDir(), "twin")}, freeAddress(s.t)
	check(s.t, os.CopyFS(twin.dir.Dir, os.DirFS(s.dir.Dir)))
	s.t.Cleanup(twin.stop)
	return &twin
}

func TestTwoIdleHomesOfOneSeedAreFound(t *testing.T) {
	t.Parallel()
	g := foundGroup(t, 3)
	m1, m2, m3 := g.m(1).daemon(), g.m(2).daemon(), g.m(3)
	twin := m3.copied()
	m3.daemon().awaitWitnesses(m1, m2)
	twin.daemon()
	for _, m := range []*site{m1, m2} {
		eventually(t, "the finding at "+m.name, func() bool { return m.reports(reason.SeedTwins) })
	}
	eventually(t, "the finding at m3 itself", func() bool { return m3.reports(reason.OwnSeedTwins) })
	wantText(t, m1.statusWarnings(), "two homes run from the seed of m3")
	wantText(t, logOf(g.dealer.groupRecord(api.GroupAuditQuery{}), "m3").Detail, "saw two homes")
	twin.stop()
	m1.acknowledges(m3)
}
