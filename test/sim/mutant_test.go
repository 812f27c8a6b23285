package sim

import (
	"encoding/json"
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	gt "msssd/internal/grouptest"
)

// A mutant is a bug put into the source that ships. That the simulation catches
// it shows that the simulation runs that source, and no copy.
type mutant struct {
	name, file, right, wrong string
	// caught is what the failing simulation must say.
	caught string
	// test and seed are known to catch it. If a change has shifted the seeds, the search goes on from there.
	test string
	seed int
}

const (
	roundSeeds   = "^TestSeeds$"
	councilSeeds = "^TestCouncilSeeds$"
)

var mutants = []mutant{
	{
		"send before audit", "protocol/round/release.go",
		"if h.Store(d.Change) != nil {", "if h.Send(d); h.Store(d.Change) != nil {",
		"its audit log lacks the entry", roundSeeds, 0,
	},
	{
		"skip the sync for vetoes", "protocol/round/release.go",
		"if d.SyncFirst && !synced {", "if false {",
		"a member in reach holds a veto", roundSeeds, 68,
	},
	{
		"let the file's own charter overrule the newest", "protocol/round/subject_file.go",
		"return !c.Permits(requester, f.Owners)", "return !c.Permits(requester, f.Owners) && !f.Charter.Permits(requester, f.Owners)",
		"a newest charter does not let the requester ask", roundSeeds, 5,
	},
	{
		"believe the id that a requester claims", "protocol/round/subject_file.go",
		"return err != nil || SubjectID(id) != f.id", "return err != nil || id == seal.ID{}",
		"nobody sealed that file", roundSeeds, 53,
	},
	{
		"take a charter that lacks an endorsement", "protocol/board/endorsement.go",
		"!q.Satisfied(endorsed) {", "len(list) == 0 {",
		"which lacks an endorsement", roundSeeds, 35,
	},
	{
		"take a rival of a link in the chain", "protocol/board/link.go",
		"return b.links[l.Place].ID == l.ID", "return l.Place > 0 || b.links[0].ID == l.ID",
		"holds two links for one place", councilSeeds, 1,
	},
	{
		"refuse a fork of the new dealer's as void", "protocol/board/take.go",
		"return tenure < b.cut.tenure &&", "return b.cut.tenure > 0 && tenure == b.cut.tenure && r.body.Height <= b.Height() && r.body.Retire != nil || tenure < b.cut.tenure &&",
		"other records count at", councilSeeds, 0,
	},
	{
		"let consent cover records that were not shown", "protocol/board/void.go",
		"shown = append(shown, v.CID)", "shown = append(shown, b.heads...)",
		"its operator has not consented", councilSeeds, 4,
	},
	{
		"hand over without a sync", "protocol/round/leave.go",
		"if err := c.Sync(); err != nil {", "if err := error(nil); err != nil {",
		"member in reach", roundSeeds, 14,
	},
	{
		"hand over what nobody wished to leave", "protocol/round/leave.go",
		"!wished || !m.due(r, c.Now())", "!wished && false || !m.due(r, c.Now())",
		"its operator did not wish that", roundSeeds, 7,
	},
	{
		"keep an answer that is no shadow", "protocol/round/keep.go",
		"a.says.Round != r.id || a.says.Status.Kind != Released || len(a.raw)", "a.says.Round != r.id || len(a.raw)",
		"an answer that was not asked for", roundSeeds, 151,
	},
	{
		"deliver without a sync", "protocol/round/keep.go",
		"if err := k.Sync(); err != nil {", "if err := error(nil); err != nil {",
		"delivered a kept answer", roundSeeds, 58,
	},
	{
		"deliver though the audit write failed", "protocol/round/keep.go",
		"if k.Store(change) != nil {", "if k.Store(change) != nil && false {",
		"its audit log lacks the delivery", roundSeeds, 110,
	},
	{
		"deliver despite a veto", "protocol/round/keep.go",
		"m.Guard = nil", "m.Guard, m.Ledger.vetoes = nil, nil",
		"told of a veto", roundSeeds, 110,
	},
	{
		"deliver despite a revocation", "protocol/round/keep.go",
		"case Objection(m.Board, subject, r.author) != \"\":", "case Objection(m.Board, subject, r.author) == OffRoster:",
		"rule the delivery out", roundSeeds, 14,
	},
}

