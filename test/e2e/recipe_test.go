package e2e

import (
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"msssd/internal/harness"
	"msssd/test/e2e/rig"
)

// recipe is one section of a page in docs, whose commands a test must run
// all of, and for the first time in their order.
type recipe struct {
	t        *testing.T
	commands []string
	reached  int
	// dir holds the files that the commands name.
	dir string
	// meaning has what the page's placeholders stand for.
	meaning map[string]string
}

func follow(t *testing.T, heading string) *recipe {
	t.Helper()
	return followOn(t, "operations.md", heading)
}

func followOn(t *testing.T, page, heading string) *recipe {
	t.Helper()
	_, section, found := strings.Cut(rig.Read(t, "../../docs/"+page), "\n## "+heading+"\n")
	equal(t, "the page has "+heading, found, true)
	section, _, _ = strings.Cut(section, "\n## ")
	r := &recipe{t: t, dir: t.TempDir(), meaning: map[string]string{}}
	for _, match := range regexp.MustCompile(`(?m)^ {4,}msssd (.*)$`).FindAllStringSubmatch(section, -1) {
		r.commands = append(r.commands, match[1])
	}
	t.Cleanup(func() {
		if !t.Failed() && r.reached < len(r.commands) {
			t.Errorf("nobody ran %q", r.commands[r.reached:])
		}
	})
	return r
}

func (r *recipe) path(name string) string { return filepath.Join(r.dir, name) }

// words returns the arguments of the next command, or else of the latest, that
// starts with prefix, and the file that takes its output.
func (r *recipe) words(prefix string) (args []string, output string) {
	r.t.Helper()
	at := min(r.reached, len(r.commands)-1)
	for at >= 0 && !strings.HasPrefix(r.commands[at], prefix) {
		at--
	}
	if at < 0 {
		r.t.Fatalf("the recipe goes on with %q, not with %q", r.commands[r.reached:], prefix)
	}
	r.reached = max(r.reached, at+1)
	for _, word := range regexp.MustCompile(`"[^"]*"|\S+`).FindAllString(r.commands[at], -1) {
		if meant, ok := r.meaning[word]; ok {
			word = meant
		}
		if slices.Contains([]string{".card", ".car", ".txt"}, filepath.Ext(word)) {
			word = r.path(word)
		}
		args = append(args, strings.Trim(word, `"`))
	}
	if i := slices.Index(args, ">"); i >= 0 {
		return args[:i], args[i+1]
	}
	return args, ""
}

// run runs a command of the page. flags stand in for a person at a terminal.
func (r *recipe) run(n rig.Node, prefix string, flags ...string) harness.Result {
	r.t.Helper()
	args, output := r.words(prefix)
	result := n.Run("", append(args, flags...)...)
	if output != "" {
		rig.Write(r.t, output, result.Stdout)
	}
	return result
}

func (r *recipe) do(n rig.Node, prefix string, flags ...string) harness.Result {
	r.t.Helper()
	return r.run(n, prefix, flags...).Exits(0)
}

func (r *recipe) start(n rig.Node, prefix string, flags ...string) *rig.Process {
	r.t.Helper()
	args, _ := r.words(prefix)
	return n.Start("", append(args, flags...)...)
}
