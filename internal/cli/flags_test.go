package cli

import (
	"encoding/hex"
	"strings"
	"testing"

	"github.com/ipfs/go-cid"
	"github.com/spf13/pflag"

	"msssd/api"
	"msssd/protocol/board"
)

func TestNoFlagShowsGosOwnError(t *testing.T) {
	refusals := 0
	for _, cmd := range documented(newApp().rootCommand()) {
		cmd.InitDefaultHelpFlag()
		cmd.LocalFlags().VisitAll(func(flag *pflag.Flag) {
			for _, value := range []string{"abc", "", "1.5", "99999999999999999999"} {
				if err := cmd.ParseFlags([]string{"--" + flag.Name + "=" + value}); err != nil {
					refusals++
					if shown := flagError(cmd, err).Error(); strings.Contains(shown, "strconv") || !strings.Contains(shown, "--"+flag.Name) {
						t.Errorf("%s: %s", cmd.CommandPath(), shown)
					}
				}
			}
		})
	}
	if refusals == 0 {
		t.Fatal("no flag refused anything")
	}
}

func TestEverySpellingOfAVersionIsChecked(t *testing.T) {
	id := board.CIDOf([]byte("a record")).String()
	stages := []api.Stage{{Name: "ca", Version: 1, CID: id}, {Name: "ca", Version: 2, Kind: "bundle", Default: true}}
	for version, want := range map[string]bool{
		"1": true, "v1": true, "01": true, "v001": true, id: true, strings.ToUpper(id): true,
		"f" + hex.EncodeToString(cid.MustParse(id).Bytes()): true,
		"": false, "v2": false, "v3": false, "v": false,
	} {
		if got := onlyBytes(stages, api.RecoverRequest{Stage: "ca", Version: version}); got != want {
			t.Errorf("%q: got %v", version, got)
		}
	}
}
