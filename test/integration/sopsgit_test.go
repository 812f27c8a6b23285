//go:build integration

package integration

import (
	"regexp"
	"strings"
	"testing"

	"msssd/internal/harness"
)

func TestSOPSInARepository(t *testing.T) {
	t.Parallel()
	for _, program := range []string{"sops", "git", "openssl"} {
		harness.Need(t, program)
	}
	o := newOffice(t)
	o.write(".gitconfig", "[user]\nname = ops1\nemail = ops1@example.org\n")
	o.env = append(o.env, "SOPS_DISABLE_VERSION_CHECK=1", "GIT_CONFIG_NOSYSTEM=1",
		"EDITOR="+o.write("editor", "#!/bin/sh\necho 'MAIL_PASSWORD: hunter2' >> \"$1\"\n"))
	page := func(phrase string) string { return recipeOf(t, "sops.md", phrase) }
	inClone := func(dir, script string) string { return "cd " + dir + "\n" + page("export SOPS_AGE") + script }
	// atMember runs a step at m3, where it waits for the two other holders.
	atMember := func(phrase string) (reason string) {
		t.Helper()
		j := o.start("export MSSSD_HOME='" + o.Home("m3") + "'\n" + inClone("shop", page(phrase)))
		request := o.approve("shop", "m1", "m2")
		if err := j.wait(); err != nil {
			t.Fatal(err)
		}
		return request.Reason
	}
	deploy := func() string {
		t.Helper()
		return o.sh("ops", inClone("deployed", "git pull -q\n"+page("exec-env"))).Exits(0).Stdout
	}
	fileKey := func() string {
		t.Helper()
		return regexp.MustCompile(`(?s)BEGIN AGE.*END AGE`).FindString(contentOf(t, o.path("shop/prod.enc.yaml")))
	}

	o.sh("dealer", page("safe create")).Exits(0)
	o.sh("m3", "git init -q shop; cd shop\n"+page("creation_rules")).Exits(0)
	o.sh("m3", inClone("shop", page("--filename-override"))).Exits(0)
	if got := o.rounds("shop"); got != 0 {
		t.Errorf("encrypting took %d rounds", got)
	}
	o.sh("ops", "git clone -q shop deployed").Exits(0)
	o.write("deployed/deploy", "#!/bin/sh\nprintf %s \"$DB_PASSWORD $MAIL_PASSWORD\"\n")
	password := strings.TrimSpace(deploy())
	if len(password) != 32 {
		t.Fatalf("the program got %q", password)
	}

	first := fileKey()
	if reason := atMember("sops edit"); reason != "add the mail password" {
		t.Errorf("the approvers saw the reason %q", reason)
	}
	if fileKey() != first {
		t.Error("an edit changed the file's key, and the page says that it does not")
	}
	atMember("sops rotate")
	if fileKey() == first {
		t.Error("rotating kept the file's key")
	}
	if got := deploy(); got != password+" hunter2" {
		t.Errorf("the program got %q", got)
	}
	history := o.sh("nobody", "git -C shop log -p").Exits(0).Stdout
	if !strings.Contains(history, "+MAIL_PASSWORD: ENC[") || strings.Contains(history, "hunter2") || strings.Contains(history, password) {
		t.Errorf("the history must show the keys and no value:\n%s", history)
	}
}

// encryptWithSOPS applies the page's rule to the safe prod and secrets.yaml, and decrypts the result.
func (o *office) encryptWithSOPS() harness.Result {
	o.t.Helper()
	rule, _, _ := strings.Cut(recipeOf(o.t, "sops.md", "creation_rules"), "msssd safe identity")
	return o.sh("ops", strings.NewReplacer("recipient shop", "recipient prod", `\.enc`, "").Replace(rule)+
		"sops encrypt secrets.yaml > secrets.enc.yaml; SOPS_AGE_KEY_FILE=safes.id sops decrypt secrets.enc.yaml")
}
