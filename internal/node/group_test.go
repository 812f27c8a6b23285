package node

import (
	"bytes"
	"context"
	"flag"
	"fmt"
	"log/slog"
	"net"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"go.uber.org/goleak"

	"msssd/api"
	"msssd/config"
	"msssd/crypto/keys"
	"msssd/internal/cli/advice"
	"msssd/internal/home"
	"msssd/internal/ports"
	"msssd/p2p"
	"msssd/protocol/board"
)

// hangLimit only keeps a broken test from hanging.
const hangLimit = 90 * time.Second

func TestMain(m *testing.M) {
	// Most tests spend their time waiting. The command line still overrides this.
	if err := flag.Set("test.parallel", "6"); err != nil {
		panic(err)
	}
	goleak.VerifyTestMain(m)
}

// site is a home on loopback, and the node that has it open, if any.
type site struct {
	*Node
	t       testing.TB
	name    string
	dir     home.Home
	seed    keys.Seed
	self    *keys.Identity
	cfg     config.Config
	version string
	// logged gathers the debug log, unless it is nil.
	logged *logBuffer
}

// freeAddress returns a listen address that is this test's until it ends.
func freeAddress(t testing.TB) []string {
	hold := must(ports.Any("127.0.0.1"))
	hold.Release()
	// The UDP half keeps other tests off the port, while TCP is refused at once
	// whenever the node is down.
	udp := must(net.ListenPacket("udp", fmt.Sprintf("127.0.0.1:%d", hold.Port)))
	t.Cleanup(func() { _ = udp.Close() })
	return []string{fmt.Sprintf("/ip4/127.0.0.1/tcp/%d", hold.Port)}
}

func newSite(t testing.TB, name string) *site {
	t.Helper()
	s := &site{t: t, name: name, dir: home.Home{Dir: filepath.Join(t.TempDir(), name)}, seed: keys.NewSeed(), version: "v2", logged: &logBuffer{}}
	s.self = s.seed.Identity()
	check(t, s.dir.Create(s.seed, must(config.Template(name, freeAddress(t), nil)), nil))
	s.cfg = must(s.dir.Config())
	// Longer than any test waits, so that waiting for a silent peer shows as a failure.
	s.cfg.Network.DialTimeout = config.Duration(2 * hangLimit)
	t.Cleanup(s.stop)
	return s
}

func (s *site) run(serve bool) *site {
	s.t.Helper()
	s.stop()
	opts := Options{Home: s.dir, Seed: s.seed, Config: s.cfg, Serve: serve, Wording: advice.Explain, Version: s.version}
	if s.logged != nil {
		opts.Log = slog.New(slog.NewTextHandler(s.logged, &slog.HandlerOptions{Level: slog.LevelDebug}))
	}
	n, err := Open(opts)
	check(s.t, err)
	s.Node = n
	return s
}

// daemon runs the home as `msssd run` does.
func (s *site) daemon() *site { return s.run(true) }

// command opens the home as a command does when no daemon runs.
func (s *site) command() *site { return s.run(false) }

func (s *site) stop() {
	if s.Node != nil {
		if err := s.Close(); err != nil {
			s.t.Errorf("close %s: %v", s.name, err)
		}
		s.Node = nil
	}
}

// isolate keeps the site from dialling others, from its next start on, by an
// address that no transport takes.
func (s *site) isolate(others ...*site) {
	s.cfg.Peers = map[string][]string{}
	for _, other := range others {
		s.cfg.Peers[other.name] = []string{"/ip4/127.0.0.1"}
	}
}

func (s *site) peerKey() p2p.Key { return s.self.Public().TransportKey() }

func (s *site) ownCard() keys.Card { return must(OwnCard(s.seed, s.cfg)) }

func (s *site) cardFile() api.File { return api.File{Name: s.name, Data: []byte(s.ownCard().Text())} }

func (s *site) held() *board.Board { return s.state.View().Full }

func (s *site) boardFile() api.File { return must(s.Export(s.t.Context(), api.ExportRequest{})) }

