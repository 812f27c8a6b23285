//go:build integration

package integration

import (
	"strings"
	"testing"

	"filippo.io/age"

	"msssd/api"
	"msssd/internal/harness"
)

// safesPage returns the one indented block of docs/safes.md that holds phrase.
func safesPage(t *testing.T, phrase string) string {
	t.Helper()
	return recipeOf(t, "safes.md", phrase)
}

func (o *office) inspect(name string) api.SealedFile {
	o.t.Helper()
	return harness.JSON[api.SealedFile](o.At("ops", "inspect", "--json", o.path(name)))
}

// newSafeOffice has the safe "prod", which ops opens unattended, with prod.pub and safes.id.
func newSafeOffice(t *testing.T) *office {
	harness.Need(t, "age")
	o := newOffice(t)
	o.write("notes.txt", notes)
	o.follow("dealer", "safe create prod").Exits(0)
	o.follow("ops", "> safes.id").Exits(0)
	return o
}

// spareKey writes an ordinary post-quantum identity to spare.id, and its recipient to spare.pub.
func (o *office) spareKey() {
	identity, err := age.GenerateHybridIdentity()
	if err != nil {
		o.t.Fatal(err)
	}
	o.write("spare.id", identity.String()+"\n")
	o.write("spare.pub", identity.Recipient().String()+"\n")
}

// released returns the note of each file whose key a member helped to release, by the file's id.
func (o *office) released(safe string) map[string]string {
	o.t.Helper()
	files := map[string]string{}
	for _, member := range []string{"m1", "m2", "m3"} {
		for _, entry := range harness.JSON[[]api.AuditEntry](o.At(member, "audit", "--json", "--stage", safe)) {
			if entry.Event == "released" {
				files[entry.File] = entry.Note
			}
		}
	}
	return files
}

func TestAgeWithASafe(t *testing.T) {
	t.Parallel()
	o := newSafeOffice(t)
	o.spareKey()

	o.part("one round releases one file", func(t *testing.T, o *office) {
		o.sh("ops", "age -R prod.pub -o other.age notes.txt").Exits(0)
		o.follow("ops", `age -r "`).Prints(notes)
		if got := o.released("prod"); len(got) != 1 || got[o.inspect("notes.age").ID] != "meeting notes" || o.rounds("prod") != 1 {
			t.Errorf("released %v in %d rounds, want the one file", got, o.rounds("prod"))
		}
	})
	o.part("no round for a file that is not this group's", func(t *testing.T, o *office) {
		elsewhere := newSafeOffice(t)
		elsewhere.sh("ops", "age -R prod.pub -o "+o.path("foreign.age")+" notes.txt").Exits(0)
		o.sh("ops", "age -d -i safes.id foreign.age").Exits(1, "no identity matched")
		o.sh("ops", "age -R spare.pub notes.txt | age -d -i safes.id -i spare.id").Prints(notes)
		if got := o.rounds("prod") + elsewhere.rounds("prod"); got != 1 {
			t.Errorf("%d rounds, want still 1", got)
		}
		o.sh("ops", "age -R "+elsewhere.path("prod.pub")+" -o x notes.txt").Exits(1, "no home of the recipient's group", "MSSSD_BOARD")
	})
	o.part("age and the commands read each other's files", func(_ *testing.T, o *office) {
		o.sh("ops", "age -a -R prod.pub notes.txt | msssd unseal").Prints(notes)
		o.sh("ops", "msssd seal --to prod --armor < notes.txt | age -d -i safes.id").Prints(notes)
		o.sh("ops", "age -e -i safes.id -o x notes.txt").Exits(1, "msssd safe recipient")
	})
	o.part("with no home", func(_ *testing.T, o *office) {
		o.sh("ops", "msssd board export group.car").Exits(0)
		o.sh("nobody", "MSSSD_BOARD=group.car age -R prod.pub -o outside.age notes.txt").Exits(0, "could not check")
		o.sh("ops", "age -d -i safes.id outside.age").Prints(notes)
	})
	o.part("beside a second recipient", func(t *testing.T, o *office) {
		o.follow("ops", "-R spare.pub").Exits(0)
		o.sh("ops", "age -d -i safes.id notes.age").Prints(notes)
		o.sh("nobody", "age -d -i spare.id notes.age").Prints(notes)
		classical, err := age.GenerateX25519Identity()
		if err != nil {
			t.Fatal(err)
		}
		o.sh("ops", "age -R prod.pub -r "+classical.Recipient().String()+" -o x notes.txt").Exits(1, "incompatible recipients")

		o.sh("dealer", "msssd dealer safe create next --quorum 'm1 and m2' --unattended ops").Exits(0)
		o.sh("ops", "msssd reseal --to next notes.age").Exits(2, "a post-quantum age key", "--yes")
		o.sh("nobody", "age -d -i spare.id notes.age").Prints(notes)
		o.sh("ops", "msssd reseal --to next --yes notes.age >&2; age -d -i safes.id notes.age").Prints(notes)
		o.sh("nobody", "age -d -i spare.id notes.age").Exits(1, "no identity matched")
	})
	o.part("the approver sees the note", func(t *testing.T, o *office) {
		o.sh("dealer", "msssd dealer safe create manual --quorum 'm1 and m2' --allow ops").Exits(0)
		o.sh("ops", `age -r "$(msssd safe recipient manual --note payroll)" -o manual.age notes.txt`).Exits(0)
		decrypt := o.start("age -d -i safes.id manual.age")
		if r := o.approve("manual", "m1", "m2"); r.Note != "payroll" || r.File != o.inspect("manual.age").ID {
			t.Errorf("the approver saw %+v", r)
		}
		decrypt.prints(notes)
	})
	o.part("a terminal gets only text", func(_ *testing.T, o *office) {
		onTerminal := func(line string) harness.Result {
			return o.sh("ops", harness.Need(o.t, "script")+" -qec '"+line+"' /dev/null >&2")
		}
		o.sh("ops", `printf '\033[2J' | msssd seal --to prod --out escape.age`).Exits(0)
		onTerminal("msssd seal --to prod --in notes.txt").Exits(2, "--armor")
		onTerminal("msssd seal --to prod --in notes.txt --armor").Exits(0, "BEGIN AGE")
		onTerminal("msssd unseal escape.age").Exits(2, "not plain text")
		onTerminal("msssd unseal notes.age").Exits(0, "meet at noon")
	})
}

