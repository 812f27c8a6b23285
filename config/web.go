package config

import (
	"errors"
	"fmt"
	"net/url"
	"strconv"
	"strings"

	"msssd/internal/text"
)

// Web sets up the page on which this member's operator decides.
type Web struct {
	// Listen is a host:port. Empty means off.
	Listen string
	// URL is the page's origin as a browser writes it: in lower case, with no
	// default port and no slash at the end.
	URL string
	// Cert and Key are PEM files. Without them the daemon speaks plain HTTP, to a proxy.
	Cert, Key string
}

// RequestURL returns the address of a round on the page, or "" if the page is off.
func (w Web) RequestURL(round string) string {
	if w.Listen == "" {
		return ""
	}
	return w.URL + "/request/" + round
}

// RequesterURL returns the address of all that one key id asks for on the page, or "" if the page is off.
func (w Web) RequesterURL(keyID string) string {
	if w.Listen == "" {
		return ""
	}
	return w.URL + "/requests/" + keyID
}

func (w *Web) read(t *table) {
	set(t, "listen", &w.Listen, checked(checkHostPort))
	set(t, "url", &w.URL, scalar("text in quotes", parseOrigin))
	set(t, "cert", &w.Cert, plainString)
	set(t, "key", &w.Key, plainString)
	t.refuseUnknown()
	if len(t.values) == 0 {
		return
	}
	t.require("listen", "give the host and port to serve the page on, like 127.0.0.1:7466")
	t.require("url", "give the address that people will open, like https://approve.example.org")
	if (w.Cert == "") != (w.Key == "") {
		t.fail("", errors.New("give both cert and key, or neither behind a reverse proxy"))
	} else if w.Cert != "" && strings.HasPrefix(w.URL, "http:") {
		t.fail("url", errors.New("with a cert the page speaks TLS, so its url begins with https://"))
	}
}

// A browser takes a host whose last label is a number for an IP address.
var dnsName = text.Pattern(`^([a-z0-9]([a-z0-9-]*[a-z0-9])?\.)+[a-z][a-z0-9-]*$`)

// parseOrigin accepts the addresses at which browsers let a page use passkeys.
func parseOrigin(s string) (string, error) {
	u, err := url.Parse(strings.ToLower(s))
	if err != nil || u.Hostname() == "" || u.Scheme != "https" && u.Scheme != "http" {
		return "", fmt.Errorf("%.80q is not an address like https://approve.example.org", s)
	}
	host := u.Hostname()
	switch {
	case u.User != nil || strings.Trim(u.Path, "/") != "" || u.RawQuery != "" || u.Fragment != "":
		return "", errors.New("the page needs a host name to itself, since passkeys belong to the whole name: end the url after the host and port")
	case host != "localhost" && !dnsName().MatchString(host):
		return "", fmt.Errorf("passkeys belong to a DNS name, and do not work at %.80q: use a full name like approve.example.org, in ASCII and with no dot at the end", host)
	case u.Scheme == "http" && !strings.HasSuffix("."+host, ".localhost"):
		return "", errors.New("browsers allow passkeys only over https, or at http://localhost")
	case u.Port() == "":
		return u.Scheme + "://" + host, nil
	}
	port, err := strconv.ParseUint(u.Port(), 10, 16)
	if err != nil || port == 0 {
		return "", fmt.Errorf("%.80q is not a port", u.Port())
	} else if u.Scheme == "https" && port == 443 || u.Scheme == "http" && port == 80 {
		return u.Scheme + "://" + host, nil
	}
	return fmt.Sprintf("%s://%s:%d", u.Scheme, host, port), nil
}
