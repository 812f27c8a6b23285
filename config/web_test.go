package config_test

import (
	"strings"
	"testing"

	"msssd/config"
)

func parseWeb(lines string) (config.Web, error) {
	c, err := config.Parse("config.toml", []byte("version = 1\nname = \"m1\"\n[web]\n"+lines))
	return c.Web, err
}

func TestWebURLIsTheOriginThatABrowserSends(t *testing.T) {
	for given, want := range map[string]string{
		"https://approve.example.org":      "https://approve.example.org",
		"HTTPS://Approve.Example.org:443/": "https://approve.example.org",
		"https://approve.example.org:8443": "https://approve.example.org:8443",
		"http://localhost:7466":            "http://localhost:7466",
		"http://m1.localhost:80":           "http://m1.localhost",
	} {
		web, err := parseWeb("listen = \"127.0.0.1:7466\"\nurl = \"" + given + "\"")
		if err != nil || web.RequestURL("7f3a") != want+"/request/7f3a" {
			t.Errorf("%s: got %q, %v; want %s", given, web.URL, err, want)
		}
	}
	if web, err := parseWeb(""); err != nil || web.RequestURL("7f3a") != "" {
		t.Errorf("an empty table: got %+v, %v; want the page off", web, err)
	}
}

func TestWebSettingsThatCannotWorkAreRefused(t *testing.T) {
	const listen = "listen = \"127.0.0.1:7466\"\n"
	for lines, want := range map[string]string{
		listen:                                     "url is missing",
		`url = "https://a.example.org"`:            "listen is missing",
		listen + `url = "a.example.org"`:           "not an address",
		listen + `url = "http://a.example.org"`:    "only over https",
		listen + `url = "https://192.0.2.1"`:       "DNS name",
		listen + `url = "https://[::1]:7466"`:      "DNS name",
		listen + `url = "https://vault"`:           "DNS name",
		listen + `url = "https://a.example.org/x"`: "to itself",
		listen + `url = "https://a.example.org:0"`: "not a port",

		listen + "url = \"https://a.example.org\"\ncert = \"c\"":         "both cert and key",
		listen + "url = \"http://localhost\"\ncert = \"c\"\nkey = \"k\"": "begins with https",
	} {
		if _, err := parseWeb(lines); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", lines, err, want)
		}
	}
}
