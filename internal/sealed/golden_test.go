package sealed

import (
	"bytes"
	"encoding/hex"
	"errors"
	"flag"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"filippo.io/age"
	"filippo.io/age/armor"

	"msssd/crypto/keys"
	"msssd/crypto/seal"
)

var create = flag.Bool("create", false, "write the golden files that are missing")

// golden never rewrites a file: what a release has sealed must open for good.
func golden(t *testing.T, name string, current func() string) string {
	t.Helper()
	path := filepath.Join("testdata", name)
	if _, err := os.Stat(path); *create && errors.Is(err, os.ErrNotExist) {
		if err := os.WriteFile(path, []byte(current()), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	return string(must(os.ReadFile(path)))
}

func TestGoldenEncodings(t *testing.T) {
	for name, got := range map[string]string{
		"label.hex":     hex.EncodeToString(must(label.Encode())) + "\n",
		"recipient.txt": must(pointer.Encode()) + "\n",
	} {
		if want := golden(t, name, func() string { return got }); got != want {
			t.Errorf("%s: got %s, want %s", name, got, want)
		}
	}
}

// The vectors of crypto/seal start above HPKE. This file pins the rest.
func TestGoldenFileOpens(t *testing.T) {
	const plaintext = "sealed to m1 and 1 of (m2, m3)\n"
	c := charter{tree: seal.Tree{
		{Threshold: 2, Children: []seal.Child{{Holder: 1}, {Gate: 2}}},
		{Threshold: 1, Children: []seal.Child{{Holder: 2}, {Holder: 3}}},
	}}
	seeds := golden(t, "seeds.txt", func() string {
		return keys.NewSeed().Paper() + "\n" + keys.NewSeed().Paper() + "\n" + keys.NewSeed().Paper() + "\n"
	})
	for paper := range strings.Lines(seeds) {
		c.holders = append(c.holders, must(keys.ParseSeed(paper)).Identity())
	}
	file := golden(t, "file.age", func() string { return write(plaintext, true, c.recipient()) })
	c.checkOpens(t, "file.age", strings.NewReader(file), plaintext)

	var stored stanzaCollector
	_, _ = age.Decrypt(armor.NewReader(strings.NewReader(file)), &stored)
	s := must(ParseStanza(stored[0]))
	if again := s.Age(); s.Safe != pointer.Safe || !bytes.Equal(s.Body.Label, must(label.Encode())) || !bytes.Equal(again.Body, stored[0].Body) {
		t.Error("the stanza reads or encodes differently")
	}
}
