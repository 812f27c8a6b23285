package main

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"sync/atomic"
	"syscall"
	"time"

	"golang.org/x/sync/errgroup"

	"msssd/api"
	"msssd/client"
	"msssd/config"
	"msssd/internal/ports"
)

const requesters = 64

// throughputRow takes the builds in turn, and stops each group before the next starts.
func throughputRow(l *lab) error {
	before, err := l.releaseBefore()
	if err != nil {
		return err
	}
	t, err := medians(2, l.crowdRound, before.crowdRound)
	if err != nil {
		return err
	}
	rate := func(each time.Duration) string { return fmt.Sprintf("%.0f rounds a second", 1/each.Seconds()) }
	row("64 requesters at once, 3 of 5", rate(t[0]), rate(t[1])+" (the release before)", ratio(t[1], t[0]), "2×")
	return nil
}

// crowdRound has clients, each with a daemon of its own, recover without pause for a
// while. Its result is the time that passed for each round.
func (l *lab) crowdRound() (each time.Duration, err error) {
	const duration = 5 * time.Second
	defer func() { err = errors.Join(err, l.tidy()) }()
	recoveries, err := l.crowd()
	if err != nil {
		return 0, err
	}
	var rounds atomic.Int64
	var running errgroup.Group
	start := time.Now()
	for _, recoverOnce := range recoveries {
		running.Go(func() (err error) {
			for ; err == nil && time.Since(start) < duration; rounds.Add(1) {
				err = recoverOnce()
			}
			return err
		})
	}
	err = running.Wait()
	return time.Since(start) / time.Duration(rounds.Load()), err
}

func (l *lab) crowd() (recoveries []func() error, err error) {
	g, err := l.group(5)
	if err != nil {
		return nil, err
	}
	var names []string
	for i := range requesters {
		names = append(names, fmt.Sprintf("c%d", i))
	}
	if err := errors.Join(g.addClients(names...), g.deal("key", 3, strings.Join(names, ","))); err != nil {
		return nil, err
	}
	for _, name := range names {
		if err := g.runDaemon(name); err != nil {
			return nil, err
		}
		requester, err := client.New(g.home(name).Dir)
		if err != nil {
			return nil, err
		}
		recoverOnce := func() error {
			got, err := requester.Recover(l.ctx, api.RecoverRequest{Stage: "key"})
			return yieldsSecret(string(got.Data), err)
		}
		if err := recoverOnce(); err != nil { // it connects
			return nil, err
		}
		recoveries = append(recoveries, recoverOnce)
	}
	return recoveries, nil
}

// runDaemon runs a client's daemon until the end of the part. Like each member's it
// has a session of its own, since Linux shares the processors out by sessions.
func (g *group) runDaemon(name string) error {
	// The port that it chose when it was made may have been taken since.
	hold, err := ports.Any("127.0.0.1")
	if err != nil {
		return err
	}
	hold.Release()
	settings, err := config.Template(name, []string{fmt.Sprintf("/ip4/127.0.0.1/tcp/%d", hold.Port)}, nil)
	if err != nil {
		return err
	}
	if err := os.WriteFile(g.home(name).ConfigPath(), settings, 0o600); err != nil {
		return err
	}
	daemon := exec.Command(g.program, "--home", g.home(name).Dir, "run")
	daemon.SysProcAttr = &syscall.SysProcAttr{Setsid: true}
	if err := daemon.Start(); err != nil {
		return err
	}
	g.later(func() error { return errors.Join(daemon.Process.Signal(syscall.SIGTERM), daemon.Wait()) })
	return g.until(func() (bool, error) {
		_, err := g.status(name)
		return err == nil, nil
	})
}
