package store

import (
	"crypto/sha256"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	bolt "go.etcd.io/bbolt"

	"msssd/internal/protocol/audit"
)

func fileEvent(round int, event string) Event {
	e := testEvent(round, event)
	e.Record, e.Topic, e.Note = [32]byte{}, Topic{"file", [32]byte{byte(round)}, [32]byte{6}}, "payroll"
	return e
}

func TestLaterLayoutsArePinned(t *testing.T) {
	r, _ := newLog(t, append([]Event{fileEvent(1, "released")}, releases(2, indexBlock-1)...))
	var dump strings.Builder
	check(t, r.file.view(func(tx *bolt.Tx) error {
		for _, name := range [][]byte{entryBucket, markBucket, placeBucket} {
			key, value := tx.Bucket(name).Cursor().First()
			fmt.Fprintf(&dump, "%s %x %x\n", name, key, value)
		}
		key, value := tx.Bucket(placeBucket).Cursor().Last()
		fmt.Fprintf(&dump, "%s %x %x\n", placeBucket, key, value)
		key, value = tx.Bucket(releaseBucket).Cursor().Seek(releasePrefix(testEvent(1, "").Requester, "file:root-ca"))
		fmt.Fprintf(&dump, "%s %x %x\n", releaseBucket, key, value)
		return nil
	}))
	const golden = "testdata/audit-later.golden"
	if *update {
		check(t, os.WriteFile(golden, []byte(dump.String()), 0o644))
	}
	if dump.String() != string(must(os.ReadFile(golden))) {
		t.Fatalf("the layout of an entry with a topic, or of the index, changed:\n%s", &dump)
	}
}

// The library's decoder is the slow twin of audit.ParseEvent.
func FuzzParseEvent(f *testing.F) {
	long := fileEvent(2, "refused")
	long.Reason, long.Time = strings.Repeat("x", 300), time.Unix(-5, 0)
	for _, e := range []Event{testEvent(1, "released"), fileEvent(1, "released"), long} {
		f.Add(e.encode())
		f.Add(e.encode()[:40])
		f.Add(append(e.encode(), 0))
	}
	f.Fuzz(func(t *testing.T, raw []byte) {
		got, ok := audit.ParseEvent(raw)
		s, want := decodeEvent(raw)
		if want = want && len(raw) <= audit.MaxEvent; ok != want {
			t.Fatalf("parsed: %v, want %v", ok, want)
		}
		twin := audit.Event{
			Time: audit.Moment(s.Time.Unix(), int64(s.Time.Nanosecond())), Name: []byte(s.Event), Round: s.Round, Stage: []byte(s.Stage),
			Record: s.Record, Requester: s.Requester, RequesterName: []byte(s.RequesterName), Reason: []byte(s.Reason), Detail: []byte(s.Detail),
			Kind: []byte(s.Topic.Kind), ID: s.Topic.ID, Charter: s.Topic.Charter, Note: []byte(s.Note),
		}
		if ok && fmt.Sprint(got) != fmt.Sprint(twin) {
			t.Fatalf("got %v, want %v", got, twin)
		}
	})
}

func indexed(t *testing.T, r *Rounds) (seq uint64) {
	check(t, r.file.view(func(tx *bolt.Tx) error {
		seq = lastMark(tx).seq
		return nil
	}))
	return seq
}

