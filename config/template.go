package config

import (
	_ "embed" // for the template
	"errors"
	"strconv"
	"strings"

	"msssd/crypto/keys"
)

//go:embed template.toml
var template string

// Template returns the commented config.toml of a new home. With no listen
// address it writes DefaultListen. Every table but [network] is a comment, so
// any of them can be appended to the file.
func Template(name string, listen, announce []string) ([]byte, error) {
	if len(listen) == 0 {
		listen = DefaultListen()
	}
	err := keys.CheckName(name)
	for _, addr := range listen {
		err = errors.Join(err, checkListen(addr))
	}
	for _, addr := range announce {
		err = errors.Join(err, checkDial(addr))
	}
	if len(announce) > maxAnnounce {
		err = errors.Join(err, errTooManyAnnounced)
	}
	if err != nil {
		return nil, badConfig("", err)
	}
	announceLine := `#announce = ["/dns/host.example.org/tcp/7465"]`
	if len(announce) > 0 {
		announceLine = "announce = " + list(announce)
	}
	return []byte(strings.NewReplacer(
		"{{name}}", strconv.Quote(name),
		"{{listen}}", list(listen),
		"{{announce}}", announceLine,
	).Replace(template)), nil
}

// list writes one line, which a script can replace. Go and TOML quote printable
// ASCII alike.
func list(items []string) string {
	quoted := make([]string, len(items))
	for i, item := range items {
		quoted[i] = strconv.Quote(item)
	}
	return "[" + strings.Join(quoted, ", ") + "]"
}
