package sim

import (
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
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
	// seeds are the flags that choose where to look for it.
	seeds string
}

const (
	stageSeeds   = "-run ^TestSeeds$ -first 0 -step 2"
	safeSeeds    = "-run ^TestSeeds$ -first 1 -step 2"
	councilSeeds = "-run ^TestCouncilSeeds$"
)

var mutants = []mutant{
	{
		"send before audit", "protocol/round/release.go",
		"if h.Store(d.Change) != nil {", "if h.Send(d); h.Store(d.Change) != nil {",
		"its audit log lacks the entry", stageSeeds,
	},
	{
		"skip the sync for vetoes", "protocol/round/release.go",
		"if d.SyncFirst && !synced {", "if false {",
		"a member in reach holds a veto", stageSeeds,
	},
	{
		"let the file's own charter overrule the newest", "protocol/round/subject_file.go",
		"return !c.Permits(requester, f.Owners)", "return !c.Permits(requester, f.Owners) && !f.Charter.Permits(requester, f.Owners)",
		"a newest charter does not let the requester ask", safeSeeds,
	},
	{
		"believe the id that a requester claims", "protocol/round/subject_file.go",
		"return err != nil || SubjectID(id) != f.id", "return err != nil || id == seal.ID{}",
		"nobody sealed that file", safeSeeds,
	},
	{
		"take a charter that lacks an endorsement", "protocol/board/endorsement.go",
		"!q.Satisfied(endorsed) {", "len(list) == 0 {",
		"which lacks an endorsement", safeSeeds,
	},
	{
		"take a rival of a link in the chain", "protocol/board/link.go",
		"return b.links[l.Place].ID == l.ID", "return l.Place > 0 || b.links[0].ID == l.ID",
		"holds two links for one place", councilSeeds,
	},
	{
		"refuse a fork of the new dealer's as void", "protocol/board/take.go",
		"return tenure < b.cut.tenure &&", "return b.cut.tenure > 0 && tenure == b.cut.tenure && r.body.Height <= b.Height() && r.body.Retire != nil || tenure < b.cut.tenure &&",
		"other records count at", councilSeeds,
	},
	{
		"let consent cover records that were not shown", "protocol/board/void.go",
		"shown = append(shown, v.CID)", "shown = append(shown, b.heads...)",
		"its operator has not consented", councilSeeds,
	},
}

func TestBugsInTheShippedSourceAreCaught(t *testing.T) {
	if gt.Scale(10) < 10 {
		t.Skip("building the mutants is too slow under -short and -race")
	}
	for _, m := range mutants {
		t.Run(m.name, func(t *testing.T) {
			args := append([]string{"test", "-vet=off", "-overlay", m.overlay(t), "."}, strings.Fields(m.seeds)...)
			output, err := exec.CommandContext(t.Context(), "go", args...).CombinedOutput()
			if err == nil || !strings.Contains(string(output), m.caught) {
				t.Errorf("the simulation ended with %v, and did not say %q:\n%s", err, m.caught, output)
			}
		})
	}
}

// overlay returns the file that has the go command build the mutant.
func (m mutant) overlay(t *testing.T) string {
	original := gt.Must(filepath.Abs(filepath.Join("..", "..", m.file)))
	source := string(gt.Must(os.ReadFile(original)))
	if n := strings.Count(source, m.right); n != 1 {
		t.Fatalf("%s has %q %d times, not once", m.file, m.right, n)
	}
	dir := t.TempDir()
	mutated, overlay := filepath.Join(dir, "mutant.go"), filepath.Join(dir, "overlay.json")
	for path, content := range map[string][]byte{
		mutated: []byte(strings.Replace(source, m.right, m.wrong, 1)),
		overlay: gt.Must(json.Marshal(struct{ Replace map[string]string }{map[string]string{original: mutated}})),
	} {
		if err := os.WriteFile(path, content, 0o600); err != nil {
			t.Fatal(err)
		}
	}
	return overlay
}
