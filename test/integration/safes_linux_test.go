//go:build integration

package integration

import (
	"fmt"
	"os"
	"strings"
	"testing"
)

func TestCredentialsFromSealedFiles(t *testing.T) {
	t.Parallel()
	o := newOffice(t)
	o.Deal("db/password", "for the documented mapping", 2, forOps...)
	o.sh("dealer", safesPage(t, "safe create machines")).Exits(0)
	o.sh("ops", `printf 'disk\0key' | msssd seal --to machines --for ops --out archive.age
		echo TOKEN=abc | msssd seal --to machines --for ops --out "$MSSSD_HOME/shop.age"
		echo other | msssd seal --to machines --for m1 --out other.age`).Exits(0)
	mappings := strings.Replace(recipe(t, "file = "), "/etc/msssd", o.dir, 1)
	for id, source := range map[string]string{"token": "'shop.age'\nkey = 'TOKEN'", "other": "'" + o.path("other.age") + "'", "missing": "'missing.age'"} {
		mappings += fmt.Sprintf("[[credentials.map]]\nunit = 'web.service'\nid = '%s'\nfile = %s\n", id, source)
	}
	daemon := o.serveCredentials(os.Getuid(), mappings)
	for caller, want := range map[string]string{
		"cryptsetup/archive": "disk\x00key", "unit/web.service/token": "abc", "unit/web.service/other": "", "unit/web.service/missing": "",
	} {
		if got := o.credential(caller); got != want {
			t.Errorf("%s got %q, want %q", caller, got, want)
		}
	}
	daemon.shows("missing.age: no such file")

	var found []string
	for _, problem := range diagnose(t, o.Home("ops"), "credentials", "credentials") {
		found = append(found, problem.Detail)
	}
	mentions(t, strings.Join(found, "\n"), "missing.age: no such file", `other.age is mapped, but the safe "machines" does not allow ops`)
}

func TestNamespacesSafeOverARelay(t *testing.T) {
	t.Parallel()
	g := natGroup(t, newWire(t), "listen = []")
	g.at("dealer", "dealer", "safe", "create", "prod", "--quorum", "m2 and m3", "--unattended", "m2,dealer", "--yes").Exits(0)
	g.awaitBoards("m1", "m2", "m3")
	in, out := t.TempDir()+"/in", t.TempDir()+"/out"
	if err := os.WriteFile(in, []byte(notes), 0o600); err != nil {
		t.Fatal(err)
	}
	if r := g.at("m3", "seal", "--to", "prod", "--in", in, "--out", out).Exits(0); r.Stderr != "" {
		t.Errorf("it reached the other holder, yet said: %s", r.Stderr)
	}
	g.at("m2", "unseal", out).Prints(notes)
	g.at("dealer", "unseal", out).Prints(notes)
}
