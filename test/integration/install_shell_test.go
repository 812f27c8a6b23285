//go:build integration && linux

package integration

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"msssd/api"
	"msssd/internal/harness"
)

func TestInstallCompletions(t *testing.T) {
	t.Parallel()
	group := harness.Up(t, 2)
	group.Deal("prod/db", "a", 2)
	group.Deal("prod/db", "b", 2, "--replace", "--keep-old")
	group.Deal("root-ca", "c", 2)
	group.At("m2", "recover", "root-ca", "--timeout", "100ms", "--reason", "$(stranger)").Exits(3)
	id := api.ShortID(harness.JSON[[]api.Request](group.At("m2", "requests", "--json"))[0].ID)

	// offers polls, since completion gives up on a node that a loaded machine holds back.
	offers := func(want string, command ...string) {
		t.Helper()
		harness.Eventually(t, strings.Join(command, " ")+" to offer "+want, func() bool {
			r := harness.Run(t, "", "env", command...).Exits(0)
			if strings.Contains(r.Stdout, "stranger") || strings.Contains(r.Stderr, "assphrase") {
				t.Fatalf("%s:\n%s%s", r.Command, r.Stdout, r.Stderr)
			}
			var words []string
			for line := range strings.Lines(r.Stdout) {
				if word := strings.Fields(line + " :")[0]; !strings.HasPrefix(word, ":") {
					words = append(words, word)
				}
			}
			return slices.Equal(words, strings.Fields(want))
		})
	}
	at := func(name, line string) []string {
		return append([]string{"MSSSD_HOME=" + group.Home(name), "msssd", "__complete"}, strings.Split(line, " ")...)
	}
	for line, want := range map[string]string{
		"recover ":                     "prod/db root-ca",
		"recover root-ca ":             "",
		"drill root-ca ":               "prod/db",
		"recover prod/db --version ":   "2 1",
		"recover root-ca --from m1,":   "m1,m2",
		"recover root-ca --way ":       "auto vandermonde lagrange recursion",
		"dealer deal x --allow d":      "dealer",
		"dealer member retire ":        "m1 m2",
		"exec --env DB=p":              "DB=prod/db",
		"approve ":                     id,
		"help dealer cl":               "client",
		"recover --home /nonexistent ": "",
	} {
		offers(want, at("m1", line)...)
	}
	offers("m1 m2", at("m1", "testnet stop --dir "+group.Dir+" m")...)
	offers("prod/db root-ca", at("dealer", "dealer revoke ")...)

	home := "MSSSD_HOME=" + group.Home("m1")
	offers(id, home, "HOME="+t.TempDir(), harness.Need(t, "fish"), "-N", "-c", "msssd completion fish | source; complete -C 'msssd deny '")
	const library = "/usr/share/bash-completion/bash_completion"
	if _, err := os.Stat(library); err != nil {
		harness.Lacks(t, "bash-completion")
	}
	offers("root-ca", home, "bash", "-c", "source "+library+`; source <(msssd completion bash)
		COMP_WORDS=(msssd recover ro) COMP_CWORD=2 COMP_LINE='msssd recover ro' COMP_POINT=16
		__start_msssd; echo "${COMPREPLY[@]}"`)
	harness.Run(t, group.At("m1", "completion", "zsh").Exits(0).Stdout, harness.Need(t, "zsh"), "-n").Exits(0)

	// A protected seed with no daemon is left shut, even when its passphrase is at hand.
	passphrase := filepath.Join(t.TempDir(), "passphrase")
	putText(t, passphrase, "open sesame")
	group.At("dealer", "passphrase", "set", "--new-passphrase-file", passphrase).Exits(0)
	offers("", append([]string{"MSSSD_PASSPHRASE_FILE=" + passphrase}, at("dealer", "dealer revoke ")...)...)
}

// script gives each command a terminal, where a program with colours would use them.
func TestInstallHelpHasExamplesAndNoColour(t *testing.T) {
	t.Parallel()
	group, dir := harness.Up(t, 2), t.TempDir()
	group.Deal("key", "secret", 2)
	harness.Run(t, "", "msssd", "man", dir).Exits(0)
	pages, err := os.ReadDir(dir)
	failOn(t, err)
	commands := []string{"msssd status", "msssd stages", "msssd doctor", "msssd drill", "msssd board log", "msssd recover key --timeout 100ms", "msssd requests", "msssd audit", "msssd nonsense"}
	onTerminal := func(env string, commands []string) string {
		shown := harness.Run(t, "", "env", "-u", "NO_COLOR", env, "TERM=xterm-256color", "MSSSD_HOME="+group.Home("m1"),
			harness.Need(t, "script"), "-qc", strings.Join(commands, "; "), "/dev/null").Exits(0).Stdout
		if at := strings.IndexByte(shown, 0x1b); at >= 0 {
			t.Errorf("with %s there is an escape code: %.200q", env, shown[at:])
		}
		mentions(t, shown, "needs 2 shadows", "unknown command")
		return shown
	}
	onTerminal("NO_COLOR=1", commands)
	for _, page := range pages {
		commands = append(commands, strings.ReplaceAll(strings.TrimSuffix(page.Name(), ".1"), "-", " ")+" --help")
	}
	if got := strings.Count(onTerminal("CLICOLOR_FORCE=1", commands), "\nExamples:"); got != len(pages) || got == 0 {
		t.Errorf("%d of %d commands have examples in --help", got, len(pages))
	}
}
