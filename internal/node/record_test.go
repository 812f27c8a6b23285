package node

import (
	"context"
	"crypto/sha256"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"msssd/api"
	"msssd/internal/fault"
	"msssd/internal/protocol/audit"
	"msssd/internal/store"
	"msssd/internal/wire"
	"msssd/p2p"
	"msssd/protocol/board"
)

// groupRecord reads every page of the group's record into one.
func (s *site) groupRecord(q api.GroupAuditQuery) api.GroupAuditPage {
	s.t.Helper()
	all, err := s.GroupAudit(bounded(s.t), q)
	for check(s.t, err); all.Next != ""; {
		page := must(s.GroupAudit(bounded(s.t), api.GroupAuditQuery{Cursor: all.Next}))
		all.Rounds, all.Changes, all.Next = append(all.Rounds, page.Rounds...), append(all.Changes, page.Changes...), page.Next
	}
	return all
}

// wantRecord compares what each round says with its reason and its fields that are not empty.
func wantRecord(t *testing.T, page api.GroupAuditPage, missing string, want ...string) {
	t.Helper()
	var got []string
	for _, r := range page.Rounds {
		line := r.Reason + ": null"
		if r.Opened != nil {
			line = fmt.Sprint(r.Reason, ": ", *r.Opened)
		}
		lists := [][]string{r.Approved, r.Denied, r.Vetoed, r.Lifted, r.Refused, r.Released, r.Earlier, r.Unknown}
		for i, label := range []string{"approved", "denied", "vetoed", "lifted", "refused", "released", "earlier", "unknown"} {
			if len(lists[i]) > 0 {
				line += fmt.Sprintf(" %s=%s", label, strings.Join(slices.Sorted(slices.Values(lists[i])), ","))
			}
		}
		got = append(got, line)
	}
	if names := strings.Join(slices.Sorted(slices.Values(page.Missing)), ","); !slices.Equal(got, want) || names != missing {
		t.Fatalf("the record is\n%s\nand lacks %q; want\n%s\nand %q\n%+v", strings.Join(got, "\n"), names, strings.Join(want, "\n"), missing, page.Logs)
	}
}

func logOf(page api.GroupAuditPage, member string) api.MemberLog {
	return page.Logs[slices.IndexFunc(page.Logs, func(l api.MemberLog) bool { return l.Member == member })]
}

var longAgo = time.Now().Add(-1000 * 24 * time.Hour).Truncate(time.Hour)

// past is an entry of so many minutes after longAgo, in the laptop's round with this reason.
func (g *testGroup) past(minute int, event string, stage *board.Stage, reason string) store.Event {
	return store.Event{
		Time: longAgo.Add(time.Duration(minute) * time.Minute), Event: event, Round: sha256.Sum256([]byte(reason)),
		Stage: stage.Name, Record: stage.CID, Requester: g.laptop.self.ID(), RequesterName: "laptop", Reason: reason,
	}
}

// hasLogged stops the site, and adds entries to its log.
func (s *site) hasLogged(group board.CID, events ...store.Event) *site {
	s.stop()
	log := must(store.OpenRounds(s.dir.RoundsPath(), false, s.self, group))
	must(log.Commit(store.Write{Audit: events}))
	check(s.t, log.Close())
	return s
}

// releasedBy runs a round for "root" in which only one member approves, and that is then cancelled.
func (g *testGroup) releasedBy(reason string, m *site) {
	g.t.Helper()
	a := g.laptop.begin(api.RecoverRequest{Stage: "root", Reason: reason, Timeout: new(time.Duration(0))}).approvedBy(m)
	id := a.until(m.name, "answered").ID
	a.abandon()
	must(g.laptop.Cancel(bounded(g.t), api.RoundRef{ID: id}))
}

