package store

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	bolt "go.etcd.io/bbolt"

	"msssd/crypto/keys"
	"msssd/internal/cli/advice"
)

var (
	testGroup    = [32]byte{1}
	testIdentity = sync.OnceValue(func() *keys.Identity { return must(keys.ParseSeed(testSeed)).Identity() })
)

const testSeed = "MSSSD1-EDMKB-4KP8B-PQDFP-YPBFF-9KHY8-GFMJ6-376TR-XTPF5-ZCCCA-UBGN3-JHBL7-VUW"

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantError(t testing.TB, err error, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if err == nil || !strings.Contains(advice.Explain(err), part) {
			t.Fatalf("got error %v, want one with %q", err, part)
		}
	}
}

func testRecords(from, count, size int) []Record {
	records := make([]Record, count)
	for i := range records {
		raw := make([]byte, size)
		_, _ = rand.NewChaCha8(sha256.Sum256(number(uint64(from + i)))).Read(raw)
		records[i] = Record{sha256.Sum256(raw), raw, fmt.Appendf(nil, "%-300d", from+i), Received}
	}
	return records
}

func testEvent(round int, event string) Event {
	return Event{
		Time: time.Unix(1_800_000_000+int64(round), 5).UTC(), Event: event, Round: sha256.Sum256(number(uint64(round))),
		Stage: "root-ca", Record: [32]byte{2}, Requester: keys.ID{3}, RequesterName: "m1", Reason: "renewal",
	}
}

func releases(from, count int) []Event {
	events := make([]Event, count)
	for i := range events {
		events[i] = testEvent(from+i, "released")
	}
	return events
}

func newBoard(t testing.TB, records []Record) (*Board, string) {
	path := filepath.Join(t.TempDir(), "board.db")
	check(t, CreateBoard(path, records, Settings{}))
	return openBoard(t, path, false), path
}

func openBoard(t testing.TB, path string, readOnly bool) *Board {
	t.Helper()
	b, err := OpenBoard(path, readOnly)
	check(t, err)
	t.Cleanup(func() { _ = b.Close() })
	return b
}

func newLog(t testing.TB, events []Event) (*Rounds, string) {
	path := filepath.Join(t.TempDir(), "rounds.db")
	check(t, CreateRounds(path, testIdentity(), testGroup))
	r := openLog(t, path, false)
	must(r.Commit(Write{Audit: events}))
	return r, path
}

func openLog(t testing.TB, path string, readOnly bool) *Rounds {
	t.Helper()
	r, err := OpenRounds(path, readOnly, testIdentity(), testGroup)
	check(t, err)
	t.Cleanup(func() { _ = r.Close() })
	return r
}

func allRecords(b *Board) (records []Record, err error) {
	err = b.Summaries(func(id [32]byte, summary []byte, origin Origin) error {
		raw, err := b.Raw(id)
		records = append(records, Record{id, raw, bytes.Clone(summary), origin})
		return err
	})
	return records, err
}

func allEvents(r *Rounds, after uint64) (events []Event, err error) {
	err = r.Entries(after, func(e Entry) bool {
		events = append(events, e.Event)
		return true
	})
	return events, err
}

func allItems(r *Rounds) (map[string]string, error) {
	items := map[string]string{}
	return items, r.Items(func(key, value []byte) error {
		items[string(key)] = string(value)
		return nil
	})
}

func lastTransaction(f *file) (id int) {
	_ = f.view(func(tx *bolt.Tx) error {
		id = tx.ID()
		return nil
	})
	return id
}

// edit changes a closed database as any program with bbolt could.
func edit(t *testing.T, path string, change func(*bolt.Tx) error) {
	t.Helper()
	db := must(bolt.Open(path, 0o600, nil))
	check(t, db.Update(change))
	check(t, db.Close())
}

func tempFile(t testing.TB, content []byte) string {
	path := filepath.Join(t.TempDir(), "copy.db")
	check(t, os.WriteFile(path, content, 0o600))
	return path
}
