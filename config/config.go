// Package config reads a node's config.toml.
//
// Nothing in the file is ignored: an unknown key, a wrong type or a bad value
// is an error that gives the file and the line.
package config

import (
	"log/slog"
	"time"
)

const version = 1

// Config is a node's settings, with defaults filled in.
type Config struct {
	Version int
	Name    string
	Network Network
	// Peers maps a node's name to multiaddrs that override all it has announced.
	Peers       map[string][]string
	Log         Log
	Notify      Notify
	Policy      []Rule
	Approvals   Approvals
	Dealer      Dealer
	Credentials Credentials
	Metrics     Metrics
	Web         Web
}

// Network says how a node reaches others and is reached.
type Network struct {
	// Listen holds the multiaddrs to accept connections on. With none, the node only dials.
	Listen []string
	// Announce holds the multiaddrs to give to others, where they differ from Listen.
	Announce []string
	// Relay makes this node a relay for the roster.
	Relay bool
	// Via names the members through which this node is to be reached.
	Via []string
	// DialTimeout is how long a command waits to reach a member before it goes on without.
	DialTimeout Duration
}

// Log sets up the daemon's log.
type Log struct {
	Level  slog.Level
	Format string // "text" or "json"
}

// Approvals says what this member does with the answers that its operator approves.
type Approvals struct {
	// Leave hands each to the other members, who keep it for the requester.
	Leave bool
}

// Dealer holds the settings that only a dealer reads.
type Dealer struct {
	// ForgetAfterDeal erases the share seed after every deal.
	ForgetAfterDeal bool
}

// Credentials sets up the socket that serves systemd credentials and crypttab keys.
type Credentials struct {
	// Socket is the socket's path. Empty means off.
	Socket string
	// UIDs are the users who may connect.
	UIDs []uint32
	// Timeout bounds the recovery of one credential.
	Timeout Duration
	Map     []Credential
}

// Credential gives a Stage, or a sealed File, to one caller: a Unit with an ID, or a Volume.
type Credential struct {
	Unit, ID, Volume string
	// Key, if set, picks one value of a bundle.
	Stage, Key string
	// File is a path. A relative one lies in the home.
	File string
}

// Metrics sets up the HTTP endpoint for metrics and health checks.
type Metrics struct {
	// Listen is a host:port. Empty means off.
	Listen string
}

// DefaultListen returns TCP and QUIC on port 7465 of every IPv4 and IPv6 address.
func DefaultListen() []string {
	return []string{
		"/ip4/0.0.0.0/tcp/7465",
		"/ip4/0.0.0.0/udp/7465/quic-v1",
		"/ip6/::/tcp/7465",
		"/ip6/::/udp/7465/quic-v1",
	}
}

func defaults() Config {
	return Config{
		Version:     version,
		Network:     Network{Listen: DefaultListen(), DialTimeout: Duration(2 * time.Second)},
		Log:         Log{Level: slog.LevelInfo, Format: "text"},
		Notify:      Notify{Timeout: Duration(10 * time.Second)},
		Credentials: Credentials{UIDs: []uint32{0}, Timeout: Duration(90 * time.Second)},
	}
}
