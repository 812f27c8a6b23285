//go:build integration

package integration

import (
	"fmt"
	"strings"
	"syscall"
	"testing"

	"filippo.io/age"
	"filippo.io/age/plugin"

	"msssd/api"
	"msssd/internal/ageplugin"
	"msssd/internal/harness"
)

const notes = "meet at noon\n"

// newAgeOffice has the identity file backups.id, and notes.age encrypted to it.
func newAgeOffice(t *testing.T) *office {
	program := harness.Need(t, "age")
	o := newOffice(t)
	o.write("notes.txt", notes)
	o.follow("dealer", "> backups.pub").Exits(0, "Held by")
	// With no PATH there is no plugin.
	o.sh("nobody", "mkdir sender; ln -s '"+program+"' sender; PATH=$PWD/sender\n"+recipe(t, "age -R")).Exits(0)
	return o
}

func TestAge(t *testing.T) {
	t.Parallel()
	o := newAgeOffice(t)
	const decrypt = "age -d -i backups.id notes.age"

	o.part("the recipe takes one round", func(t *testing.T, o *office) {
		o.follow("ops", decrypt).Prints(notes)
		if got := o.rounds("backups"); got != 1 {
			t.Errorf("%d rounds, want 1", got)
		}
	})
	o.part("a file of another type takes none", func(t *testing.T, o *office) {
		other, err := age.GenerateX25519Identity()
		if err != nil {
			t.Fatal(err)
		}
		o.sh("ops", "age -r "+other.Recipient().String()+" notes.txt | age -d -i backups.id").Exits(1, "no identity matched")
		o.sh("ops", "age -e -i backups.id -o self.age notes.txt").Exits(1, "# recipient:")
		if got := o.rounds("backups"); got != 1 {
			t.Errorf("%d rounds, want still 1", got)
		}
	})
	o.part("only the stage holds the identity", func(t *testing.T, o *office) {
		identity := strings.TrimSpace(o.At("ops", "recover", "backups").Exits(0).Stdout)
		if !strings.HasPrefix(identity, "AGE-SECRET-KEY-PQ-1") {
			t.Fatal("the stage is no post-quantum identity")
		}
		o.sh("ops", "grep -rliF "+identity+" . '"+o.Dir+"' || true").Prints("")
		o.sh("ops", "msssd recover backups | age -d -i - notes.age").Prints(notes)
	})
	o.part("finding the home", func(_ *testing.T, o *office) {
		o.sh("ops", `ln -s "$MSSSD_HOME" near; MSSSD_HOME=near `+decrypt).Prints(notes)
		o.sh("ops", `mkdir state; ln -s "$MSSSD_HOME" state/msssd; unset MSSSD_HOME; XDG_STATE_HOME=$PWD/state `+decrypt).Prints(notes)
		o.sh("nobody", decrypt).Exits(1, "set MSSSD_HOME")
		o.sh("dealer", "msssd age keygen own --threshold 2 --auto --allow dealer > own.id").Exits(0)
		o.sh("nobody", "unset MSSSD_HOME; sed -n 's/^# recipient: //p' own.id > own.pub; age -R own.pub notes.txt | age -d -i own.id").Prints(notes)
	})
	o.part("a refusal says why", func(_ *testing.T, o *office) {
		o.sh("m1", decrypt).Exits(1, "msssd plugin:", `"backups"`)
	})
	o.part("a protected seed", func(_ *testing.T, o *office) {
		o.sh("ops", "umask 077; echo sesame > phrase; msssd passphrase set --new-passphrase-file phrase").Exits(0)
		o.sh("ops", decrypt).Exits(1, "MSSSD_PASSPHRASE_FILE")
		o.sh("ops", "MSSSD_PASSPHRASE_FILE=phrase "+decrypt).Prints(notes)
	})
}

