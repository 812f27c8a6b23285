package e2e

import (
	"bytes"
	"encoding/binary"
	"errors"
	"strings"
	"testing"
	"time"

	"go.etcd.io/bbolt"

	"msssd/api"
	"msssd/internal/harness"
	"msssd/test/e2e/rig"
)

func TestAudit(t *testing.T) {
	t.Parallel()
	g := rig.Up(t, 2)
	m2, database := g.M(2), g.M(2).Path("rounds.db")
	m2.Configure("[log]\nlevel = \"error\"")
	g.Testnet("stop m2")
	g.Testnet("start m2")
	g.Dealer.Deal("a", "a --threshold 2 --auto --allow m1,m2")
	g.Dealer.Deal("b", "b --threshold 2 --auto --allow m1")
	g.M(1).Run("recover a --reason original").Prints("a")
	g.Testnet("stop m2")
	early := rig.Read(t, database)
	g.Testnet("start m2")

	// The filters take whole seconds.
	between := time.Now().Truncate(time.Second).Add(time.Second)
	harness.Eventually(t, "the next second", func() bool { return time.Since(between) > time.Millisecond })
	g.M(1).Run("recover b").Prints("b")
	m2.Run("recover a").Prints("a")
	fails(t, m2.Run("recover b"), refused)
	harness.Eventually(t, "the refusal", func() bool { return len(m2.Audit("--stage b --requester m2")) > 0 })

	for flags, want := range map[string]string{
		"":               "m1 released a, m1 released b, m2 released a, m2 refused b",
		"--stage a":      "m1 released a, m2 released a",
		"--requester m1": "m1 released a, m1 released b",
		"--stage b --requester " + m2.Status().KeyID: "m2 refused b",
		"--until " + between.Format(time.RFC3339):    "m1 released a",
		"--since " + between.Format(time.RFC3339):    "m1 released b, m2 released a, m2 refused b",
		"--until 1h": "",
	} {
		var got []string
		for _, e := range m2.Audit(flags) {
			got = append(got, e.Requester+" "+e.Event+" "+e.Stage)
		}
		equal(t, "audit "+flags, strings.Join(got, ", "), want)
	}
	m2.Run("audit --since yesterdy").Exits(badInput, "yesterdy")
	head := harness.JSON[api.AuditHead](m2.Run("audit verify --json")).Head
	g.Testnet("down")

	intact := rig.Read(t, database)
	key := func(number uint64) []byte { return binary.BigEndian.AppendUint64(nil, number) }
	for name, tamper := range map[string]func(*bbolt.Bucket) error{
		"edited": func(b *bbolt.Bucket) error {
			return b.Put(key(1), bytes.ReplaceAll(b.Get(key(1)), []byte("original"), []byte("innocent")))
		},
		"removed":      func(b *bbolt.Bucket) error { return b.Delete(key(2)) },
		"last removed": func(b *bbolt.Bucket) error { return b.Delete(key(4)) },
		"reordered": func(b *bbolt.Bucket) error {
			second, third := bytes.Clone(b.Get(key(2))), bytes.Clone(b.Get(key(3)))
			return errors.Join(b.Put(key(2), third), b.Put(key(3), second))
		},
	} {
		t.Run(name, func(t *testing.T) {
			rig.Write(t, database, intact)
			db, err := bbolt.Open(database, 0o600, nil)
			rig.Check(t, err)
			rig.Check(t, errors.Join(db.Update(func(tx *bbolt.Tx) error { return tamper(tx.Bucket([]byte("entries"))) }), db.Close()))
			g.For(t).M(2).Run("audit verify").Exits(unverified, "entry")
		})
	}

	// A whole file put back shows only against a saved head.
	rig.Write(t, database, early)
	m2.Do("audit verify")
	m2.Run("audit verify --head", head).Exits(unverified, "head")
	rig.Write(t, database, intact)
	m2.Do("audit verify --head", head)
}
