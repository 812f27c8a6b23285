package client_test

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"msssd/api"
	"msssd/client"
	"msssd/internal/harness"
)

func TestValue(t *testing.T) {
	node, err := client.New("")
	if err != nil {
		t.Fatal(err)
	}
	prod, err := node.Recover(t.Context(), api.RecoverRequest{Stage: "prod"})
	if err != nil {
		t.Fatal(err)
	}
	plain, torn := api.Secret{Data: []byte("bytes")}, api.Secret{Bundle: true, Data: prod.Data[:len(prod.Data)-1]}
	for _, c := range []struct {
		secret    api.Secret
		key, want string
		err       error
	}{
		{prod, "DB_PASSWORD", "example", nil},
		{prod, "", "{\n  \"DB_USER\": \"shop\",\n  \"DB_PASSWORD\": \"example\"\n}\n", nil},
		{plain, "", "bytes", nil},
		{prod, "db_user", "", api.Reason("no-such-key")},
		{plain, "DB_USER", "", api.Reason("no-bundle")},
		{torn, "DB_USER", "", api.Unverified},
	} {
		if got, err := client.Value(c.secret, c.key); string(got) != c.want || !errors.Is(err, c.err) {
			t.Errorf("key %q: got %q, %v, want %q, %v", c.key, got, err, c.want, c.err)
		}
	}
}

// It follows docs/client.md, in a module of its own.
func TestTheManualsProgramRunsAndLinksNoDaemon(t *testing.T) {
	manual, err := os.ReadFile("../docs/client.md")
	if err != nil {
		t.Fatal(err)
	}
	block := func(language string) []byte {
		found := regexp.MustCompile("(?s)```" + language + "\n(.*?)```").FindSubmatch(manual)
		if found == nil {
			t.Fatalf("the manual has no block of %s", language)
		}
		return found[1]
	}
	checkout, err := filepath.Abs("..")
	dir := filepath.Join(t.TempDir(), "shop")
	if err := errors.Join(err, os.Mkdir(dir, 0o700), os.Symlink(checkout, filepath.Join(dir, "..", "msssd")),
		os.WriteFile(filepath.Join(dir, "main.go"), block("go"), 0o600)); err != nil {
		t.Fatal(err)
	}
	run := func(program string, args ...string) harness.Result {
		cmd := exec.CommandContext(t.Context(), program, args...)
		cmd.Dir, cmd.Env = dir, append(os.Environ(), "GOPROXY=off", "GOWORK=off", "GONOSUMDB=*")
		return harness.RunCmd(t, cmd).Exits(0)
	}
	run("sh", "-ec", string(block("sh")))
	run("./shop").Prints("connecting as shop\n")

	linked := run("go", "list", "-deps", "-f", "{{if not .Standard}}{{.ImportPath}}{{end}}").Stdout
	if !strings.Contains(linked, "msssd/client\n") {
		t.Fatalf("the list lacks the client:\n%s", linked)
	}
	if heavy := regexp.MustCompile(`(?m)^.*(libp2p|bbolt|cobra|multiformats|kin-openapi|msssd/crypto).*$`).FindAllString(linked, -1); heavy != nil {
		t.Errorf("the program links %q", heavy)
	}
	run("go", "list", "-deps", "-f", "{{if not .Standard}}{{.ImportPath}}{{end}}", "msssd/api").Prints("msssd/api\n")
	if daemon := run("go", "version", "-m", harness.Program("msssd")).Stdout; strings.Contains(daemon, "openapi") || strings.Contains(daemon, "jsonschema") {
		t.Errorf("msssd links a schema library:\n%s", daemon)
	}
}