func TestTheRecordTellsWhoDidWhatInEachRound(t *testing.T) {
	t.Parallel()
	g := startGroup(t, 3)
	g.deal("root", manual(2, "laptop"))
	g.deal("slow", delayed(automatic(1, "laptop"), time.Hour))
	safe := g.createSafe("files", unattended("2 of (m1, m2, m3)", "laptop"))

	g.releasedBy("half", g.m(1))
	between := time.Now()
	g.releasedBy("other half", g.m(2))
	vetoed := g.laptop.begin(api.RecoverRequest{Stage: "slow", Reason: "\x1b[2Jodd", Timeout: new(time.Duration(0))})
	id := vetoed.until("m2", "waiting for the delay").ID
	vetoed.until("m3", "waiting for the delay")
	vetoed.abandon()
	must(g.m(3).Deny(bounded(t), api.RoundRef{ID: id}))
	must(g.m(2).Veto(bounded(t), api.VetoRequest{ID: id}))
	file := g.laptop.sealKey(safe, "payroll")
	g.laptop.beginUnwrap(api.UnwrapRequest{Header: file.header(), From: []string{"m1", "m3"}, Reason: "file"}).yields(file.key)

	for _, reader := range []*site{g.dealer, g.m(1)} {
		page := reader.groupRecord(api.GroupAuditQuery{})
		page.Rounds[2].Refused = nil // it depends on whether a call was still held
		wantRecord(t, page, "", "half: false approved=m1 released=m1", "other half: true approved=m2 released=m2 earlier=m1",
			`\x1b[2Jodd: false denied=m3 vetoed=m2`, "file: true released=m1,m3")
		if r := page.Rounds[3]; r.Stage != "files" || r.Note != "payroll" || r.File == "" || r.Requester != "laptop" {
			t.Errorf("the file's round is %+v", r)
		}
		if len(page.Changes) != g.dealer.held().Len() || page.Changes[0].Dealer != "dealer" {
			t.Errorf("the changes are %+v", page.Changes)
		}
	}
	page := g.dealer.groupRecord(api.GroupAuditQuery{Stage: "root", Until: between})
	wantRecord(t, page, "", "half: false approved=m1 released=m1")
	if len(page.Changes) != 1 || page.Changes[0].Operation != "stage" {
		t.Errorf("the changes of one stage are %+v", page.Changes)
	}
	wantRecord(t, g.dealer.groupRecord(api.GroupAuditQuery{Requester: "m1"}), "")

	g.m(3).stop()
	wantRecord(t, g.dealer.groupRecord(api.GroupAuditQuery{Stage: "root"}), "m3",
		"half: null approved=m1 released=m1 unknown=m3", "other half: true approved=m2 released=m2 earlier=m1")

	// A member that has left is named only where it matters.
	must(g.dealer.RetireMember(bounded(t), api.RetireRequest{Name: "m3", AllowShort: true}))
	wantRecord(t, g.dealer.groupRecord(api.GroupAuditQuery{Stage: "root", Until: between}), "m3", "half: null approved=m1 released=m1 unknown=m3")
	wantRecord(t, g.dealer.groupRecord(api.GroupAuditQuery{Since: time.Now()}), "")

	_, err := g.laptop.GroupAudit(bounded(t), api.GroupAuditQuery{})
	wantFault(t, err, fault.Refused, "only members and the dealer")
	m1, _ := g.laptop.held().Node(g.m(1).self.ID())
	for _, q := range []audit.Query{{Claims: true}, {Open: &audit.Open{}}, {Read: &audit.Read{Last: 1}}} {
		_, err = g.laptop.peers.QueryLog(bounded(t), m1, q)
		wantError(t, err, "only members and the dealer")
	}
	_, err = g.dealer.peers.QueryLog(bounded(t), m1, audit.Query{Read: &audit.Read{Last: 1 << 60}})
	wantError(t, err, "no entry beyond the head")
}

