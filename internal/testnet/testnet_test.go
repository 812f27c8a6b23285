package testnet

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"msssd/api"
	"msssd/crypto/keys"
	"msssd/internal/fault"
	"msssd/internal/ports"
)

// The scripts of internal/cli run the testnet's processes.

func TestHomeLeavesAPortThatWasTaken(t *testing.T) {
	taken, err := ports.Any(loopback)
	if err != nil {
		t.Fatal(err)
	}
	defer taken.Release()
	n := &Net{dir: t.TempDir(), holds: map[string]*ports.Hold{"m1": taken}}
	if _, err := n.initHome("m1", keys.NewSeed()); err != nil {
		t.Fatal(err)
	}
	n.holds = nil
	if err := n.securePort(t.Context(), "m1"); err != nil {
		t.Fatal(err)
	}
	if port, ours := testnetPort(n.home("m1")); !ours || port == taken.Port {
		t.Errorf("it listens on %d (%v), and %d is taken", port, ours, taken.Port)
	}
}

func TestUpLeavesOtherFilesAlone(t *testing.T) {
	dir := t.TempDir()
	if err := os.WriteFile(filepath.Join(dir, "m2"), []byte("notes"), 0o600); err != nil {
		t.Fatal(err)
	}
	if _, err := Up(t.Context(), dir, 3, true); fault.KindOf(err) != fault.Input {
		t.Errorf("got %v", err)
	}
	if entries, _ := os.ReadDir(dir); len(entries) != 1 {
		t.Errorf("the directory now holds %v", entries)
	}
	if got, err := os.ReadFile(filepath.Join(dir, "m2")); string(got) != "notes" {
		t.Errorf("the file now holds %q: %v", got, err)
	}
}

func TestMissingLink(t *testing.T) {
	view := func(name string, height uint64, members, connected string) api.Status {
		status := api.Status{Name: name, KeyID: name, Height: height}
		for member := range strings.FieldsSeq(members) {
			status.Members = append(status.Members, api.Member{Name: member, KeyID: member, Connected: slices.Contains(strings.Fields(connected), member)})
		}
		return status
	}
	for name, c := range map[string]struct {
		running []api.Status
		want    string
	}{
		"apart":             {[]api.Status{view("m1", 1, "m1 m2", "m1 m2"), view("m2", 1, "m1 m2", "m2")}, "m2 does not reach m1"},
		"one runs nowhere":  {[]api.Status{view("m1", 1, "m1 m2", "m1")}, ""},
		"retired while off": {[]api.Status{view("m1", 2, "m1", "m1"), view("m2", 1, "m1 m2", "m2")}, ""},
	} {
		if got := missingLink(c.running); got != c.want {
			t.Errorf("%s: got %q", name, got)
		}
	}
}
