package cli

import (
	"fmt"
	"slices"
	"strings"
	"testing"
)

func fitted(t table, screen int) []string {
	var out strings.Builder
	t.printFitted(&out, screen)
	return strings.Split(strings.TrimSuffix(out.String(), "\n"), "\n")
}

func TestLongCellsDoNotWreckATable(t *testing.T) {
	var names []string
	for i := range 40 {
		names = append(names, fmt.Sprintf("runner-%d", i))
	}
	allow, name, cid := strings.Join(names, ","), strings.Repeat("long/", 14), strings.Repeat("b", 59)
	rows := table{
		{"NAME", "VERSION", "THRESHOLD", "SCHEME", "APPROVAL", "ALLOW", "NOTES"},
		{"ca", "1", "2 of 3", "1", "manual", "(members)", "bundle"},
		{"db", "1", "2 of 3", "1", "auto", allow, "bundle"},
		{name, "1", "2 of 3", "1", "auto", "ci", "delay 1h, not the default: " + cid},
	}
	var short strings.Builder
	rows[:2].print(&short)
	plain := strings.Split(short.String(), "\n")[:2]
	if got := fitted(rows[:2], 80); !slices.Equal(got, plain) {
		t.Errorf("a table that fits became %q", got)
	}

	for _, screen := range []int{80, 100, 200} {
		lines := fitted(rows, screen)
		all := strings.Join(lines, "\n")
		if slices.ContainsFunc(lines, func(line string) bool { return len(line) > screen }) {
			t.Errorf("wider than %d:\n%s", screen, all)
		}
		for _, whole := range []string{allow, name, cid} {
			if !strings.Contains(strings.ReplaceAll(all, ",\n    ", ","), whole) {
				t.Errorf("%q is lost:\n%s", whole, all)
			}
		}
	}

	piped := fitted(rows, 0)
	if len(piped) != len(rows) || len(piped[0]) > 80 || len(piped[1]) > 80 || strings.Fields(piped[2])[7] != allow {
		t.Errorf("in a pipe:\n%s", strings.Join(piped, "\n"))
	}
}