func TestTheIndexAnswersAsAScanOfTheLogDoes(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	var events []Event
	for i := range 1500 {
		e := fileEvent(random.IntN(200), []string{"requested", "approved", "released"}[random.IntN(3)])
		e.Detail, e.Time = fmt.Sprint(i), time.Unix(1000+int64(i), 0)
		if i > 700 && i < 1100 { // the clock is stepped back for a while
			e.Time = e.Time.Add(-600 * time.Second)
		}
		events = append(events, e)
	}
	r, _ := newLog(t, nil)
	for chunk := range slices.Chunk(events, 100) {
		must(r.Commit(Write{Audit: chunk}))
	}
	compare := func(wantIndexed uint64) {
		t.Helper()
		if got := indexed(t, r); got != wantIndexed {
			t.Fatalf("the index goes to %d, want %d", got, wantIndexed)
		}
		for _, since := range []int64{1, 1001, 1256, 1300, 1690, 1701, 2400, 2499, 9999} {
			start := slices.IndexFunc(events, func(e Event) bool { return e.Time.Unix() >= since })
			if start < 0 {
				start = len(events)
			}
			if got := must(r.StartOf(since, 1500)); got != uint64(start) {
				t.Fatalf("since %d: starts after %d, want %d", since, got, start)
			}
			var rounds [][32]byte
			var grants []audit.Grant
			var wantEvents [][]byte
			var wantFirsts []int64
			for round := range 210 {
				probe, _ := audit.ParseEvent(fileEvent(round, "released").encode())
				rounds, grants, wantFirsts = append(rounds, probe.Round), append(grants, probe.Grant()), append(wantFirsts, audit.Never)
				for _, e := range events[:start] {
					if e.Round == probe.Round {
						wantEvents = append(wantEvents, e.encode())
						if e.Event == releasedEvent && wantFirsts[round] == audit.Never {
							wantFirsts[round] = e.Time.UnixNano()
						}
					}
				}
			}
			got, done, err := r.EventsOf(rounds, uint64(start))
			if check(t, err); done != len(rounds) || !slices.EqualFunc(got, wantEvents, slices.Equal) {
				t.Fatalf("since %d: %d events of %d rounds, want %d", since, len(got), done, len(wantEvents))
			}
			if got := must(r.FirstReleases(grants, uint64(start))); !slices.Equal(got, wantFirsts) {
				t.Fatalf("since %d: first releases %v, want %v", since, got, wantFirsts)
			}
		}
	}
	compare(1280)
	check(t, r.file.update(dropIndex)) // as in a log of the first release
	compare(0)
	r.CatchUp(t.Context())
	compare(1280)

	check(t, r.file.update(func(tx *bolt.Tx) error { return tx.Bucket(markBucket).Put(number(1280), []byte("damage")) }))
	r.CatchUp(t.Context())
	compare(1280)
	check(t, r.file.update(func(tx *bolt.Tx) error {
		return tx.Bucket(placeBucket).Put(grantPlace(audit.Grant{}), []byte("damage"))
	}))
	_, err := r.FirstReleases([]audit.Grant{{}}, 1500)
	wantError(t, err, "made again")
	compare(0)
}

func TestAPeriodIsReadWithoutTheEntriesBeforeIt(t *testing.T) {
	r, _ := newLog(t, releases(0, 4*indexBlock+10))
	// A scan that touched any of these would fail.
	check(t, r.file.update(func(tx *bolt.Tx) error {
		for seq := uint64(2); seq <= 3*indexBlock; seq++ {
			check(t, tx.Bucket(entryBucket).Delete(number(seq)))
		}
		return nil
	}))
	const start = 3*indexBlock + 50
	if got := must(r.StartOf(testEvent(start, "").Time.Unix(), 4*indexBlock+10)); got != start {
		t.Fatalf("starts after %d", got)
	}
	first, _ := audit.ParseEvent(testEvent(0, "released").encode())
	if got := must(r.FirstReleases([]audit.Grant{first.Grant(), {1}}, start)); !slices.Equal(got, []int64{first.Time.UnixNano(), audit.Never}) {
		t.Fatalf("first releases: %v", got)
	}
	if events, _, err := r.EventsOf([][32]byte{first.Round, testEvent(start+1, "").Round}, start); err != nil || len(events) != 1 {
		t.Fatalf("%d events, %v", len(events), err)
	}
	_, err := r.Page(0, start)
	wantError(t, err, "audit entry 2")
}

func TestEventsOfManyRoundsComeInPages(t *testing.T) {
	events := releases(0, 600)
	var rounds [][32]byte
	for i := range events {
		events[i].Reason, rounds = strings.Repeat("x", 2000), append(rounds, events[i].Round)
	}
	slices.Reverse(rounds)
	r, _ := newLog(t, events)
	total, pages := 0, 0
	for ; len(rounds) > 0; pages++ {
		got, done, err := r.EventsOf(rounds, 600)
		if check(t, err); done == 0 || len(got) != done || len(slices.Concat(got...)) > audit.PageSize {
			t.Fatalf("%d events of %d rounds", len(got), done)
		}
		total, rounds = total+done, rounds[done:]
	}
	if total != 600 || pages != 3 {
		t.Fatalf("%d events in %d pages", total, pages)
	}
}

func TestOnlyALogThatReplacesAnotherSaysSo(t *testing.T) {
	r, path := newLog(t, releases(0, 1))
	check(t, RestartRounds(path, testIdentity(), testGroup, time.Unix(77, 0)))
	signed, restart, err := r.Head()
	if check(t, err); restart != (audit.Restart{}) || signed.Head.Seq != 1 || !r.log.Verifies(signed) {
		t.Fatalf("a log that was still there: %v, %v", signed.Head, restart)
	}
	holds, lacks, err := r.Sort([]Head{signed.Head, {Seq: 1, Hash: sha256.Sum256(nil)}, {Seq: 2}})
	if check(t, err); len(holds) != 1 || len(lacks) != 2 {
		t.Fatalf("holds %v, lacks %v", holds, lacks)
	}
	path = filepath.Join(t.TempDir(), "rounds.db")
	check(t, RestartRounds(path, testIdentity(), testGroup, time.Unix(77, 0)))
	if _, restart, err = openLog(t, path, true).Head(); err != nil || restart.Time != 77 || restart.Nonce == (audit.Nonce{}) {
		t.Fatalf("a new log: %v, %v", restart, err)
	}
}
