package sealed

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"filippo.io/age"

	"msssd/internal/fault"
	"msssd/internal/harness"
	"msssd/internal/reason"
)

func run(t *testing.T, stdin, program string, args ...string) string {
	t.Helper()
	var stderr strings.Builder
	cmd := exec.CommandContext(t.Context(), harness.Need(t, program), args...)
	cmd.Stdin, cmd.Stderr = strings.NewReader(stdin), &stderr
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("%s: %v: %s", program, err, &stderr)
	}
	return string(out)
}

func TestAgeOpensAFileBesideAStanzaOf32Holders(t *testing.T) {
	identity, path := must(age.GenerateHybridIdentity()), filepath.Join(t.TempDir(), "identity")
	must(0, os.WriteFile(path, []byte(identity.String()), 0o600))
	plaintext := noise(100_000)
	for _, armored := range []bool{false, true} {
		file := write(plaintext, armored, newCharter(1, 32).recipient(), identity.Recipient())
		if run(t, file, "age", "-d", "-i", path) != plaintext {
			t.Errorf("armored %v: age gives another plaintext", armored)
		}
	}
}

func TestFilesOfAgeAndSOPSAreRecognized(t *testing.T) {
	recipient := must(age.GenerateHybridIdentity()).Recipient().String()
	_, err := Read(strings.NewReader(run(t, "x", "age", "-a", "-r", recipient)))
	checkRefusal(t, "age", err, fault.Input, reason.ForeignFile, "a post-quantum age key")
	for name, content := range map[string]string{"a.yaml": "a: b\n", "a.json": `{"a": "b"}`, "a.env": "a=b\n", "a.ini": "[s]\na=b\n"} {
		path := filepath.Join(t.TempDir(), name)
		must(0, os.WriteFile(path, []byte(content), 0o600))
		for _, encrypted := range []string{"^a$", "^nothing$"} {
			_, err := Read(strings.NewReader(run(t, "", "sops", "encrypt", "--age", recipient, "--encrypted-regex", encrypted, path)))
			checkRefusal(t, name+" "+encrypted, err, fault.Input, reason.SOPSFile, "SOPS")
		}
	}
}
