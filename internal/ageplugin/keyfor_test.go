package ageplugin

import (
	"os"
	"reflect"
	"strings"
	"testing"

	"filippo.io/age"
	"filippo.io/age/plugin"

	"msssd/api"
)

// releasedFile is an identity file as the first release wrote it, and its recipient.
func releasedFile(t testing.TB) (content, recipient string) {
	line, err := os.ReadFile("testdata/identity.txt")
	if err != nil {
		t.Fatal(err)
	}
	key, err := age.GenerateHybridIdentity()
	if err != nil {
		t.Fatal(err)
	}
	recipient = key.Recipient().String()
	return "# This file holds no secret: age-plugin-msssd asks the group for the key.\n" +
		"# group: bafygroup\n# stage: backups (version 2)\n# recipient: " + recipient + "\n" + string(line), recipient
}

func TestKeyForReadsFilesAsPeopleSaveThem(t *testing.T) {
	file, recipient := releasedFile(t)
	native, err := age.GenerateHybridIdentity()
	if err != nil {
		t.Fatal(err)
	}
	another := Pointer{Group: "bafygroup", Stage: "other", Version: 1}.File(native.Recipient())
	want := sample
	want.Only = true
	for form, content := range map[string]string{
		"as written":       file,
		"BOM and CRLF":     "\ufeff" + strings.ReplaceAll(file, "\n", "\r\n"),
		"stray space":      "\n" + strings.ReplaceAll(file, "\n", " \n\n  "),
		"no last newline":  strings.TrimSpace(file),
		"joined to others": another + native.String() + "\n" + file + another,
	} {
		keys, err := ReadKeys(api.File{Data: []byte(content)})
		line, fits := KeyFor(keys, recipient)
		_, data, _ := plugin.ParseIdentity(line)
		if got, _ := parsePointer(data); err != nil || !fits || !reflect.DeepEqual(got, want) {
			t.Errorf("%s: got %+v, %v", form, got, err)
		}
		if _, fits := KeyFor(keys, recipient[:100]); fits {
			t.Errorf("%s: a part of the recipient fits", form)
		}
	}
}

func TestDamagedIdentityFileSaysWhy(t *testing.T) {
	file, recipient := releasedFile(t)
	line := sample.String()
	const secret = "AGE-SECRET-KEY-1NOTTOBESHOWN"
	for content, want := range map[string]string{
		"":          "no identity file",
		secret:      "no identity file",
		line:        `line 1: no whole "# recipient:"`,
		file + line: `line 6: no whole "# recipient:"`,
		strings.Replace(file, recipient, recipient[:60]+"\n"+recipient[60:], 1): `line 6: no whole "# recipient:"`,
		strings.Replace(file, line, line[:60]+"\n"+line[60:], 1):                "line 5: the identity is cut short",
	} {
		_, err := ReadKeys(api.File{Name: "a.id", Data: []byte(content)})
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), secret) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestOnlyAgeAndRageAreTrustedToShowACause(t *testing.T) {
	for program, want := range map[string]bool{"age\n": true, "rage": true, ".age-wrapped": true, "sops\n": false, "manager": false, "": false} {
		if showsMessages(program) != want {
			t.Errorf("%q: want %v", program, want)
		}
	}
}
