//go:build integration

package integration

import (
	"os"
	"regexp"
	"strings"
	"testing"

	"msssd/api"
	"msssd/internal/harness"
)

// approved runs a script at the client, while two holders of the safe ca approve it.
func (o *office) approved(script string) (stdout string) {
	o.t.Helper()
	j := o.start(script)
	o.approve("ca", "m1", "m2")
	if err := j.wait(); err != nil {
		o.t.Fatal(err)
	}
	return j.stdout.String()
}

// traced returns a script that follows a recipe of docs/certificates.md, and
// records where each of its processes writes.
func (o *office) traced(phrase string) string {
	o.t.Helper()
	o.write("step", recipeOf(o.t, "certificates.md", phrase))
	return "strace -f -qq -y --seccomp-bpf -e trace=write,writev,pwrite64 -e signal=none -s 40 -A -o writes sh -e step"
}

// keyStayedInPipes reads the trace, which also shows files that were removed again.
func (o *office) keyStayedInPipes() {
	o.t.Helper()
	writes := regexp.MustCompile(`(?m)\(\d+<(.*?)>.*PRIVATE KEY`).FindAllStringSubmatch(contentOf(o.t, o.path("writes")), -1)
	if len(writes) == 0 {
		o.t.Error("the trace shows no key at all")
	}
	for _, write := range writes {
		if !strings.HasPrefix(write[1], "pipe:") {
			o.t.Errorf("the key was written to %s", write[1])
		}
	}
}

func TestCertificateRecipes(t *testing.T) {
	t.Parallel()
	for _, program := range []string{"openssl", "ssh-agent", "ssh-add", "ssh-keygen", "strace"} {
		harness.Need(t, program)
	}
	o := newOffice(t)
	page := func(phrase string) string { return recipeOf(t, "certificates.md", phrase) }
	o.sh("dealer", page("safe create")).Exits(0)

	o.part("an intermediate", func(t *testing.T, o *office) {
		o.sh("ops", o.traced("--out root.key.age")).Exits(0)
		sealed := contentOf(t, o.path("root.key.age"))
		o.sh("ops", page("--out root.key.age")).Exits(1)
		if contentOf(t, o.path("root.key.age")) != sealed {
			t.Fatal("a second run replaced the root key")
		}
		o.approved(o.traced("req -x509"))
		o.sh("nobody", page("-keyout issuing.key")).Exits(0)
		o.sh("ops", page("cat > issuing.ext")).Exits(0)

		denied := o.start(page("x509 -req"))
		for _, member := range []string{"m1", "m2"} {
			var requests []api.Request
			harness.Eventually(t, "the request at "+member, func() bool {
				requests = harness.JSON[[]api.Request](o.At(member, "requests", "--json"))
				return len(requests) == 1 && requests[0].State == "pending"
			})
			o.At(member, "deny", requests[0].ID).Exits(0)
		}
		if err := denied.wait(); err == nil {
			t.Fatal("a denied signing succeeded")
		}
		o.sh("ops", "test ! -s issuing.crt").Exits(0)

		if got := o.approved(o.traced("x509 -req")); got != "issuing.crt: OK\n" {
			t.Errorf("the recipe printed %q", got)
		}
		o.sh("nobody", `openssl req -new -newkey ed25519 -noenc -keyout leaf.key -subj /CN=leaf |
			openssl x509 -req -CA issuing.crt -CAkey issuing.key -out leaf.crt
			openssl verify -CAfile root.crt -untrusted issuing.crt leaf.crt`).Prints("leaf.crt: OK\n")
		o.keyStayedInPipes()
	})

	// strace waits for every process, so these also show that no agent stays behind.
	o.part("an SSH certificate", func(t *testing.T, o *office) {
		if err := os.RemoveAll(o.path("writes")); err != nil {
			t.Fatal(err)
		}
		o.sh("ops", o.traced("--out ssh-ca.key.age")).Exits(0)
		o.approved(o.traced("ssh-add -L"))
		o.sh("nobody", "ssh-keygen -q -t ed25519 -N '' -f oncall").Exits(0)
		o.approved(o.traced("ssh-keygen -U"))

		o.sh("nobody", `echo "* cert-authority $(cat ssh-ca.pub)" > signers; echo hello > message
			ssh-keygen -Y sign -n file -f oncall-cert.pub message`).Exits(0)
		const verify = "ssh-keygen -Y verify -n file -f signers -s message.sig < message -I "
		o.sh("nobody", verify+"deploy").Exits(0)
		o.sh("nobody", verify+"root").Exits(255, "not a listed principal")
		o.keyStayedInPipes()
	})
}
