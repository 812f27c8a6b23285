package cli

import (
	"bytes"
	"encoding/base64"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/spf13/cobra"
	"golang.org/x/sys/unix"

	"msssd/api"
	"msssd/internal/fault"
)

func TestEveryCommandHasAnExample(t *testing.T) {
	var check func(*cobra.Command)
	check = func(cmd *cobra.Command) {
		if cmd.Short == "" || !strings.Contains(cmd.Example, cmd.CommandPath()) {
			t.Errorf("%s lacks a summary, or an example of itself", cmd.CommandPath())
		}
		for _, child := range cmd.Commands() {
			check(child)
		}
	}
	check(newApp().rootCommand())
}

func TestGenerate(t *testing.T) {
	for encoding, shape := range map[string]string{"hex": `^[0-9a-f]{64}$`, "alnum": `^[0-9a-zA-Z]{32}$`, "base64": `^[0-9a-zA-Z+/]{43}=$`} {
		first, _ := generate(32, encoding)
		second, _ := generate(32, encoding)
		if !regexp.MustCompile(shape).Match(first) || bytes.Equal(first, second) {
			t.Errorf("%s: %q, then %q", encoding, first, second)
		}
	}
	if raw, err := generate(maxSecret, "raw"); len(raw) != maxSecret {
		t.Errorf("%d bytes, %v", len(raw), err)
	}
	if _, err := generate(base64.StdEncoding.DecodedLen(maxSecret)+1, "base64"); fault.KindOf(err) != fault.Input {
		t.Errorf("a secret that its encoding makes too large: %v", err)
	}
	// Reducing a byte modulo 62 would make the first letters a fifth more common.
	many, _ := generate(maxSecret, "alnum")
	if got, even := bytes.Count(many, []byte("A")), maxSecret/62; got < even*9/10 || got > even*11/10 {
		t.Errorf("%d times A, want about %d", got, even)
	}
}

func TestListenFor(t *testing.T) {
	for card, want := range map[string]string{
		"/ip4/127.0.0.1/tcp/9 /ip4/127.0.0.1/udp/9/quic-v1":                  "/ip4/127.0.0.1/tcp/9 /ip4/127.0.0.1/udp/9/quic-v1",
		"/ip4/192.0.2.1/tcp/9 /ip4/192.0.2.2/tcp/9 /ip4/127.0.0.1/tcp/9":     "/ip4/0.0.0.0/tcp/9",
		"/ip6/2001:db8::1/udp/9/quic-v1 /ip6/::1/tcp/9":                      "/ip6/::/udp/9/quic-v1 /ip6/::1/tcp/9",
		"/dns/m1.example.org/tcp/9 /dns/localhost/tcp/8":                     "/ip4/0.0.0.0/tcp/9 /ip4/127.0.0.1/tcp/8",
		"/dnsaddr/example.org /ip4/192.0.2.1/tcp/9/p2p/12D3KooW/p2p-circuit": "",
	} {
		if got := listenFor(strings.Fields(card)); !slices.Equal(got, strings.Fields(want)) {
			t.Errorf("%s: got %v", card, got)
		}
	}
}

func writeTo(t *testing.T, path, data string) {
	t.Helper()
	write, err := newApp().destination(path)
	if err == nil {
		err = write(t.Context(), []byte(data))
	}
	if err != nil {
		t.Error(err)
	}
}

func TestDestinationKeepsLinksAndPipes(t *testing.T) {
	dir := t.TempDir()
	target, link, pipe := filepath.Join(dir, "target"), filepath.Join(dir, "link"), filepath.Join(dir, "pipe")
	for _, err := range []error{os.WriteFile(target, []byte("a longer old text"), 0o644), os.Symlink(target, link), unix.Mkfifo(pipe, 0o600)} {
		if err != nil {
			t.Fatal(err)
		}
	}
	writeTo(t, link, "new")
	info, _ := os.Stat(target)
	if got, _ := os.ReadFile(target); string(got) != "new" || info.Mode().Perm() != 0o600 {
		t.Errorf("the link's target holds %q with mode %v", got, info.Mode())
	}

	received := make(chan []byte)
	go func() { data, _ := os.ReadFile(pipe); received <- data }()
	writeTo(t, pipe, "piped")
	if got := <-received; string(got) != "piped" {
		t.Errorf("the pipe brought %q", got)
	}
	if entries, _ := os.ReadDir(dir); len(entries) != 3 {
		t.Errorf("left behind: %v", entries)
	}
	for path, kind := range map[string]os.FileMode{link: os.ModeSymlink, pipe: os.ModeNamedPipe} {
		if info, err := os.Lstat(path); err != nil || info.Mode().Type() != kind {
			t.Errorf("%s was replaced: %v", path, err)
		}
	}
}

func TestProgressShowsEachChangeOnce(t *testing.T) {
	r, w, err := os.Pipe()
	if err != nil {
		t.Fatal(err)
	}
	defer r.Close()
	a := newApp()
	a.stderr = w
	for _, m2 := range []string{"pending", "pending", "answered"} {
		a.progress.show(api.Progress{Round: &api.RoundProgress{ID: "7f3a00001111", Stage: "ca", Threshold: 2, Waits: true, Members: []api.MemberState{
			{Name: "m1", State: "refused", Detail: "no\x1b[2J"}, {Name: "m2", State: m2}, {Name: "m3", State: "not-asked"},
		}}})
	}
	w.Close()
	const want = "round 7f3a0000: \"ca\" needs 2 shadows\n  m1  no\\x1b[2J\n  m2  pending\n  m2  answered\n"
	if got, _ := io.ReadAll(r); string(got) != want {
		t.Errorf("got\n%s", got)
	}
}

func TestManyRetirementsAreCondensed(t *testing.T) {
	retired := slices.Repeat([]api.Retirement{{Stage: "fine", InForce: true}}, 1000)
	retired[500] = api.Retirement{Stage: "weak", Version: 2, Holders: 1, Needed: 3}
	var out strings.Builder
	printRetirements(&out, api.Change{Retired: retired})
	if got := out.String(); strings.Count(got, "\n") != 3 || !strings.Contains(got, `"weak" version 2 is not yet in force`) || !strings.Contains(got, "999 are in force") {
		t.Errorf("got\n%s", got)
	}
}
