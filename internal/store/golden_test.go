package store

import (
	"flag"
	"fmt"
	"os"
	"strings"
	"testing"

	bolt "go.etcd.io/bbolt"
)

var update = flag.Bool("update", false, "rewrite the golden file")

func TestStoredFormatIsPinned(t *testing.T) {
	record := testRecords(0, 1, 8)[0]
	record.Summary, record.Origin = []byte("summary"), Written
	b, _ := newBoard(t, []Record{record})
	check(t, b.UpdateSettings(func(s *Settings) { *s = Settings{[][32]byte{{4}}, true, [][]byte{{5}}} }))
	r, _ := newLog(t, []Event{testEvent(1, "requested"), testEvent(1, "released")})
	must(r.Commit(Write{Put: []Item{{[]byte("key"), []byte("value")}}}))

	var dump strings.Builder
	for _, f := range []*file{b.file, r.file} {
		check(t, f.view(func(tx *bolt.Tx) error {
			return tx.ForEach(func(name []byte, bucket *bolt.Bucket) error {
				return bucket.ForEach(func(key, value []byte) error {
					_, err := fmt.Fprintf(&dump, "%s/%s %x %x\n", f.name, name, key, value)
					return err
				})
			})
		}))
	}
	const golden = "testdata/format-v1.golden"
	if *update {
		check(t, os.WriteFile(golden, []byte(dump.String()), 0o644))
	}
	if dump.String() != string(must(os.ReadFile(golden))) {
		t.Fatalf("the stored format changed, which needs a new version:\n%s", &dump)
	}
}