func (s *site) joinBy(file api.File) *site {
	s.t.Helper()
	invitation, err := Inspect(s.seed, file, "")
	check(s.t, err)
	check(s.t, invitation.Join(s.dir, false))
	return s
}

// carryTo takes the site's board to others by hand.
func (s *site) carryTo(others ...*site) {
	s.t.Helper()
	file := s.boardFile()
	for _, other := range others {
		_, err := other.Import(s.t.Context(), file)
		check(s.t, err)
	}
}

// audited lists the audit log's entries of one kind.
func (s *site) audited(event string) []api.AuditEntry {
	s.t.Helper()
	page, err := s.Audit(s.t.Context(), api.AuditQuery{})
	check(s.t, err)
	return slices.DeleteFunc(page.Entries, func(e api.AuditEntry) bool { return e.Event != event })
}

func (s *site) statusWarnings() string {
	return strings.Join(must(s.Status(s.t.Context(), api.Query{Local: true})).Warnings, "\n")
}

// testGroup is a dealer and a client with no daemon, and members m1 to mN.
type testGroup struct {
	t              testing.TB
	dealer, laptop *site
	members        []*site
}

// foundGroup leaves the members joined, but not running.
func foundGroup(t testing.TB, size int) *testGroup {
	t.Helper()
	g := &testGroup{t: t, dealer: newSite(t, "dealer"), laptop: newSite(t, "laptop")}
	var cards []api.File
	for i := range size {
		m := newSite(t, fmt.Sprintf("m%d", i+1))
		g.members, cards = append(g.members, m), append(cards, m.cardFile())
	}
	_, err := Found(g.dealer.dir, g.dealer.seed, g.dealer.cfg, "test", cards)
	check(t, err)
	_, err = g.dealer.command().AddClient(t.Context(), g.laptop.cardFile())
	check(t, err)
	// Verified once for all: a full group's board holds 255 signed cards.
	invitation := must(Inspect(g.laptop.seed, g.dealer.boardFile(), ""))
	for _, s := range append(g.members, g.laptop) {
		invitation.seed = s.seed
		check(t, invitation.Join(s.dir, false))
	}
	g.laptop.command()
	return g
}

func startGroup(t testing.TB, size int) *testGroup {
	t.Helper()
	g := foundGroup(t, size)
	for _, m := range g.members {
		m.daemon()
	}
	return g
}

// m returns a member by its number.
func (g *testGroup) m(j int) *site { return g.members[j-1] }

func (g *testGroup) everyone() []*site { return append(slices.Clone(g.members), g.dealer, g.laptop) }

func automatic(threshold int, allow ...string) api.Terms {
	return api.Terms{Threshold: &threshold, Auto: new(true), Allow: &allow}
}

func manual(threshold int, allow ...string) api.Terms {
	return api.Terms{Threshold: &threshold, Allow: &allow}
}

func delayed(terms api.Terms, delay time.Duration) api.Terms {
	terms.Delay = &delay
	return terms
}

func secretFor(stage string) []byte { return []byte("the secret that is dealt as " + stage) }

// deal deals secretFor(name), and brings the laptop up to date.
func (g *testGroup) deal(name string, terms api.Terms) *board.Stage {
	g.t.Helper()
	return g.dealRequest(api.DealRequest{Stage: name, Secret: secretFor(name), Terms: terms})
}

func (g *testGroup) dealRequest(req api.DealRequest) *board.Stage {
	g.t.Helper()
	_, err := g.dealer.Deal(bounded(g.t), req)
	check(g.t, err)
	g.dealer.carryTo(g.laptop)
	return g.dealer.held().Default(req.Stage)
}

func (g *testGroup) wantNoRelease() {
	g.t.Helper()
	for _, m := range g.members {
		if released := m.audited("released"); len(released) > 0 {
			g.t.Fatalf("%s released a shadow: %+v", m.name, released)
		}
	}
}

func bounded(t testing.TB) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), hangLimit)
	t.Cleanup(cancel)
	return ctx
}

type logBuffer struct {
	mu  sync.Mutex
	buf bytes.Buffer
}

func (l *logBuffer) Write(p []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.buf.Write(p)
}

func (l *logBuffer) String() string {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.buf.String()
}