// mutantVariable names the one mutant that is alive in a process of the mutated build.
const mutantVariable = "MSSSD_SIM_MUTANT"

func TestBugsInTheShippedSourceAreCaught(t *testing.T) {
	if gt.Scale(10) < 10 {
		t.Skip("building the mutants is too slow under -short and -race")
	}
	// One build holds them all, since building takes far longer than catching.
	binary := filepath.Join(t.TempDir(), "mutants.test")
	if output, err := exec.CommandContext(t.Context(), "go", "test", "-c", "-vet=off", "-o", binary, "-overlay", overlay(t), ".").CombinedOutput(); err != nil {
		t.Fatalf("the mutants do not build: %v\n%s", err, output)
	}
	for _, m := range mutants {
		t.Run(m.name, func(t *testing.T) {
			t.Parallel()
			cmd := exec.CommandContext(t.Context(), binary, "-test.run", m.test, "-first", strconv.Itoa(m.seed), "-seeds", strconv.Itoa(searchSeeds))
			cmd.Env = append(os.Environ(), mutantVariable+"="+m.name)
			output, err := cmd.CombinedOutput()
			if err == nil || !strings.Contains(string(output), m.caught) {
				t.Errorf("the simulation ended with %v, and did not say %q", err, m.caught)
			}
			t.Logf("%s", output)
		})
	}
}

// overlay returns the file that has the go command build the mutants.
func overlay(t *testing.T) string {
	dir, replace := t.TempDir(), map[string]string{}
	put := func(path, content string) {
		replace[path] = filepath.Join(dir, strconv.Itoa(len(replace))+".go")
		if err := os.WriteFile(replace[path], []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	for _, m := range mutants {
		original := gt.Must(filepath.Abs(filepath.Join("..", "..", m.file)))
		if replace[original] == "" {
			put(original, mutate(t, m.file, string(gt.Must(os.ReadFile(original)))))
		}
		if chooser := filepath.Join(filepath.Dir(original), "livemutant.go"); replace[chooser] == "" {
			put(chooser, fmt.Sprintf("package %s\nimport \"os\"\nvar liveMutant = os.Getenv(%q)\n", filepath.Base(filepath.Dir(original)), mutantVariable))
		}
	}
	path := filepath.Join(dir, "overlay.json")
	if err := os.WriteFile(path, gt.Must(json.Marshal(struct{ Replace map[string]string }{replace})), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

// mutate starts each function that has a mutant with a wrong copy of its body, which runs if that mutant is alive.
func mutate(t *testing.T, file, source string) string {
	own := those(mutants, func(m mutant) bool { return m.file == file })
	for _, m := range own {
		if n := strings.Count(source, m.right); n != 1 {
			t.Fatalf("%s has %q %d times, not once", file, m.right, n)
		}
	}
	parsed := gt.Must(parser.ParseFile(token.NewFileSet(), file, source, 0))
	for _, declaration := range slices.Backward(parsed.Decls) {
		f, isFunction := declaration.(*ast.FuncDecl)
		if !isFunction {
			continue
		}
		start := int(f.Body.Lbrace-parsed.FileStart) + 1
		body := source[start : f.Body.Rbrace-parsed.FileStart]
		for _, m := range those(own, func(m mutant) bool { return strings.Contains(body, m.right) }) {
			wrong := strings.Replace(body, m.right, m.wrong, 1)
			if f.Type.Results == nil {
				wrong += "\nreturn"
			}
			source = fmt.Sprintf("%s\nif liveMutant == %q {%s\n}\n%s", source[:start], m.name, wrong, source[start:])
		}
	}
	return source
}
