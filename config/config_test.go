package config_test

import (
	"errors"
	"log/slog"
	"os"
	"path"
	"path/filepath"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"msssd/config"
	"msssd/crypto/keys"
	"msssd/internal/fault"
	"msssd/internal/reason"
	"msssd/internal/text"
	"msssd/internal/text/texttest"
)

const head = "version = 1\nname = \"m1\"\n"

func seconds(n time.Duration) config.Duration { return config.Duration(n * time.Second) }

func defaults() config.Config {
	return config.Config{
		Version:     1,
		Name:        "m1",
		Network:     config.Network{Listen: config.DefaultListen(), DialTimeout: seconds(2)},
		Log:         config.Log{Level: slog.LevelInfo, Format: "text"},
		Notify:      config.Notify{Timeout: seconds(10)},
		Credentials: config.Credentials{UIDs: []uint32{0}, Timeout: seconds(90)},
	}
}

func expect(t *testing.T, source string, want config.Config) {
	t.Helper()
	for _, lineEnd := range []string{"\n", "\r\n"} {
		for encoding, file := range texttest.Encodings(strings.ReplaceAll(source, "\n", lineEnd)) {
			if got, err := config.Parse("config.toml", file); err != nil || !reflect.DeepEqual(got, want) {
				t.Fatalf("%s with %q: %v\ngot  %+v\nwant %+v", encoding, lineEnd, err, got, want)
			}
		}
	}
}

func template(t testing.TB, listen, announce []string) string {
	t.Helper()
	file, err := config.Template("m1", listen, announce)
	if err != nil {
		t.Fatal(err)
	}
	return string(file)
}

func uncommented(t testing.TB) string {
	return regexp.MustCompile(`(?m)^#(\S)`).ReplaceAllString(template(t, nil, nil), "$1")
}

func TestDefaults(t *testing.T) {
	expect(t, head, defaults())
	expect(t, template(t, nil, nil), defaults())
}

func TestTemplateWithEverySettingUncommented(t *testing.T) {
	want := defaults()
	want.Network.Announce = []string{"/dns/host.example.org/tcp/7465"}
	want.Network.Relay, want.Network.Via = true, []string{"relay-member"}
	want.Peers = map[string][]string{"m2": {"/ip4/192.0.2.2/tcp/7465"}}
	want.Notify.Command = []string{"/usr/local/bin/notify-ops", "--urgent"}
	want.Notify.Burst, want.Notify.Events, want.Notify.Stages = seconds(5), []string{"requested", "vetoed", "released", "standing"}, []string{"*"}
	want.Policy = []config.Rule{{Stages: "prod/*", AlwaysAsk: true, MinDelay: seconds(3600), Block: []keys.ID{}}}
	want.Approvals.Leave = true
	want.Dealer.ForgetAfterDeal = true
	want.Credentials.Socket = "/run/msssd/credentials.sock"
	want.Credentials.Map = []config.Credential{
		{Unit: "app.service", ID: "db-password", Stage: "prod/app", Key: "DB_PASSWORD"},
		{Volume: "data", Stage: "luks/data"},
	}
	want.Metrics.Listen = "127.0.0.1:9465"
	want.Web = config.Web{Listen: "0.0.0.0:7466", URL: "https://approve.example.org:7466", Cert: "/etc/msssd/web.crt", Key: "/etc/msssd/web.key"}
	expect(t, uncommented(t), want)
}