func TestAgeThroughAGroupsLife(t *testing.T) {
	t.Parallel()
	o := newAgeOffice(t)
	const decrypt = "age -d -i backups.id notes.age"

	o.At("dealer", "dealer", "refresh").Exits(0)
	o.follow("ops", decrypt).Prints(notes)
	o.At("dealer", "dealer", "redeal", "backups", "--allow", "ops,m3").Exits(0)
	o.follow("m3", decrypt).Prints(notes)

	o.follow("dealer", "--keep-old").Exits(0)
	o.sh("nobody", "sed -n 's/^# recipient: //p' backups-2.id > new.pub; ! cmp -s new.pub backups.pub && age -R new.pub -o new.age notes.txt").Exits(0)
	for _, files := range []string{"backups.id new.age", "backups.id notes.age", "backups-2.id new.age", "backups-2.id notes.age"} {
		o.sh("ops", "age -d -i "+files).Prints(notes)
	}

	o.At("dealer", "dealer", "revoke", "backups", "--version", "1").Exits(0)
	o.follow("ops", decrypt).Exits(1, "no identity matched", `version 1 of "backups" is retired`)
	o.sh("ops", "age -d -i backups.id new.age").Prints(notes)
	o.At("dealer", "age", "keygen", "backups", "--threshold", "2", "--replace").Exits(0, "no longer decrypt")
	o.At("dealer", "dealer", "revoke", "backups").Exits(0)
	o.sh("ops", "age -d -i backups-2.id new.age").Exits(1, "retired")
}

func TestAgeWaitsForPeople(t *testing.T) {
	t.Parallel()
	o := newAgeOffice(t)
	o.At("dealer", "dealer", "redeal", "backups", "--auto=false").Exits(0)
	const decrypt = "exec age -d -i backups.id notes.age"

	killed := o.start("MSSSD_AGE_REASON='restore the wiki' " + decrypt)
	killed.shows("m1, m2, m3: waiting") // the last message, so no write tells the plugin of the kill
	killed.signal(syscall.SIGKILL)
	harness.Eventually(t, "the plugin to leave the home", func() bool {
		return o.sh("ops", `test -e "$MSSSD_HOME/control.sock"`).Code != 0
	})
	o.sh("ops", "MSSSD_AGE_TIMEOUT=100ms "+decrypt).Exits(1, "needs 2 shadows")

	j := o.start(decrypt)
	j.shows("0 of 2")
	if request := o.approve("backups", "m1"); request.Reason != "restore the wiki" {
		t.Errorf("the reason is %q, so the first round was not resumed", request.Reason)
	}
	j.shows("1 of 2")
	o.approve("backups", "m3")
	j.prints(notes)
}

func TestSOPS(t *testing.T) {
	t.Parallel()
	harness.Need(t, "sops")
	o := newAgeOffice(t)
	o.env = append(o.env, "SOPS_DISABLE_VERSION_CHECK=1")
	const plain = "db:\n    password: hunter2\n"
	o.write("secrets.yaml", plain)

	o.follow("ops", "sops encrypt --age").Prints(plain)
	if strings.Contains(contentOf(t, o.path("secrets.enc.yaml")), "hunter2") {
		t.Error("the file is not encrypted")
	}
	if got := o.rounds("backups"); got != 1 {
		t.Errorf("%d rounds, want 1", got)
	}
	const decrypt = "SOPS_AGE_KEY_FILE=backups.id sops decrypt secrets.enc.yaml"
	o.sh("m1", decrypt).Exits(128, "backups")

	o.At("dealer", "dealer", "redeal", "backups", "--auto=false").Exits(0)
	j := o.start(decrypt)
	o.approve("backups", "m1", "m2")
	j.prints(plain)
}

// keygen deals an identity, and writes FILE.id and FILE.pub.
func (o *office) keygen(file, stageAndFlags string) {
	o.t.Helper()
	o.sh("dealer", fmt.Sprintf("msssd age keygen %s --threshold 2 > %s.id; sed -n 's/^# recipient: //p' %[2]s.id > %[2]s.pub", stageAndFlags, file)).Exits(0)
}

