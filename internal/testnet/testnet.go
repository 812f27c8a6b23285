// Package testnet runs a whole group on one machine: a real daemon for each
// member, on loopback, with the homes side by side in one directory.
package testnet

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"

	"msssd/internal/control"
	"msssd/internal/fault"
	"msssd/internal/home"
	"msssd/internal/ports"
)

// markerName marks a directory as a testnet, so that a mistyped --dir never
// stops the daemons of real homes.
const markerName = "testnet.json"

type marker struct {
	Version int `json:"version"`
	Members int `json:"members"` // when it was made
}

// A Net is a testnet's directory. Every home in it belongs to it, also one that
// was added later.
type Net struct {
	dir     string
	members int
	// holds keep the ports of new members until their daemons start.
	holds map[string]*ports.Hold
	// tethered daemons end with this process, where the system can see to that.
	tethered bool
}

var errNoTestnet = errors.New("holds no testnet")

// Open finds the testnet in dir.
func Open(dir string) (*Net, error) {
	path := filepath.Join(dir, markerName)
	raw, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fault.Input.Errorf("%s %w; make one with `msssd testnet up --dir DIR`", dir, errNoTestnet)
	} else if err != nil {
		return nil, fault.Input.Wrap(err)
	}
	var m marker
	if err := json.Unmarshal(raw, &m); err != nil {
		return nil, fault.Input.Errorf("%s is damaged: %w", path, err)
	}
	if m.Version != 1 {
		return nil, fault.Input.Errorf("%s has version %d, and this msssd reads version 1", path, m.Version)
	}
	dir, err = filepath.Abs(dir)
	return &Net{dir: dir, members: m.Members}, err
}

func (n *Net) home(name string) home.Home { return home.Home{Dir: filepath.Join(n.dir, name)} }

// names lists the homes, with m2 before m10.
func (n *Net) names() ([]string, error) {
	entries, err := os.ReadDir(n.dir)
	var names []string
	for _, entry := range entries {
		if n.home(entry.Name()).Exists() {
			names = append(names, entry.Name())
		}
	}
	stem := func(name string) string { return strings.TrimRight(name, "0123456789") }
	slices.SortStableFunc(names, func(a, b string) int {
		return cmp.Or(cmp.Compare(stem(a), stem(b)), cmp.Compare(len(a), len(b)))
	})
	return names, err
}

// known returns each of names once, or an error if one has no home.
func (n *Net) known(names []string) ([]string, error) {
	all, err := n.names()
	if err != nil {
		return nil, err
	}
	for _, name := range names {
		if !slices.Contains(all, name) {
			return nil, fault.Input.Errorf("%s has no home called %q; it has %s", n.dir, name, strings.Join(all, ", "))
		}
	}
	return slices.DeleteFunc(all, func(name string) bool { return !slices.Contains(names, name) }), nil
}

// each calls do for every name, so many at a time, and goes on after an error.
func each(names []string, atOnce int, do func(i int, name string) error) error {
	errs := make([]error, len(names))
	slots := make(chan struct{}, atOnce)
	var running sync.WaitGroup
	for i, name := range names {
		slots <- struct{}{}
		running.Go(func() {
			errs[i] = do(i, name)
			<-slots
		})
	}
	running.Wait()
	return errors.Join(errs...)
}

var errTimeout = errors.New("timed out")

// poll calls check until it is done or fails. Other processes give no event to wait for.
func poll(ctx context.Context, limit time.Duration, check func() (done bool, err error)) error {
	for start := time.Now(); ; {
		if done, err := check(); done || err != nil {
			return err
		}
		waited := time.Since(start)
		if waited > limit {
			return errTimeout
		}
		select {
		case <-time.After(min(5*time.Millisecond+waited/10, 500*time.Millisecond)):
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

// Node is the state of one home.
type Node struct {
	Name  string `json:"name"`
	Home  string `json:"home"`
	State string `json:"state"` // running, stopped or unresponsive
	PID   int    `json:"pid"`
	// Connected counts the members that a running daemon reaches, itself too.
	Connected int `json:"connected"`
	Members   int `json:"members"`
}

// Status describes every home.
func (n *Net) Status(ctx context.Context) ([]Node, error) {
	names, err := n.names()
	if err != nil {
		return nil, err
	}
	nodes := make([]Node, len(names))
	return nodes, each(names, 16, func(i int, name string) error {
		h := n.home(name)
		node := Node{Name: name, Home: h.Dir, State: "stopped", PID: control.DaemonPID(h)}
		if status, serves := control.DaemonStatus(ctx, h, 5*time.Second); serves {
			node.State, node.Members = "running", len(status.Members)
			for _, member := range status.Members {
				if member.Connected {
					node.Connected++
				}
			}
		} else if node.PID != 0 {
			node.State = "unresponsive"
		}
		nodes[i] = node
		return ctx.Err()
	})
}
