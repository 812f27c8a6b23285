package main

import (
	"errors"
	"path/filepath"

	"msssd/internal/harness"
)

// A trial prepares, with one build of the program, the work of some rows.
type trial func(*lab) ([]measure, error)

type measure struct {
	work  string
	turns int
	job   job
}

// releaseBefore returns a lab like l, whose program is built from git's history.
func (l *lab) releaseBefore() (*lab, error) {
	before := &lab{ctx: l.ctx, dir: l.dir, program: filepath.Join(l.dir, "released", "msssd")}
	return before, harness.BuildRelease(before.program, "CGO_ENABLED=0")
}

// releaseRows times this tree and the release before in turn, on a group each.
func releaseRows(l *lab) error {
	before, err := l.releaseBefore()
	if err != nil {
		return err
	}
	for _, prepare := range []trial{smallTrial, boardTrial, sizeTrial} {
		if err := errors.Join(compare(l, before, prepare), l.tidy(), before.tidy()); err != nil {
			return err
		}
	}
	return nil
}

func compare(now, before *lab, prepare trial) error {
	ours, err := prepare(now)
	if err != nil {
		return err
	}
	theirs, err := prepare(before)
	if err != nil {
		return err
	}
	for i, m := range ours {
		t, err := medians(m.turns, m.job, theirs[i].job)
		if err != nil {
			return err
		}
		row(m.work, ms(t[0]), ms(t[1])+" (the release before)", ratio(t[0], t[1])+" the time", "at most 1.1×")
	}
	return nil
}

func smallTrial(l *lab) ([]measure, error) {
	g, err := l.group(5)
	if err != nil {
		return nil, err
	}
	if err := errors.Join(g.addClients("laptop"), g.deal("key", 3, "m1,laptop")); err != nil {
		return nil, err
	}
	frozen, err := g.whileFrozen(g.recoverAt("m1"), "m4", "m5")
	return []measure{
		{"`msssd version`", 101, l.version()},
		{"`recover`, 3 of 5, daemon running", 101, g.recoverAt("m1")},
		{"the same with no daemon in the home", 61, g.recoverAt("laptop")},
		{"the same with two members frozen", 61, frozen},
	}, err
}

func boardTrial(l *lab) ([]measure, error) {
	g, err := l.groupWith(10_000)
	if err != nil {
		return nil, err
	}
	return []measure{
		{"`recover` with 10,000 stages", 61, g.recoverAt("m1")},
		{"`deal` with 10,000 stages", 31, whole(g.dealOne)},
		{"daemon start with 10,000 stages", 15, g.start},
		{"catch-up with 10,000 stages", 5, g.catchUp},
	}, nil
}

func sizeTrial(l *lab) ([]measure, error) {
	g, err := l.group(50)
	if err != nil {
		return nil, err
	}
	return []measure{{"`recover`, 26 of 50", 21, g.recoverAt("m1")}}, g.deal("key", 26, "m1")
}