func TestAgeGoesOnToTheNextIdentity(t *testing.T) {
	t.Parallel()
	o := newAgeOffice(t)
	o.keygen("revoked", "revoked --auto --allow ops")
	o.At("dealer", "dealer", "revoke", "revoked").Exits(0)
	o.keygen("refused", "refused --auto --allow m1")
	o.keygen("slow", "slow --allow ops")
	group := harness.JSON[api.Status](o.At("ops", "status", "--json")).Group
	o.write("missing.id", ageplugin.Pointer{Group: group, Stage: "missing", Version: 1}.String())
	o.write("foreign.id", ageplugin.Pointer{Group: "bafyother", Stage: "backups", Version: 1}.String())
	o.write("damaged.id", plugin.EncodeIdentity("msssd", []byte("junk")))

	const bad = "age -d -i revoked.id -i refused.id -i missing.id -i foreign.id -i damaged.id"
	causes := []string{"retired", `"refused"`, `"missing"`, "set MSSSD_HOME", "cannot read the identity"}
	o.sh("ops", bad+" -i backups.id notes.age").Exits(0, causes...).Prints(notes)
	o.sh("ops", bad+" notes.age").Exits(1, append(causes, "no identity matched")...)
	o.sh("ops", "MSSSD_AGE_TIMEOUT=100ms age -d -i slow.id -i foreign.id notes.age").
		Exits(1, `"slow" needs 2 shadows and got 0`, "set MSSSD_HOME", "no identity matched")
}

func TestSOPSAsksOnlyForTheKeyThatFits(t *testing.T) {
	t.Parallel()
	harness.Need(t, "sops")
	o := newAgeOffice(t)
	o.env = append(o.env, "SOPS_DISABLE_VERSION_CHECK=1")
	const plain = "password: hunter2\n"
	o.write("plain.yaml", plain)
	o.follow("dealer", "--keep-old").Exits(0)
	o.sh("nobody", "sed -n 's/^# recipient: //p' backups-2.id > backups-2.pub").Exits(0)
	o.keygen("other", "other --auto --allow ops")
	o.keygen("refused", "refused --auto --allow m1")
	o.sh("nobody", "age-keygen -pq -o native.key; age-keygen -y native.key > native.pub").Exits(0)

	both := recipe(t, "$PWD/backups-2.id")
	const all = "export SOPS_AGE_KEY_CMD='msssd age key-for other.id refused.id backups-2.id backups.id'\n"
	decrypt := func(setup string, recipients ...string) harness.Result {
		files := strings.Join(recipients, ".pub ") + ".pub"
		return o.sh("ops", setup+`sops encrypt --age "$(cat `+files+` | paste -sd, -)" plain.yaml > enc.yaml; sops decrypt enc.yaml`)
	}
	// SOPS wraps its causes in a frame.
	failsWith := func(result harness.Result, causes ...string) {
		t.Helper()
		shown := strings.Join(strings.Fields(strings.ReplaceAll(result.Exits(128).Stderr, "|", "")), " ")
		for _, cause := range causes {
			if !strings.Contains(shown, cause) {
				t.Errorf("no %q in: %s", cause, shown)
			}
		}
	}
	rounds := func(backups, other int) {
		t.Helper()
		if got := [2]int{o.rounds("backups"), o.rounds("other")}; got != [2]int{backups, other} {
			t.Fatalf("%d rounds on backups and other, want %d and %d", got, backups, other)
		}
	}

	decrypt(both, "backups").Prints(plain)
	decrypt(both, "backups-2").Prints(plain)
	rounds(2, 0)
	decrypt(all, "native", "refused", "backups").Prints(plain)
	rounds(3, 0)
	decrypt(all+"export SOPS_AGE_KEY_FILE=native.key\n", "native").Prints(plain)
	failsWith(decrypt(all, "native"), "Did not find keys in locations", "'SOPS_AGE_KEY_CMD'")
	rounds(3, 0)

	o.At("dealer", "dealer", "revoke", "backups", "--version", "1").Exits(0)
	o.At("ops", "stages").Exits(0) // which syncs, so that no round is needed to learn of it
	failsWith(decrypt(all, "backups", "refused"), "retired", `"refused"`)
	rounds(3, 0)
	decrypt(all, "backups", "other").Prints(plain)
	rounds(3, 1)

	const lost = "export SOPS_AGE_KEY_CMD='msssd age key-for lost.id other.id'\n"
	decrypt(lost, "other").Prints(plain)
	failsWith(decrypt(lost, "backups-2"), "failed to execute command")
	o.sh("nobody", "msssd age key-for lost.id other.id").Exits(2, "cannot read lost.id")
	o.sh("nobody", "msssd age key-for other.id").Exits(2, "SOPS_AGE_RECIPIENT is not set")
}
