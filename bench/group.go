package main

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"time"

	"msssd/api"
	"msssd/internal/control"
	"msssd/internal/home"
)

// group is a testnet that ends with its part of the run.
type group struct {
	*lab
	dir string
}

func (l *lab) group(members int) (*group, error) {
	dir, err := os.MkdirTemp(l.dir, "net")
	if err != nil {
		return nil, err
	}
	g := &group{l, dir}
	// Not on the run's context, so that it also happens after an interruption.
	l.later(exec.Command(l.program, "testnet", "down", "--dir", dir).Run)
	return g, g.testnet("up", "--members", strconv.Itoa(members))
}

func (g *group) testnet(args ...string) error {
	_, err := g.run("", g.program, append([]string{"testnet", "--dir", g.dir}, args...)...)
	return err
}

func (g *group) home(name string) home.Home { return home.Home{Dir: filepath.Join(g.dir, name)} }

func (g *group) at(name, stdin string, args ...string) (string, error) {
	return g.run(stdin, g.program, append([]string{"--home", g.home(name).Dir}, args...)...)
}

func (g *group) deal(stage string, threshold int, allow string) error {
	_, err := g.at("dealer", secret, "dealer", "deal", stage, "--threshold", strconv.Itoa(threshold), "--auto", "--allow", allow)
	return err
}

func (g *group) recoverAt(name string) job {
	return whole(func() error { return yieldsSecret(g.at(name, "", "recover", "key")) })
}

func (g *group) status(name string) (api.Status, error) {
	status, serves := control.DaemonStatus(g.ctx, g.home(name), time.Minute)
	if !serves {
		return status, errors.New(name + " does not answer")
	}
	return status, nil
}

// export writes a node's board to a file, and returns its path.
func (g *group) export(name string) (string, error) {
	path := filepath.Join(g.dir, "board.car")
	_, err := g.at(name, "", "board", "export", path)
	return path, err
}

// addClients admits clients, which run no daemon.
func (g *group) addClients(names ...string) error {
	for _, name := range names {
		_, err := g.at(name, "", "init", "--name", name, "--listen", "/ip4/127.0.0.1/tcp/0")
		if err != nil {
			return err
		}
		card, err := g.at(name, "", "card")
		if err != nil {
			return err
		}
		if _, err := g.at("dealer", card, "dealer", "client", "add", "-"); err != nil {
			return err
		}
	}
	board, err := g.export("dealer")
	for _, name := range names {
		if err == nil {
			_, err = g.at(name, "y\n", "join", board)
		}
	}
	return err
}
