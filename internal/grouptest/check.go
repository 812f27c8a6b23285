package grouptest

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"msssd/internal/cli/advice"
	"msssd/protocol/board"
)

// WantError fails the test unless err, as a user sees it, holds these words.
func WantError(t testing.TB, err error, words string) {
	t.Helper()
	if err == nil || !strings.Contains(advice.Explain(err), words) {
		t.Errorf("got error %v, want one with %q", err, words)
	}
}

// Equal fails the test unless the two values print alike.
func Equal[T any](t testing.TB, what string, got, want T) {
	t.Helper()
	if g, w := fmt.Sprintf("%+v", got), fmt.Sprintf("%+v", want); g != w {
		t.Errorf("%s:\n got %s\nwant %s", what, g, w)
	}
}

// Golden returns a file of the package's testdata. With MSSSD_NEW_GOLDEN set, a
// missing one is written from fresh. None is overwritten: formats are promises.
func Golden(t testing.TB, name string, fresh func() []byte) []byte {
	t.Helper()
	path := filepath.Join("testdata", name)
	content, err := os.ReadFile(path)
	if os.IsNotExist(err) && os.Getenv("MSSSD_NEW_GOLDEN") != "" {
		content = fresh()
		err = os.WriteFile(path, content, 0o644)
	}
	if err != nil {
		t.Fatal(err)
	}
	return content
}

// State writes out a board's state, so that two can be compared.
func State(b *board.Board) string {
	var out strings.Builder
	fmt.Fprintf(&out, "group %s %q: %d records, height %d, %d live\nheads %v\n", b.Group(), b.Name(), b.Len(), b.Height(), b.LiveCount(), b.Heads())
	for _, n := range b.Roster() {
		fmt.Fprintf(&out, "%s %s %s %v\n", b.Role(n.ID()), n.Name, n.ID().Short(), n.Addrs)
	}
	for _, e := range b.Epochs() {
		fmt.Fprintf(&out, "epoch %s, seed %x, %d members\n", e.CID, e.Epoch.Seed, len(e.Epoch.Members))
	}
	for _, s := range b.Stages() {
		fmt.Fprintf(&out, "stage %s v%d %s\n  context %x\n  scheme %d, t %d, kind %d, %+v, chain of %d\n",
			s.Name, s.Version, s.CID, s.Context, s.Scheme, s.Threshold, s.Kind, s.Policy, len(b.Chain(s)))
	}
	for _, safe := range b.Safes() {
		for _, c := range b.ChartersOf(safe.ID) {
			fmt.Fprintf(&out, "charter %s of safe %s, closed %t, record %s\n  %s\n  governed by", c.ID, c.Safe.Short(), b.Closed(c), b.RecordOf(c), b.Describe(b.Entry(b.RecordOf(c))))
			for _, newest := range b.Newest(c) {
				fmt.Fprintf(&out, " %s", newest.ID.Short())
			}
			out.WriteString("\n")
		}
	}
	for _, l := range b.Links() {
		fmt.Fprintf(&out, "link %d %s in tenure %d: %s\n", l.Place, l.ID, l.Tenure, l.Council.Quorum().Format(b.NameOf))
	}
	for _, e := range b.VoidBeyond(nil) {
		fmt.Fprintf(&out, "%s %s\n", e.CID, b.Describe(e))
	}
	return out.String()
}
