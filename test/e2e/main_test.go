// Package e2e runs every honest flow once, through the built program.
package e2e

import (
	"io/fs"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"msssd/api"
	"msssd/internal/harness"
	"msssd/test/e2e/rig"
)

func TestMain(m *testing.M) { harness.Main(m) }

const (
	badInput   = 2
	noQuorum   = 3
	refused    = 4
	unverified = 5
)

// share runs a subtest on its parent's group.
func share(t *testing.T, g rig.Group, name string, test func(*testing.T, rig.Group)) {
	t.Run(name, func(t *testing.T) { test(t, g.For(t)) })
}

func equal[T any](t *testing.T, what string, got, want T) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Fatalf("%s: got %+v, want %+v", what, got, want)
	}
}

// says fails unless one line of the command's two outputs holds all the phrases.
func says(t *testing.T, r harness.Result, phrases ...string) {
	t.Helper()
	if rig.Line(r.Stdout+r.Stderr, phrases...) == "" {
		t.Fatalf("%s: no line holds %q:\n%s%s", r.Command, phrases, r.Stdout, r.Stderr)
	}
}

// fails is Exits for a command that must print no result.
func fails(t *testing.T, r harness.Result, code int, phrases ...string) {
	t.Helper()
	equal(t, r.Command+": output", r.Exits(code, phrases...).Stdout, "")
}

// ask starts a recovery that has to wait, and returns its round's short id.
func ask(n rig.Node, line string, whole ...string) (*rig.Process, string) {
	p := n.Start("recover "+line, whole...)
	return p, strings.TrimSuffix(strings.Fields(p.Await("round ", "needs"))[1], ":")
}

func requests(n rig.Node) []api.Request { return harness.JSON[[]api.Request](n.Run("requests --json")) }

// awaitRequest waits until the node lists a request that matches.
func awaitRequest(t *testing.T, n rig.Node, what string, matches func(api.Request) bool) api.Request {
	t.Helper()
	var found api.Request
	harness.Eventually(t, n.Name+" to list "+what, func() bool {
		return slices.ContainsFunc(requests(n), func(r api.Request) bool { found = r; return matches(r) })
	})
	return found
}

func awaitPending(t *testing.T, n rig.Node, id string) api.Request {
	t.Helper()
	return awaitRequest(t, n, id, func(r api.Request) bool { return strings.HasPrefix(r.ID, id) && r.State == "pending" })
}

// approve has each member approve a request, once it is pending there.
func approve(t *testing.T, id string, members ...rig.Node) {
	t.Helper()
	for _, member := range members {
		awaitPending(t, member, id)
		member.Do("approve", id)
	}
}

// events returns what a member's audit log says of one round.
func events(n rig.Node, id string) (names []string) {
	for _, entry := range n.Audit("") {
		if strings.HasPrefix(entry.Round, id) {
			names = append(names, entry.Event)
		}
	}
	return names
}

// releasedNothing fails if a member's audit log has a release of the stage.
func releasedNothing(t *testing.T, stage string, members ...rig.Node) {
	t.Helper()
	for _, member := range members {
		for _, entry := range member.Audit("--stage " + stage) {
			if entry.Event == "released" {
				t.Fatalf("%s released its shadow: %+v", member.Name, entry)
			}
		}
	}
}

// files returns the content of every regular file under dir, by path.
func files(t *testing.T, dir string) map[string]string {
	t.Helper()
	found := map[string]string{}
	rig.Check(t, filepath.WalkDir(dir, func(path string, entry fs.DirEntry, err error) error {
		if err == nil && entry.Type().IsRegular() {
			found[path] = rig.Read(t, path)
		}
		return err
	}))
	return found
}

func memberNames(n rig.Node) (names []string) {
	for _, member := range n.Status().Members {
		names = append(names, member.Name)
	}
	return names
}

// mailed returns an armoured text as mail and editors leave it.
func mailed(text string) map[string]string {
	begin := strings.Index(text, "-----BEGIN")
	start, end := begin+strings.Index(text[begin:], "\n")+1, begin+strings.Index(text[begin:], "-----END")
	rewrapped := text[:start]
	for line := range slices.Chunk([]byte(strings.ReplaceAll(text[start:end], "\n", "")), 41) {
		rewrapped += string(line) + "\n"
	}
	rewrapped += text[end:]
	quote := func(s string) string { return "> " + strings.ReplaceAll(s, "\n", "\n> ") }
	crlf := func(s string) string { return strings.ReplaceAll(s, "\n", "\r\n") }
	letter := func(s string) string { return "Subject: as promised\n\nHere it is:\n\n" + s + "\n-- \nops\n" }
	return map[string]string{
		"crlf": crlf(text), "bom": "\ufeff" + text, "utf16": utf16(crlf(text)), "rewrapped": rewrapped,
		"letter": letter(text), "quoted": quote(text), "all": crlf(letter(quote(quote(rewrapped)))),
	}
}

// utf16 encodes ASCII text as Windows PowerShell saves it.
func utf16(ascii string) string {
	return "\xff\xfe" + strings.Join(strings.Split(ascii, ""), "\x00") + "\x00"
}

// damaged changes one letter in the second half of a text.
func damaged(text string) string {
	at := len(text)/2 + strings.IndexAny(text[len(text)/2:], "BCDEFGHJKMNPQRSTVWXYZ")
	return text[:at] + "A" + text[at+1:]
}

// awaitStage waits for a pending request for a stage, and returns its id.
func awaitStage(t *testing.T, n rig.Node, stage string) string {
	t.Helper()
	return awaitRequest(t, n, "a request for "+stage, func(r api.Request) bool { return r.Stage == stage && r.State == "pending" }).ID
}

// stage returns the default version of a live stage.
func stage(t *testing.T, n rig.Node, name string) api.Stage {
	t.Helper()
	stages := n.Stages()
	at := slices.IndexFunc(stages, func(s api.Stage) bool { return s.Name == name && s.Default })
	if at < 0 {
		t.Fatalf("%s has no stage %q among %+v", n.Name, name, stages)
	}
	return stages[at]
}
