//go:build integration

package integration

import (
	"fmt"
	"os"
	"regexp"
	"strings"
	"testing"

	"msssd/api"
	"msssd/internal/harness"
)

// newTeam follows the first step of docs/setup.md for m1 to mN. They share one
// machine here, so each listens on a port of its own.
func newTeam(t *testing.T, size int) (o *office, members []string) {
	dir, err := os.MkdirTemp("/tmp", "msssd-") //nolint:usetesting // TempDir's paths are too long for a socket
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { os.RemoveAll(dir) })
	o = &office{(&harness.Net{Dir: dir}).For(t), t, dir, []string{"PATH=" + os.Getenv("PATH"), "HOME=" + dir}}
	for i := range size {
		name := fmt.Sprint("m", i+1)
		here := strings.NewReplacer("--announce /dns/m1.example.org/tcp/7465", "--listen /ip4/127.0.0.1/tcp/0", "m1", name)
		o.sh(name, here.Replace(setupPage(t, "msssd init"))).Exits(0)
		members = append(members, name)
	}
	return o, members
}

func setupPage(t *testing.T, phrase string) string {
	t.Helper()
	return recipeOf(t, "setup.md", phrase)
}

// joinAndRun answers yes, as a member does who has heard this id.
func (o *office) joinAndRun(member, group string) {
	o.t.Helper()
	j := o.start(fmt.Sprintf("export MSSSD_HOME='%s'; echo y | %s", o.Home(member), setupPage(o.t, "--run")))
	j.shows(group + " and 0 live stages")
	j.shows("taking commands")
}

func (o *office) foundTeam() (group string) {
	o.t.Helper()
	founded := o.sh("dealer", strings.Replace(setupPage(o.t, "dealer init"), "--backup", "--backup --listen /ip4/127.0.0.1/tcp/0", 1)).Exits(0).Stdout
	return regexp.MustCompile(`bafy\w+`).FindString(founded)
}

func TestATeamOfEightFromNothing(t *testing.T) {
	t.Parallel()
	o, members := newTeam(t, 8)
	group := o.foundTeam()
	for _, member := range members {
		o.joinAndRun(member, group)
	}
	o.sh("dealer", setupPage(t, "council set")).Exits(0)
	for _, member := range members {
		if got := harness.JSON[api.Council](o.At(member, "council", "--local", "--json")).Quorum; !strings.HasPrefix(got, "5 of") {
			t.Errorf("the council at %s is %q", member, got)
		}
	}

	o.write("ca.key", "the root key\n")
	o.sh("dealer", setupPage(t, "safe create")).Exits(0)
	o.sh("m1", setupPage(t, "msssd seal")).Exits(0)
	o.sh("dealer", strings.Replace(setupPage(t, "dealer deal"), "forget", "forget --yes", 1)).Exits(0)
	for name, phrase := range map[string]string{"prod": "msssd unseal", "root-ca": "msssd recover"} {
		j := o.start("export MSSSD_HOME='" + o.Home("m1") + "'\n" + setupPage(t, phrase))
		request := o.approve(name, "m4", "m8")
		o.sh("m1", strings.Replace(setupPage(t, "ROUND-ID"), "ROUND-ID", request.ID[:8], 1)).Exits(0)
		j.prints("")
	}
}

// The page has nobody read out a key id, so joining must be the check on a card.
func TestAMemberWithTheWrongCardCannotJoin(t *testing.T) {
	t.Parallel()
	o, _ := newTeam(t, 2)
	o.sh("other", "mv m1.card true; msssd init --name m1 --listen /ip4/127.0.0.1/tcp/0 --card m1.card").Exits(0)
	group := o.foundTeam()
	o.joinAndRun("m2", group)
	o.sh("m1", "echo y | "+setupPage(t, "--run")).Exits(4, "not on the roster")

	mend := regexp.MustCompile("`(msssd dealer refresh .*?)`").FindStringSubmatch(contentOf(t, "../../docs/setup.md"))
	o.sh("dealer", "mv true m1.card; "+mend[1]+"; msssd board export ops.car").Exits(0)
	o.joinAndRun("m1", group)
	o.Deal("key", "for both", 2, "--auto", "--allow", "m1")
	o.At("m1", "recover", "key").Prints("for both")
}
