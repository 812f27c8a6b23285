package main

import (
	"errors"
	"fmt"
	"strings"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"msssd/api"
	"msssd/internal/control"
)

func sizeRows(l *lab) error {
	g, err := l.group(50)
	if err != nil {
		return err
	}
	dealt, err := whole(func() error { return g.deal("key", 26, "m1") })()
	if err != nil {
		return err
	}
	t, err := medians(11, g.recoverAt("m1"))
	if err != nil {
		return err
	}
	row("50 daemons, 26 of 50", fmt.Sprintf("`deal` %s, `recover` %s", ms(dealt), ms(t[0])), "", "works", "works")
	return nil
}

func throughputRow(l *lab) error {
	crowd, err := l.crowd(10 * time.Second)
	if err != nil {
		return err
	}
	each, err := crowd()
	if err != nil {
		return err
	}
	row("64 requesters at once, 3 of 5", fmt.Sprintf("%.0f rounds a second", 1/each.Seconds()), "", "", "")
	return nil
}

// crowd returns a job in which 64 clients, each with its own key and host, recover
// without pause for a while. Its result is the time that passed for each round.
func (l *lab) crowd(duration time.Duration) (job, error) {
	const requesters = 64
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
	var recoveries []func() error
	for _, name := range names {
		requester := control.NewClient(g.home(name), control.Options{})
		l.later(func() error { return requester.Close(l.ctx) })
		recoverOnce := func() error {
			got, err := requester.Recover(l.ctx, api.RecoverRequest{Stage: "key"})
			return yieldsSecret(string(got.Data), err)
		}
		if err := recoverOnce(); err != nil { // it connects
			return nil, err
		}
		recoveries = append(recoveries, recoverOnce)
	}

	return func() (time.Duration, error) {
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
		err := running.Wait()
		return time.Since(start) / time.Duration(rounds.Load()), err
	}, nil
}
