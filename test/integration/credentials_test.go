//go:build integration && linux

package integration

import (
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"os"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"

	"msssd/internal/harness"
)

const documentedSocket = "/run/msssd/credentials.sock"

// serveCredentials runs a daemon for ops, with the documented config and more mappings.
func (o *office) serveCredentials(uid int, mappings string) *job {
	o.t.Helper()
	settings := strings.Replace(recipe(o.t, "[credentials]"), documentedSocket+`"`, fmt.Sprintf("%s\"\nuids = [%d]", o.path("credentials.sock"), uid), 1)
	o.Configure("ops", settings+mappings)
	daemon := o.start("exec msssd run")
	daemon.shows("taking commands")
	return daemon
}

// credential reads the socket as systemd does, under a name that ends in caller.
func (o *office) credential(caller string) string {
	o.t.Helper()
	conn, err := net.DialUnix("unix", &net.UnixAddr{Name: fmt.Sprintf("@%x/%s", rand.Uint64(), caller)}, &net.UnixAddr{Name: o.path("credentials.sock")})
	if err != nil {
		o.t.Fatal(err)
	}
	defer conn.Close()
	_ = conn.CloseWrite()
	_ = conn.SetDeadline(time.Now().Add(harness.Patience))
	content, err := io.ReadAll(conn)
	if err != nil {
		o.t.Fatal(err)
	}
	return string(content)
}

func TestCredentials(t *testing.T) {
	t.Parallel()
	o := newOffice(t)
	const password = "pass\x00word\n"
	o.Deal("db/password", password, 2, forOps...)
	o.Deal("prod", "TOKEN=abc\n", 2, append(forOps, "--bundle")...)
	o.Deal("private", "not for ops", 2)
	var mappings string
	for id, source := range map[string]string{"token": "stage = 'prod'\nkey = 'TOKEN'", "private": "stage = 'private'"} {
		mappings += fmt.Sprintf("[[credentials.map]]\nunit = 'web@1.service'\nid = '%s'\n%s\n", id, source)
	}
	daemon := o.serveCredentials(os.Getuid(), mappings)

	for caller, want := range map[string]string{"unit/app.service/db-password": password, "unit/web@1.service/token": "abc"} {
		if got := o.credential(caller); got != want {
			t.Errorf("%s got %q, want %q", caller, got, want)
		}
	}
	for caller, cause := range map[string]string{
		"unit/other.service/db-password": `other.service\": no [[credentials.map]]`,
		"unit/web@1.service/private":     `of unit \"web@1.service\": \"private\"`,
		"cryptsetup-tpm2/data":           "unknown caller",
	} {
		if got := o.credential(caller); got != "" {
			t.Errorf("%s got %q, want nothing", caller, got)
		}
		daemon.shows(cause)
	}

	// A crash leaves the socket behind, and at boot the members may come later.
	daemon.signal(syscall.SIGKILL)
	_ = daemon.wait()
	o.Testnet("stop", "m1", "m2")
	daemon = o.start("exec msssd run")
	daemon.shows("taking commands")
	members := o.start("sleep 0.3; msssd testnet start --dir '" + o.Dir + "' m1 >&2")
	if got := o.credential("unit/app.service/db-password"); got != password {
		t.Errorf("with a late member, got %q", got)
	}
	members.prints("")

	daemon.signal(syscall.SIGTERM)
	daemon.prints("")
	if _, err := os.Lstat(o.path("credentials.sock")); err == nil {
		t.Error("the socket outlived the daemon")
	}
	if strings.Contains(daemon.shown(), "pass\\x00word") {
		t.Error("the log holds the secret")
	}
}

func TestSampleUnitRejectsAnEmptyCredential(t *testing.T) {
	t.Parallel()
	const path = "../../packaging/examples/app.service"
	if r := harness.Run(t, "", harness.Need(t, "systemd-analyze"), "verify", path).Exits(0); strings.Contains(r.Stderr, "app.service") {
		t.Errorf("systemd-analyze says: %s", r.Stderr)
	}
	unit := contentOf(t, path)
	command := regexp.MustCompile(`(?m)^ExecStart=(.*)$`).FindStringSubmatch(unit)
	if command == nil || !strings.Contains(unit, "\nLoadCredential=db-password:"+documentedSocket+"\n") {
		t.Fatal("the unit does not match the recipe")
	}
	script := strings.NewReplacer("$$", "$", "/usr/local/bin/app", "echo started").Replace(command[1])
	start := func(credential string) harness.Result {
		return harness.Run(t, credential, "sh", "-c", `export CREDENTIALS_DIRECTORY=$0; cat > "$0/db-password"; `+script, t.TempDir())
	}
	start("").Exits(1, "db-password is empty")
	start("secret").Prints("started\n")
}