func TestTablesCanBeAppendedToTheTemplate(t *testing.T) {
	id := keys.ID{1, 2, 3}
	want := defaults()
	want.Network.Listen = []string{"/ip4/127.0.0.1/tcp/0", "/ip6/::1/udp/0/quic-v1"}
	want.Network.Announce = []string{"/dns4/m1.example.org/tcp/1"}
	want.Network.DialTimeout = seconds(3)
	want.Peers = map[string][]string{"m2.eu": {"/ip6/::1/tcp/2"}}
	want.Log = config.Log{Level: slog.LevelDebug, Format: "json"}
	want.Notify.Timeout = seconds(4)
	want.Policy = []config.Rule{{Stages: "*", Block: []keys.ID{id}}, {Stages: "ca", MinDelay: seconds(2 * 86400)}}
	want.Credentials = config.Credentials{UIDs: []uint32{1000, 5}, Timeout: seconds(6)}
	expect(t, template(t, want.Network.Listen, want.Network.Announce)+`
dial_timeout = "3s"
[[policy]]
block = ["`+id.String()+`"]
[peers]
"m2.eu" = ["/ip6/::1/tcp/2"]
[log]
level = "DEBUG"
format = "json"
[notify]
timeout = "4s"
[[policy]]
stages = "ca"
min_delay = "2d"
[dealer]
[metrics]
listen = ""
[credentials]
uids = [1000, 5]
timeout = "6s"
`, want)
}

func TestEmptyListenIsNotTheDefault(t *testing.T) {
	want := defaults()
	want.Network.Listen = []string{}
	expect(t, head+"[network]\nlisten = []", want)
}

func TestTemplateRefusesWhatParseWould(t *testing.T) {
	good := []string{"/ip4/127.0.0.1/tcp/1"}
	for _, c := range []struct {
		name             string
		listen, announce []string
	}{
		{"m1\"\n[x]", nil, nil},
		{"m1", []string{"127.0.0.1:1"}, nil},
		{"m1", nil, []string{"/dns/a\nb/tcp/1"}},
		{"m1", nil, slices.Repeat(good, 17)},
	} {
		if _, err := config.Template(c.name, c.listen, c.announce); fault.KindOf(err) != fault.Input {
			t.Errorf("%+v: got %v", c, err)
		}
	}
}

