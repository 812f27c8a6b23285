package config

import (
	"errors"
	"fmt"
	"io"
	"log/slog"
	"maps"
	"math"
	"os"
	"slices"

	"msssd/api"
	"msssd/crypto/keys"
	"msssd/internal/fault"
	"msssd/internal/reason"
	"msssd/internal/text"
)

// maxFile also bounds the time: go-toml's is quadratic in the keys of a table.
const maxFile = 256 << 10

// Load reads the file at path. For a missing file, its error wraps [os.ErrNotExist].
func Load(path string) (Config, error) {
	f, err := os.Open(path)
	if err != nil {
		return Config{}, badConfig(path, err)
	}
	defer f.Close()
	data, err := io.ReadAll(io.LimitReader(f, maxFile+1))
	if err != nil {
		return Config{}, badConfig(path, err)
	}
	return Parse(path, data)
}

// Parse reads a config in UTF-8, or in UTF-16 with a byte order mark. The file's
// name is only for errors.
func Parse(file string, data []byte) (Config, error) {
	c, err := parse(data)
	if err != nil {
		return Config{}, badConfig(file, errors.New(text.Escape(file+": "+err.Error())))
	}
	return c, nil
}

func badConfig(file string, err error) error {
	return fault.Input.Because(reason.BadConfig, api.Fields{Path: file}, "%w", err)
}

func parse(data []byte) (Config, error) {
	if len(data) > maxFile {
		return Config{}, fmt.Errorf("larger than %d KiB, the limit for a config file", maxFile>>10)
	}
	source, err := text.Decode(data)
	if err != nil {
		return Config{}, err
	}
	doc, err := readDocument([]byte(source))
	if err != nil {
		return Config{}, err
	}
	c := defaults()
	doc.read(doc.values, "", c.read)
	if doc.err != nil {
		return Config{}, doc.err
	}
	return c, nil
}

func (c *Config) read(t *table) {
	// The version comes first: a later format is named, not faulted for its new keys.
	set(t, "version", &c.Version, scalar("a number", func(v int64) (int, error) {
		if v != version {
			return 0, fmt.Errorf("config version %d is unknown to this msssd, which reads version %d: upgrade msssd", v, version)
		}
		return version, nil
	}))
	set(t, "name", &c.Name, checked(keys.CheckName))
	t.table("network", c.Network.read)
	t.table("peers", c.readPeers)
	t.table("log", c.Log.read)
	t.table("notify", c.Notify.read)
	t.tables("policy", c.readRule)
	t.table("approvals", func(t *table) { set(t, "leave", &c.Approvals.Leave, boolean) })
	t.table("dealer", func(t *table) { set(t, "forget_after_deal", &c.Dealer.ForgetAfterDeal, boolean) })
	t.table("credentials", c.Credentials.read)
	t.table("metrics", func(t *table) { set(t, "listen", &c.Metrics.Listen, checked(checkHostPort)) })
	t.table("web", c.Web.read)
	t.refuseUnknown()
	t.require("version", fmt.Sprintf("start the file with version = %d", version))
	t.require("name", "give this node's name above the first table")
	if slices.Contains(c.Network.Via, c.Name) {
		t.fail("network.via", errors.New("a node cannot be reached through itself"))
	}
}

func (n *Network) read(t *table) {
	setList(t, "listen", &n.Listen, checked(checkListen))
	setList(t, "announce", &n.Announce, checked(checkDial))
	if len(n.Announce) > maxAnnounce {
		t.fail("announce", errTooManyAnnounced)
	}
	set(t, "relay", &n.Relay, boolean)
	setList(t, "via", &n.Via, checked(keys.CheckName))
	set(t, "dial_timeout", &n.DialTimeout, timeout)
}

func (c *Config) readPeers(t *table) {
	c.Peers = map[string][]string{}
	for _, name := range slices.Sorted(maps.Keys(t.values)) {
		t.fail(name, keys.CheckName(name))
		if _, dotted := t.values[name].(map[string]any); dotted {
			t.fail(name, errors.New("expected a list of addresses; a name with a dot goes in quotes"))
		}
		var addrs []string
		setList(t, name, &addrs, checked(checkPeer))
		if len(addrs) == 0 {
			t.fail(name, errors.New("give an address, or remove the line"))
		}
		c.Peers[name] = addrs
	}
}

func (l *Log) read(t *table) {
	set(t, "level", &l.Level, oneOf(map[string]slog.Level{
		"debug": slog.LevelDebug, "info": slog.LevelInfo, "warn": slog.LevelWarn, "error": slog.LevelError,
	}))
	set(t, "format", &l.Format, oneOf(map[string]string{"text": "text", "json": "json"}))
}

func (c *Config) readRule(t *table) {
	r := Rule{Stages: "*"}
	set(t, "stages", &r.Stages, checked(checkPattern))
	set(t, "always_ask", &r.AlwaysAsk, boolean)
	set(t, "min_delay", &r.MinDelay, duration)
	setList(t, "block", &r.Block, scalar("a key id in quotes", keys.ParseID))
	c.Policy = append(c.Policy, r)
}

func (c *Credentials) read(t *table) {
	set(t, "socket", &c.Socket, plainString)
	setList(t, "uids", &c.UIDs, scalar("a number", func(uid int64) (uint32, error) {
		if uid < 0 || uid >= math.MaxUint32 {
			return 0, fmt.Errorf("%d is not a user id", uid)
		}
		return uint32(uid), nil
	}))
	if len(c.UIDs) == 0 {
		t.fail("uids", errors.New("nobody could connect: give a user id, or remove the line"))
	}
	set(t, "timeout", &c.Timeout, timeout)
	t.tables("map", c.readMapping)
}

func (c *Credentials) readMapping(t *table) {
	var m Credential
	set(t, "unit", &m.Unit, checked(checkCaller))
	set(t, "id", &m.ID, checked(checkCaller))
	set(t, "volume", &m.Volume, checked(checkCaller))
	set(t, "stage", &m.Stage, checked(checkStage))
	set(t, "key", &m.Key, plainString)
	set(t, "file", &m.File, plainString)
	t.refuseUnknown()
	if m.File == "" {
		t.require("stage", "name the stage to serve, or give the path of a sealed file as file")
	} else if m.Stage != "" {
		t.fail("", errors.New("give either stage or file"))
	}
	if (m.Unit == "") != (m.ID == "") || (m.Unit == "") == (m.Volume == "") {
		t.fail("", errors.New("give either unit and id, or volume"))
	}
	if slices.ContainsFunc(c.Map, func(o Credential) bool { return o.Unit == m.Unit && o.ID == m.ID && o.Volume == m.Volume }) {
		t.fail("", errors.New("an earlier entry maps the same caller: keep one of them"))
	}
	c.Map = append(c.Map, m)
}
