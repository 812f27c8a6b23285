//go:build integration

package integration

import (
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
)

var forOps = []string{"--auto", "--allow", "ops"}

func TestExec(t *testing.T) {
	t.Parallel()
	o := newOffice(t)
	o.write("prod.env", "API_KEY='two\nlines'\nKEPT=theirs\nLD_PRELOAD=/none.so\nBASH_ENV=/none\ndb.host=db1\n")
	o.follow("dealer", "deal db/password").Exits(0)
	password := o.At("ops", "recover", "db/password").Exits(0).Stdout

	o.part("the recipe", func(t *testing.T, o *office) {
		o.write("server", "#!/bin/sh\nprintf '%s|' \"$PGPASSWORD\" \"$API_KEY\" \"$KEPT\" \"$LD_PRELOAD\" \"$BASH_ENV\"\n")
		o.sh("ops", "export KEPT=mine\n"+recipe(t, "./server")).
			Exits(0, "KEPT is already set", "LD_PRELOAD steers", "BASH_ENV steers", `"db.host" is no variable`).
			Prints(password + "|two\nlines|mine|||")
		for _, root := range []string{o.Dir, o.dir} {
			_ = filepath.WalkDir(root, func(path string, entry fs.DirEntry, _ error) error {
				if content, _ := os.ReadFile(path); entry != nil && strings.Contains(string(content), password) {
					t.Errorf("%s holds the secret", path)
				}
				return nil
			})
		}
	})
	o.part("one round for a stage however it is used", func(t *testing.T, o *office) {
		before := o.rounds("prod")
		o.sh("ops", `HOST=old msssd exec --env HOST=prod:db.host --env KEPT=db/password --bundle prod --bundle prod --only KEPT sh -c 'printf %s "$HOST|$KEPT|$API_KEY"'`).
			Prints("db1|" + password + "|")
		if got := o.rounds("prod") - before; got != 1 {
			t.Errorf("%d rounds, want 1", got)
		}
	})
	o.part("the exit code, the input and the home are the command's", func(_ *testing.T, o *office) {
		o.write("bare", `cat; msssd recover prod --key KEPT; exit 42`) // with no #! line
		if r := o.sh("ops", "printf in, | msssd exec --env A=db/password -- ./bare").Exits(42); r.Stdout != "in,theirs" {
			o.t.Errorf("printed %q", r.Stdout)
		}
	})
	o.part("descriptors, ignored signals and limits are the caller's", func(t *testing.T, o *office) {
		if _, err := os.Stat("/proc/self/fd"); err != nil {
			t.Skip("needs /proc")
		}
		o.write("state", "#!/bin/sh\nls /proc/self/fd; grep -E '^Sig(Ign|Blk)' /proc/self/status; ulimit -n; ulimit -c\n")
		const caller = "trap '' INT HUP; ulimit -Sn 500; exec 7</dev/null; "
		want := o.sh("ops", caller+"ulimit -Sc 0; ./state").Exits(0).Stdout
		o.sh("ops", caller+"ulimit -Sc $(ulimit -Hc); msssd exec --env A=db/password -- ./state").Prints(want)
	})
	o.part("signals reach the command", func(t *testing.T, o *office) {
		j := o.start(`exec msssd exec --env A=db/password -- sh -c 'trap "echo caught" USR1; echo ready; while :; do sleep 0.05; done'`)
		j.shows("ready")
		j.signal(syscall.SIGUSR1)
		j.shows("caught")
		j.signal(syscall.SIGTERM)
		if err := j.wait(); j.ProcessState.Sys().(syscall.WaitStatus).Signal() != syscall.SIGTERM {
			t.Errorf("ended with %v, want SIGTERM", err)
		}
	})
	o.part("impossible values", func(_ *testing.T, o *office) {
		o.Deal("binary", "a\x00b", 2, forOps...)
		o.sh("ops", "msssd exec --env BLOB=binary -- true").Exits(2, "BLOB", `"binary"`, "NUL")
		o.sh("ops", "msssd exec --bundle prod --only API_KEY,TYPO -- true").Exits(2, "TYPO")
		o.sh("m1", "msssd exec --env A=db/password -- true").Exits(4)
	})

	o.Deal("first", "one", 2, "--allow", "ops")
	o.Deal("second", "two", 2, "--allow", "ops")
	o.part("mistakes fail before anyone is asked", func(t *testing.T, o *office) {
		o.write("windows", "#!/bin/sh\r\ntrue\r\n")
		o.write("orphan", "#!/no/such/shell -e\n")
		for rest, phrase := range map[string]string{
			"-- no-such-program":             "no-such-program",
			"-- ./windows":                   "CRLF",
			"-- ./orphan":                    "/no/such/shell",
			"":                               "missing argument",
			"--env B=typo -- true":           "typo",
			"--env A=second -- true":         "twice",
			"--env B -- true":                "VAR=NAME",
			"--bundle second -- true":        "not a bundle",
			"--env B=second:KEY -- true":     "not a bundle",
			"--only A -- true":               "needs --bundle",
			"--bundle prod --only '' true":   "empty",
			"--bundle prod --only PATH true": "PATH steers",
		} {
			o.sh("ops", "msssd exec --env A=first "+rest).Exits(2, phrase)
		}
		if got := o.rounds("first"); got != 0 {
			t.Errorf("%d rounds, want none", got)
		}
	})
	o.part("approvers see all requests together", func(t *testing.T, o *office) {
		const flags = "msssd exec --env A=first --env B=second --reason deploy "
		o.sh("ops", flags+"--timeout 100ms -- true").Exits(3)
		j := o.start(flags + `-- sh -c 'printf %s "$A,$B"'`)
		if request := o.approve("second", "m1", "m2"); request.Reason != "deploy" {
			t.Errorf("the reason is %q", request.Reason)
		}
		o.approve("first", "m2", "m3")
		j.prints("one,two")
	})
}