// refused gives files and how their error goes on after the file's name.
var refused = map[string]string{
	"":                                               "line 1: version is missing",
	"version = 1":                                    "line 1: name is missing",
	"new = 1\nversion = 2\n":                         "line 2: version: config version 2 is unknown",
	"version = '1'":                                  "line 1: version: expected a number",
	"version = 1\nname = 'M1'":                       `line 2: name: "M1" is not a node name`,
	"version = 1\nnode = 'm1'":                       "line 2: node: unknown key; known here: approvals, credentials, dealer,",
	head + "# caf\xe9":                               "line 3: not valid UTF-8",
	head + "log.level =\u00a0'warn'":                 "line 3: not valid TOML: U+00A0 stands where",
	head + "log.level = “warn”":                      "line 3: not valid TOML: U+201C stands where",
	head + "name = 'm2'":                             "line 3: not valid TOML",
	head + "[log]\nlevel = debug":                    "line 4: not valid TOML",
	head + "[log]\n[dealer]\n[log]":                  "line 5: not valid TOML",
	head + "\n[networks]\nrelay = true":              "line 4: networks: unknown key",
	head + "\"\\u001b[2J\" = 1":                      `line 3: \x1b[2J: unknown key`,
	head + "log = 'debug'":                           "line 3: log: expected a table",
	head + "log.format = 'json'\nlog.level = 'loud'": `line 4: log.level: "loud" is not one of "debug",`,

	head + "[network]\nrelay = 'yes'":                                       "line 4: network.relay: expected true or false",
	head + "[network]\nlisten = '/ip4/127.0.0.1/tcp/1'":                     "line 4: network.listen: expected a list",
	head + "[network]\nlisten = [\n'/ip4/127.0.0.1/tcp/1',\n'/ip4/::1',\n]": `line 6: network.listen: "/ip4/::1" is not a TCP or QUIC multiaddr`,
	head + "[network]\nlisten = ['/ip4/127.0.0.1/udp/1']":                   "line 4: network.listen:",
	head + "[network]\nlisten = [[]]":                                       "line 4: network.listen: expected text",
	head + "[network]\nannounce = ['/ip4/0.0.0.0/tcp/1']":                   `line 4: network.announce: "/ip4/0.0.0.0/tcp/1" names no host`,
	head + "[network]\nvia = ['m1']":                                        "line 4: network.via: a node cannot",
	head + "[network]\ndial_timeout = '0s'":                                 "line 4: network.dial_timeout: a timeout must be longer",
	head + "[peers]\nM2 = []":                                               `line 4: peers.M2: "M2" is not a node name`,
	head + "[peers]\nm2 = []":                                               "line 4: peers.m2: give an address",
	head + "[peers]\nm2.eu = ['/ip6/::1/tcp/1']":                            "line 4: peers.m2: expected a list of addresses; a name with a dot",
	head + "[notify]\ncommand = 'mail ops'":                                 "line 4: notify.command: expected a list",
	head + "[notify]\ncommand = ['']":                                       "line 4: notify.command: the first item",
	head + "[notify]\ncommand = [\"a\\u0000\"]":                             "line 4: notify.command: the text holds a NUL",
	head + "[notify]\nevents = ['approve']":                                 `line 4: notify.events: "approve" is not one of`,
	head + "[notify]\nevents = []":                                          "line 4: notify.events: the list is empty",
	head + "[notify]\nstages = 'prod/?'":                                    `line 4: notify.stages: "prod/?" is not a stage pattern`,
	head + "[notify]\nburst = '61s'":                                        "line 4: notify.burst: it holds back",
	head + "[metrics]\nlisten = '9465'":                                     `line 4: metrics.listen: "9465" is not a host and port`,
	head + "[metrics]\nlisten = ':70000'":                                   "line 4: metrics.listen:",

	head + "[policy]\nalways_ask = true":                              "line 3: policy: expected tables, each under the line [[policy]]",
	head + "policy = [1]":                                             "line 3: policy: expected tables",
	head + "[[policy]]\nalways_ask = true\nAlways_Ask = false":        "line 5: policy.Always_Ask: unknown key",
	head + "[[policy]]\nmin_delay = '1h'\n[[policy]]\nmin_delay = 60": "line 6: policy.min_delay: expected a duration",
	head + "policy = [\n{stages = 'a'},\n{stages = 'b?'},\n]":         `line 5: policy.stages: "b?" is not a stage pattern`,
	head + "[[policy]]\nstages = ''":                                  "line 4: policy.stages:",
	head + "[[policy]]\nmin_delay = '-1h'":                            `line 4: policy.min_delay: "-1h" is not a duration`,
	head + "[[policy]]\nblock = ['laptop']":                           `line 4: policy.block: "laptop" is not a key id`,

	head + "[credentials]\nuids = [0,\n-1]":                                       "line 5: credentials.uids: -1 is not a user id",
	head + "[credentials]\nuids = [4294967296]":                                   "line 4: credentials.uids: 4294967296 is not",
	head + "[credentials]\nuids = []":                                             "line 4: credentials.uids: nobody",
	head + "[[credentials.map]]\nvolume = 'v'\nstage = 's'\nfile = 'f'":           "line 3: credentials.map: give either stage or file",
	head + "[[credentials.map]]\nvolume = 'v'":                                    "line 3: credentials.map: stage is missing",
	head + "[[credentials.map]]\nstage = 's'\nunit = 'u'":                         "line 3: credentials.map: give either",
	head + "[[credentials.map]]\nstage = 's'\nunit = 'u'\nid = 'i'\nvolume = 'v'": "line 3: credentials.map: give either",
	head + "[[credentials.map]]\nstage = 's'\nvolme = 'v'":                        "line 5: credentials.map.volme: unknown key",
	head + "[[credentials.map]]\nstage = 's'\nvolume = '/dev/sda'":                "line 5: credentials.map.volume:",
	head + strings.Repeat("[[credentials.map]]\nstage = 's'\nvolume = 'v'\n", 2):  "line 6: credentials.map: an earlier entry",
}

func TestErrorsGiveFileAndLine(t *testing.T) {
	for source, want := range refused {
		_, err := config.Parse("config.toml", []byte(source))
		if fault.KindOf(err) != fault.Input || !strings.HasPrefix(err.Error(), "config.toml: "+want) {
			t.Errorf("%q:\ngot  %v\nwant config.toml: %s", source, err, want)
		}
	}
}