func TestSOPSWithASafe(t *testing.T) {
	t.Parallel()
	harness.Need(t, "sops")
	o := newSafeOffice(t)
	o.spareKey()
	o.env = append(o.env, "SOPS_DISABLE_VERSION_CHECK=1")
	const secrets, keyFile = "password: hunter2\n", "export SOPS_AGE_KEY_FILE=safes.id; "
	o.write("secrets.yaml", secrets)
	releases := func(t *testing.T, want int) {
		t.Helper()
		got := o.released("prod")
		for _, note := range got {
			if note != "the shop's secrets" {
				t.Errorf("a release had the note %q", note)
			}
		}
		if len(got) != want {
			t.Errorf("the keys of %d files were released, want %d", len(got), want)
		}
	}

	o.encryptWithSOPS().Prints(secrets)
	o.sh("ops", "sops encrypt secrets.yaml > unread.enc.yaml").Exits(0)
	o.sh("ops", `SOPS_AGE_KEY_CMD="msssd age key-for $PWD/safes.id" sops decrypt secrets.enc.yaml`).Prints(secrets)
	o.sh("ops", keyFile+"EDITOR='sed -i s/hunter2/changed/' sops edit secrets.enc.yaml; sops decrypt secrets.enc.yaml").Prints("password: changed\n")
	releases(t, 1)

	o.sh("ops", keyFile+`sed -i "s/age: .*/&,$(cat spare.pub)/" .sops.yaml; sops updatekeys -y secrets.enc.yaml >&2`).Exits(0)
	o.sh("nobody", "SOPS_AGE_KEY_FILE=spare.id sops decrypt secrets.enc.yaml").Prints("password: changed\n")
	releases(t, 1)
	o.sh("ops", keyFile+"sops decrypt secrets.enc.yaml").Prints("password: changed\n")
	releases(t, 2)
	o.sh("m3", keyFile+"MSSSD_AGE_TIMEOUT=1s sops decrypt secrets.enc.yaml").Exits(128, "prod")
	o.sh("ops", "msssd reseal secrets.enc.yaml").Exits(2, "sops rotate")
}

func TestExecWithSealedFiles(t *testing.T) {
	t.Parallel()
	o := newOffice(t)
	o.follow("dealer", "safe create prod").Exits(0)
	o.Deal("token", "from a stage", 2, forOps...)
	o.write("shop.env", "\ufeffDB_USER=shop\r\nPORT=1\r\nLD_PRELOAD=/x.so\r\n")
	o.write("password", "hunter2")
	o.write("shop", "#!/bin/sh\necho $PGPASSWORD $DB_USER $PORT $LD_PRELOAD\n")
	o.follow("ops", "--bundle ./shop.env.age").Exits(0, "LD_PRELOAD").Prints("hunter2 shop 1\n")
	o.sh("ops", `msssd exec --env A=$PWD/shop.env.age:PORT --env B=token -- sh -c 'echo $A $B'`).Prints("1 from a stage\n")
	o.sh("ops", `msssd exec --env A=./shop.env.age --env B=./shop.env.age:PORT -- sh -c 'printf %s "$A" | cmp - shop.env; echo $B'`).Prints("1\n")
	if got := o.rounds("prod"); got != 4 {
		t.Errorf("%d rounds, want one for each file in each command", got)
	}

	o.sh("ops", "msssd exec --env A=./password.age --env B=./missing.age -- true").Exits(2, "cannot read ./missing.age")
	o.sh("ops", "msssd exec --env A=./password.age --bundle ./shop.env -- true").Exits(2, "not an age file")
	if got := o.rounds("prod"); got != 4 {
		t.Errorf("%d rounds, want none for a command with a bad file", got)
	}
	if r := o.sh("ops", "msssd exec --bundle ./password.age -- true").Exits(2, "no bundle"); strings.Contains(r.Stderr, "hunter2") {
		t.Errorf("the error shows the secret: %s", r.Stderr)
	}
}