func TestALongRecordComesInPagesAndAPeriodCostsOnlyItself(t *testing.T) {
	t.Parallel()
	const rounds = 6000 // more than one sorted run, one page of a log, and one look back
	g := startGroup(t, 3)
	root, busy := g.deal("root", manual(3, "laptop")), g.deal("busy", automatic(2, "laptop"))
	for i, m := range g.members {
		var events []store.Event
		if i < 2 {
			events = append(events, g.past(i, "released", root, fmt.Sprint("early ", i)))
		} else {
			events = append(events, g.past(2, "approved", root, "late"))
		}
		for n := range rounds {
			events = append(events, g.past(10+n, "released", busy, fmt.Sprintf("%0100d", n)))
		}
		if i == 2 {
			events = append(events, g.past(10+rounds, "released", root, "late"))
		}
		m.hasLogged(root.Group, events...).daemon()
	}
	const late = "late: true approved=m3 released=m3 earlier=m1,m2"

	whole := g.m(1).groupRecord(api.GroupAuditQuery{})
	if len(whole.Rounds) != rounds+3 || logOf(whole, "m2").Read != rounds+1 {
		t.Fatalf("%d rounds from %+v", len(whole.Rounds), whole.Logs)
	}
	for n, r := range whole.Rounds[3:] {
		if r.Reason != fmt.Sprintf("%0100d", n) || len(r.Released) != 3 || !*r.Opened {
			t.Fatalf("round %d is %+v", n, r)
		}
	}
	if whole.Rounds[0].OnlyIn != "m1" || whole.Rounds[3].OnlyIn != "" {
		t.Errorf("on one member's word: %q and %q", whole.Rounds[0].OnlyIn, whole.Rounds[3].OnlyIn)
	}
	whole.Rounds = whole.Rounds[:3]
	wantRecord(t, whole, "", "early 0: false released=m1", "early 1: false released=m2 earlier=m1", late)

	period := g.dealer.groupRecord(api.GroupAuditQuery{Since: longAgo.Add((9 + rounds) * time.Minute)})
	wantRecord(t, period, "", late, fmt.Sprintf("%0100d: true released=m1,m2,m3", rounds-1))
	if read := logOf(period, "m3").Read; read != 2 {
		t.Errorf("%d of m3's entries were read for a period that has 2", read)
	}
	most := g.dealer.groupRecord(api.GroupAuditQuery{Since: longAgo.Add(1010 * time.Minute)})
	if len(most.Rounds) != rounds-1000+1 {
		t.Fatalf("%d rounds", len(most.Rounds))
	}
	most.Rounds = most.Rounds[:1]
	wantRecord(t, most, "", late)

	g.releasedBy("today", g.m(1))
	newest := g.m(2).groupRecord(api.GroupAuditQuery{Newest: 1})
	wantRecord(t, newest, "", "today: true approved=m1 released=m1 earlier=m2,m3")
	if read := logOf(newest, "m1").Read; read > 4 || !slices.ContainsFunc(newest.Rounds[0].Events, func(e api.GroupEvent) bool { return e.Member == "m1" && e.Event == "approved" }) {
		t.Errorf("%d entries were read for the events %+v", read, newest.Rounds[0].Events)
	}
	wantRecord(t, g.m(2).groupRecord(api.GroupAuditQuery{Newest: 2, Stage: "root", Requester: "laptop"}), "", "today: true approved=m1 released=m1 earlier=m2,m3", late)

	first := must(g.m(1).GroupAudit(bounded(t), api.GroupAuditQuery{Since: longAgo.Add((rounds - 1100) * time.Minute)}))
	_, err := g.m(1).daemon().GroupAudit(bounded(t), api.GroupAuditQuery{Cursor: first.Next})
	wantError(t, err, "no longer has the rest")
}

// servesLog replaces the site's daemon with a host that changes its reports, or refuses as the first release does if change is nil.
func (s *site) servesLog(reader *site, change func(audit.Query, *audit.Report)) (stop func()) {
	honest := s.command().Node
	from, _ := s.held().Node(reader.self.ID())
	host := must(p2p.New(p2p.Options{
		Key: s.self.TransportKey(), Group: s.held().Group().String(), Serve: true, Listen: s.cfg.Network.Listen, Roster: []p2p.Peer{{Key: reader.peerKey()}},
		Handle: func(ctx context.Context, key p2p.Key, raw []byte) ([]byte, error) {
			c, err := wire.DecodeCall2(raw)
			if err != nil || c.Log == nil {
				return honest.peers.Handle(ctx, key, raw)
			} else if change == nil {
				_, err := wire.DecodeCall(raw)
				return nil, fmt.Errorf("invalid call: %w", err)
			}
			report, err := honest.record.Serve(ctx, from, *c.Log)
			change(*c.Log, &report)
			return wire.EncodeReply2(report, err)
		},
		Validate: func(p2p.Key, []byte) p2p.Verdict { return p2p.Ignore },
	}))
	return func() { _ = host.Close() }
}