func TestErrorsAreValues(t *testing.T) {
	_, err := config.Parse("config.toml", []byte("version = 1"))
	if p := fault.ProblemOf(err); p.Reason != reason.BadConfig || p.Fields.Path != "config.toml" {
		t.Errorf("got %+v", p)
	}
	if _, err := config.ParseDuration("5"); !errors.Is(err, reason.BadDuration) {
		t.Errorf("got %+v", fault.ProblemOf(err))
	}
}

func TestLoad(t *testing.T) {
	file := filepath.Join(t.TempDir(), "config.toml")
	if _, err := config.Load(file); !errors.Is(err, os.ErrNotExist) {
		t.Errorf("a missing file gave %v", err)
	}
	load := func(source string) (config.Config, error) {
		if err := os.WriteFile(file, []byte(source), 0o600); err != nil {
			t.Fatal(err)
		}
		return config.Load(file)
	}
	if got, err := load(head); err != nil || got.Name != "m1" {
		t.Errorf("got %+v, %v", got, err)
	}
	if _, err := load(head + strings.Repeat("\n", 1<<20)); err == nil || !strings.HasPrefix(err.Error(), file+": larger than 256 KiB") {
		t.Errorf("an oversized file gave %v", err)
	}
}

func TestParseDuration(t *testing.T) {
	for s, want := range map[string]time.Duration{
		"0": 0, "0d": 0, "90s": 90 * time.Second, "250ms": 250 * time.Millisecond, "1h30m": 90 * time.Minute,
		"2d": 48 * time.Hour, "1.5d": 36 * time.Hour, "1d12h": 36 * time.Hour,
	} {
		if got, err := config.ParseDuration(s); err != nil || got != want {
			t.Errorf("%q: got %v, %v", s, got, err)
		}
	}
	for _, s := range []string{"", "5", "d", ".d", "-1h", "1d-1h", "1h2d", "1d5", "1w", "1 h", "1,5h", "106752d", "106751d24h"} {
		if got, err := config.ParseDuration(s); fault.KindOf(err) != fault.Input {
			t.Errorf("%q: got %v, %v", s, got, err)
		}
	}
}

// path.Match is the twin, on names whose slashes are hidden from it.
func TestMatchesAgreesWithPathMatch(t *testing.T) {
	words := []string{""}
	for i := 0; len(words[i]) < 5; i++ {
		words = append(words, words[i]+"a", words[i]+"/", words[i]+"*")
	}
	hide := strings.NewReplacer("/", "b").Replace
	for _, stage := range words {
		for _, pattern := range words[1:] {
			want, _ := path.Match(hide(pattern), hide(stage))
			if got := (config.Rule{Stages: pattern}).Matches(stage); got != want {
				t.Fatalf("%q on %q: got %v", pattern, stage, got)
			}
		}
		if !(config.Rule{}).Matches(stage) {
			t.Fatalf("a rule with no pattern misses %q", stage)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add([]byte(uncommented(f)))
	for source := range refused {
		f.Add([]byte(source))
	}
	located := regexp.MustCompile(`^f: (line [1-9]|the text is in UTF-32|larger than)`)
	f.Fuzz(func(t *testing.T, file []byte) {
		c, err := config.Parse("f", file)
		if err != nil && (!located.MatchString(err.Error()) || text.Escape(err.Error()) != err.Error()) {
			t.Fatalf("the error has no line, or is unsafe to show: %q", err)
		}
		if err == nil && (c.Version != 1 || keys.CheckName(c.Name) != nil) {
			t.Fatalf("accepted %+v", c)
		}
	})
}

func FuzzParseDuration(f *testing.F) {
	f.Add("1.5d2h3µs")
	f.Fuzz(func(t *testing.T, s string) {
		d, err := config.ParseDuration(s)
		if err != nil {
			return
		}
		if again, err := config.ParseDuration(config.Duration(d).String()); err != nil || again != d {
			t.Fatalf("%q is %v, and then %v, %v", s, d, again, err)
		}
	})
}
