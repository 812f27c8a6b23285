package e2e

import (
	"bytes"
	"encoding/csv"
	"encoding/json"
	"errors"
	"slices"
	"strings"
	"testing"

	"go.etcd.io/bbolt"

	"msssd/api"
	"msssd/internal/harness"
	"msssd/test/e2e/rig"
)

func TestGroupRecord(t *testing.T) {
	t.Parallel()
	g := rig.Up(t, 3)
	m1, m3 := g.M(1), g.M(3)
	g.Dealer.Deal("a", "a --threshold 3 --auto --allow m1")
	m1.Run("recover a --reason", "=cmd()").Prints("a")

	table := g.Dealer.Do("audit --group")
	if rig.Line(table.Stdout, "yes", "m1", "m2", "m3", "reason: =cmd()") == "" || rig.Line(table.Stdout, "dealer", "stage record: a version 1") == "" {
		t.Errorf("the table lacks the round or the dealer's actions:\n%s", table.Stdout)
	}
	rows, err := csv.NewReader(strings.NewReader(m1.Do("audit --group --csv").Stdout)).ReadAll()
	rig.Check(t, err)
	cell := func(column string) string { return rows[len(rows)-1][slices.Index(rows[0], column)] }
	equal(t, "the round in CSV", []string{cell("stage"), cell("opened"), cell("reason")}, []string{"a", "true", "'=cmd()"})
	m1.Run("audit --csv").Exits(badInput, "--group")
	m1.Run("audit --group --csv --json").Exits(badInput, "one of")
	says(t, m1.Run("audit --group --stage typo"), "never had a stage")

	harness.Eventually(t, "the head of m3 at m1", func() bool {
		return slices.ContainsFunc(harness.JSON[[]api.Witnessed](m1.Run("audit witnessed --json")), func(w api.Witnessed) bool {
			return w.Member == "m3" && strings.HasPrefix(w.Head, "1:")
		})
	})
	g.Testnet("stop m3")
	result := g.Dealer.Do("audit --group --json")
	says(t, result, "the log of m3 is missing")
	record := harness.JSON[struct {
		Rounds  []map[string]json.RawMessage
		Changes []api.GroupChange
		Missing []string
		Logs    []api.MemberLog
	}](result)
	equal(t, "what is missing", record.Missing, []string{"m3"})
	equal(t, "opened", string(record.Rounds[0]["opened"]), "null")
	equal(t, "the reason", string(record.Rounds[0]["reason"]), `"=cmd()"`)

	seed, board := m3.Do("backup").Stdout, m1.Export()
	g.Lose(m3)
	m3.Pipe(seed, "restore --group "+m1.Status().Group, board).Exits(0)
	m3.Serve()
	m1.AwaitLog("the audit log of m3 began anew")
	says(t, m1.Run("status"), "began anew", "msssd audit acknowledge m3")
	says(t, m1.Run("doctor"), "began anew")
	says(t, m1.Run("audit --group"), "m3 may have released more than its log shows")
	says(t, m1.Run("audit acknowledge m3"), "began anew")
	equal(t, "the warnings", m1.Status().Warnings, []string{})

	g.Testnet("stop m2")
	db, err := bbolt.Open(g.M(2).Path("rounds.db"), 0o600, nil)
	rig.Check(t, err)
	rig.Check(t, errors.Join(db.Update(func(tx *bbolt.Tx) error {
		key, entry := tx.Bucket([]byte("entries")).Cursor().First()
		return tx.Bucket([]byte("entries")).Put(key, bytes.ReplaceAll(entry, []byte("=cmd()"), []byte("edited")))
	}), db.Close()))
	g.Testnet("start m2")
	edited := m1.Run("audit --group").Exits(int(api.Unverified), "m2", "damaged")
	says(t, edited, "unknown for", "reason: =cmd()")
}