func TestOneMembersWordSpoilsOnlyItsOwnPartOfTheRecord(t *testing.T) {
	t.Parallel()
	g := startGroup(t, 3)
	root := g.deal("root", manual(3, "laptop"))
	for _, m := range g.members[:2] {
		m.hasLogged(root.Group, g.past(0, "released", root, "honest"))
	}
	reworded, framing := g.past(0, "requested", root, "honest"), g.past(1, "vetoed", root, "honest")
	reworded.Reason, framing.Detail = "reworded", "by m1, veto 00"
	g.m(3).hasLogged(root.Group, reworded, framing)
	g.m(1).daemon()
	g.m(2).daemon()

	const unsure = "honest: null released=m1,m2 unknown=m3"
	forged := audit.Log{Group: root.Group, Owner: g.m(1).self.Public()}.Sign(g.m(3).self, audit.Head{Seq: 9})
	for detail, c := range map[string]struct {
		change func(audit.Query, *audit.Report)
		state  api.LogState
	}{
		"the first release": {nil, api.LogUnread},
		"do not lead to the head": {func(_ audit.Query, r *audit.Report) {
			for i := range r.Events {
				r.Events[i] = []byte(strings.Replace(string(r.Events[i]), "honest", "edited", 1))
			}
		}, api.LogInvalid},
		"withholds entry 1": {func(_ audit.Query, r *audit.Report) { r.Events = nil }, api.LogInvalid},
		"cannot read":       {func(_ audit.Query, r *audit.Report) { r.Events = [][]byte{{0x8a}} }, api.LogUnread},
		"does not bear its signature": {func(_ audit.Query, r *audit.Report) {
			if r.Opened != nil {
				r.Opened.Signed.Head.Seq--
			}
		}, api.LogInvalid},
		"": {func(_ audit.Query, r *audit.Report) {
			m1 := g.m(1).self.ID()
			r.Claims = []audit.Claim{{Member: m1, Head: &forged.Head, Until: audit.Ongoing}, {Member: m1, Until: audit.Ongoing}, {Member: m1, Until: audit.Ongoing}}
			r.Proofs = []audit.Signed{forged}
		}, api.LogVerified},
	} {
		stop := g.m(3).servesLog(g.dealer, c.change)
		page := g.dealer.command().groupRecord(api.GroupAuditQuery{})
		stop()
		if log := logOf(page, "m3"); log.State != c.state || !strings.Contains(log.Detail, detail) || logOf(page, "m1").State != api.LogVerified {
			t.Fatalf("%s: the logs are %+v", detail, page.Logs)
		}
		if c.state != api.LogVerified {
			wantRecord(t, page, "m3", unsure)
		} else if wantRecord(t, page, "", "honest: false released=m1,m2"); !page.Rounds[0].Disputed {
			t.Error("the reworded reason went unnoticed")
		}
	}
}

// takesHead has a witness move on from the head of a member's log that it holds to one that the member signs now.
func (s *site) takesHead(member *site) {
	from, _ := s.held().Node(member.self.ID())
	log, held := audit.Log{Group: s.held().Group(), Owner: from.Public}, s.witness.Record(from.ID())
	event := []byte("one more")
	next := log.Sign(member.self, held.Signed.Head.Next(event))
	show := audit.Show{Run: audit.Nonce{1}, Head: next.Head, Restart: held.Restart}
	show.Echo = must(s.witness.Hear(from, show)).Challenge
	show.Signature, show.First, show.From, show.Holds, show.Events = next.Signature, held.First, held.Signed.Head, []audit.Head{held.Signed.Head}, [][]byte{event}
	must(s.witness.Hear(from, show))
}

func TestAMemberCannotHideAReleaseByOutrunningItsWitnesses(t *testing.T) {
	t.Parallel()
	g := startGroup(t, 3)
	root, liar := g.deal("root", manual(1, "laptop")), g.m(3)
	g.m(1).hasLogged(root.Group, g.past(0, "requested", root, "hidden")).daemon()
	liar.hasLogged(root.Group, g.past(0, "released", root, "hidden")).daemon().awaitWitnesses(g.m(1), g.m(2))
	log := audit.Log{Group: root.Group, Owner: liar.self.Public()}

	// It shows the reader an empty log, once the witnesses have made their claims and before they prove them.
	readWith := func(reader *site, witnesses ...*site) api.GroupAuditPage {
		defer liar.servesLog(reader, func(_ audit.Query, r *audit.Report) {
			if r.Opened != nil {
				r.Opened.Signed = log.Sign(liar.self, log.Origin())
				for _, w := range witnesses {
					w.takesHead(liar)
				}
			}
		})()
		return reader.groupRecord(api.GroupAuditQuery{})
	}
	wantRecord(t, readWith(g.dealer.command(), g.m(1), g.m(2)), "m3", "hidden: null unknown=m3")
	g.m(2).stop()
	if page := readWith(g.m(1), g.m(1)); logOf(page, "m3").State != api.LogPartial {
		t.Errorf("a reader that is the only witness finds %+v", page.Logs)
	}
}
