package dealer_test

import (
	"fmt"
	"strings"
	"testing"

	"msssd/crypto/msss"
	"msssd/internal/cli/advice"
	gt "msssd/internal/grouptest"
	"msssd/protocol/board"
	"msssd/protocol/dealer"
)

func four() *gt.Group {
	g := gt.Found("m1", "m2", "m3", "m4")
	g.Admit("laptop")
	return g
}

func secret(name, value string) dealer.Secret { return dealer.Secret{Name: name, Bytes: []byte(value)} }

func keeping(name, value string) dealer.Secret {
	return dealer.Secret{Name: name, Bytes: []byte(value), Replace: true, KeepOld: true}
}

// shares saves opening a share again for every stage.
var shares = map[seat]msss.Share{}

type seat struct {
	epoch board.CID
	index int
}

// open recovers a stage as members that hold b would: with no share seed, no
// retired member and no retired stage.
func open(g *gt.Group, b *board.Board, stage *board.Stage) (string, error) {
	var opened msss.Recovered
	for _, link := range b.Chain(stage) {
		if !b.Live(link) {
			return "", fmt.Errorf("it needs a retired %s", link.Name)
		}
		dealt, shadows := g.Dealt(link), map[int]msss.Shadow{}
		for i, m := range b.EpochOf(link).Members {
			if at := (seat{link.Epoch, i + 1}); b.Role(m.ID()) == board.Member && len(shadows) < link.Threshold {
				if _, held := shares[at]; !held {
					shares[at] = gt.Must(g.Share(link.Epoch, m.Name))
				}
				shadows[at.index] = gt.Must(dealt.Shadow(at.index, shares[at]))
			}
		}
		var err error
		if opened, err = dealt.Recover(shadows, msss.WayAuto, opened.Link); err != nil {
			return "", err
		}
	}
	return string(opened.Secret), nil
}

// holds expects a line for each live stage: its terms, and what it opens to.
func holds(t *testing.T, g *gt.Group, want ...string) {
	t.Helper()
	var lines []string
	for _, s := range g.Board.Stages() {
		line := fmt.Sprintf("%s v%d %d/%d", s.Name, s.Version, s.Threshold, len(g.Board.EpochOf(s).Members))
		if s.After != nil {
			line += " after " + g.Board.Stage(*s.After).Name
		}
		value, err := open(g, g.Board, s)
		if err != nil {
			value = "LOST"
		}
		lines = append(lines, line+": "+value)
	}
	gt.Equal(t, "live stages", strings.Join(lines, "; "), strings.Join(want, "; "))
}

func members(g *gt.Group) string {
	var names []string
	for _, m := range g.Board.Current().Epoch.Members {
		names = append(names, m.Name)
	}
	return strings.Join(names, " ")
}

// warns expects one sentence with each of these words, and no other.
func warns(t *testing.T, sentences []string, words ...string) {
	t.Helper()
	fits := len(sentences) == len(words)
	for i := 0; fits && i < len(words); i++ {
		fits = strings.Contains(sentences[i], words[i])
	}
	if !fits {
		t.Errorf("got %q, want sentences with %q", sentences, words)
	}
}

// carryOut writes a plan that must give just these warnings.
func carryOut(t *testing.T, g *gt.Group, plan *dealer.Plan, warnings ...string) dealer.Transaction {
	t.Helper()
	var shown []string
	for _, problem := range plan.Problems {
		shown = append(shown, advice.Explain(problem))
	}
	warns(t, shown, warnings...)
	return g.Do(plan, nil)
}

func refusal(_ *dealer.Plan, err error) error { return err }

func opens(plan *dealer.Plan) (names []string) {
	for _, s := range plan.Opens() {
		names = append(names, s.Name)
	}
	return names
}
