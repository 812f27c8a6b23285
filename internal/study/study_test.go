package study

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"

	"msssd/internal/fault"
)

func execute(line string) (string, error) {
	var out bytes.Buffer
	cmd := Command()
	cmd.SilenceUsage, cmd.SilenceErrors = true, true
	cmd.SetOut(&out)
	cmd.SetArgs(strings.Fields(line))
	err := cmd.Execute()
	return out.String(), err
}

func output(t *testing.T, line string) string {
	t.Helper()
	out, err := execute(line)
	if err != nil {
		t.Fatalf("paper %s: %v", line, err)
	}
	return out
}

func decode[T any](t *testing.T, line string) (v T) {
	t.Helper()
	if err := json.Unmarshal([]byte(output(t, line+" --json")), &v); err != nil {
		t.Fatal(err)
	}
	return v
}

func TestRunRecoversByEveryWay(t *testing.T) {
	for scheme := 1; scheme <= 4; scheme++ {
		for _, size := range [][2]int{{1, 1}, {1, 4}, {3, 5}, {7, 7}} {
			line := fmt.Sprintf("run --scheme %d --threshold %d --members %d", scheme, size[0], size[1])
			w := decode[walk](t, line)
			var right, wrong int
			for _, r := range w.Recoveries {
				if r.Verified != slices.Equal(r.Secret, w.Setup[0].Elements) {
					t.Errorf("%s: %s is judged wrongly", line, r.name())
				}
				if r.Verified {
					right++
				} else {
					wrong++
				}
			}
			if wantWrong := 2 * (1 - scheme%2); right != 3 || wrong != wantWrong || w.GoodShares != size[1] {
				t.Errorf("%s: %d right, %d wrong, %d good shares", line, right, wrong, w.GoodShares)
			}
			if text := output(t, line); strings.Count(text, "  matches  ") != right || strings.Count(text, "  differs  ") != wrong {
				t.Errorf("%s prints:\n%s", line, text)
			}
		}
	}
}

func TestBadInputExitsTwo(t *testing.T) {
	for line, want := range map[string]string{
		"run --scheme 5":      "choose 1, 2, 3 or 4",
		"run --threshold 0":   "--threshold is 0",
		"run --threshold 6":   "from 1 to 5",
		"run --members 256":   "from 1 to 255",
		"run --members -1":    "--members is -1",
		"run --members many":  "--help",
		"flaws 1":             "unexpected argument",
		"nonsense":            "unexpected argument",
		"tables --svg --json": "choose one",
	} {
		if out, err := execute(line); fault.KindOf(err) != fault.Input || !strings.Contains(err.Error(), want) || out != "" {
			t.Errorf("paper %s: output %q, error %v; want %q", line, out, err, want)
		}
	}
}

func TestFlaws(t *testing.T) {
	wants := [][2]string{
		{"3 shadows and 2 extra terms from the board opened 2 of 2", "opened 0 of 2"},
		{"0 shadows and 5 extra terms from the board opened 2 of 2", "opened 0 of 2"},
		{"0 of 501 quorums got the secret by the printed formula, and 501 with", "501 of 501"},
		{"found 10 of 10", "found 0 of 10"},
		{"found the share", "did not find the share"},
	}
	found := decode[flaws](t, "flaws")
	if len(found) != len(wants) {
		t.Fatalf("got %d flaws", len(found))
	}
	for i, f := range found {
		t.Run(fmt.Sprint(f.Number), func(t *testing.T) {
			if !f.Published.Flawed || !strings.Contains(f.Published.Detail, wants[i][0]) {
				t.Errorf("as published: %v", f.Published)
			}
			if f.SuiteV1.Flawed || !strings.Contains(f.SuiteV1.Detail, wants[i][1]) {
				t.Errorf("suite v1: %v", f.SuiteV1)
			}
		})
	}
	var text strings.Builder
	if found.print(&text); strings.Count(text.String(), "as published  BROKEN") != len(wants) {
		t.Errorf("the text is:\n%s", &text)
	}
	if found[0].SuiteV1.Flawed = true; found.surprises() == nil {
		t.Error("a flaw in suite v1 would not fail the command")
	}
}

func TestCountsMatchThePapersFormulas(t *testing.T) {
	got := decode[tables](t, "tables --no-times")
	if len(got.PublicValues) != 8*5 || len(got.SuiteV1) != 5 {
		t.Fatalf("got %d counts and %d sizes", len(got.PublicValues), len(got.SuiteV1))
	}
	for _, v := range got.PublicValues {
		typeT, typeL := v.K*(v.N-v.T+6)+v.N+1, v.K*(v.N+4)+v.N+2
		want, built := map[string]int{"1": typeT, "2": typeT, "3": typeL, "4": typeL}[v.Scheme]
		if built != (v.Source == "counted") || built && v.Count != want {
			t.Errorf("scheme %s at %v: %d (%s), want %d", v.Scheme, v.point, v.Count, v.Source, want)
		}
	}
}

func TestDocsShowTheCurrentFigureAndTable(t *testing.T) {
	figure, err := os.ReadFile("../../docs/figure1.svg")
	if err != nil || string(figure) != output(t, "tables --svg") {
		t.Errorf("run `msssd paper tables --svg > docs/figure1.svg` (%v)", err)
	}
	page, err := os.ReadFile("../../docs/paper.md")
	if err != nil {
		t.Fatal(err)
	}
	words := func(s string) string { return strings.Join(strings.Fields(strings.ReplaceAll(s, "|", " ")), " ") }
	for line := range strings.Lines(strings.Split(output(t, "tables --no-times"), "\n\n")[1]) {
		if !strings.Contains(words(string(page)), words(line)) {
			t.Errorf("docs/paper.md lacks the row %q", line)
		}
	}
}

// The times themselves are the machine's, so this checks only that every work runs and is right.
func TestEveryWorkIsMeasured(t *testing.T) {
	rows, err := measureTimes(plan{thresholds: []int{2, 4, 8}, rounds: 1})
	if err != nil || len(rows) != 8 {
		t.Fatalf("got %d rows, %v", len(rows), err)
	}
	if _, err := json.Marshal(rows); err != nil { // as it would for a sample still at infinity
		t.Error(err)
	}
	var text strings.Builder
	if printTimes(&text, rows); strings.Count(text.String(), " hold") != len(rows) {
		t.Errorf("the text is:\n%s", &text)
	}
	if new(sample).improve(work{run: func() bool { return false }}, 0) == nil {
		t.Error("a wrong result was timed")
	}
}

func TestVerdictFollowsTheExponent(t *testing.T) {
	row := timing{Samples: []sample{{4, 1e6}, {10, 700}, {20, 2800}, {40, 11200}}} // 7t², after an outlier
	if row.judge(work{claim: quadratic}); row.FittedExponent != 2 || row.ClaimedExponent != 2 || !row.Holds {
		t.Errorf("against O(t²): %+v", row)
	}
	if row.judge(work{claim: linear}); row.ClaimedExponent != 1 || row.Holds {
		t.Errorf("against O(t): %+v", row)
	}
}
