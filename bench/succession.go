package main

import (
	"errors"
	"os"
	"time"
)

// successionRows compares a large group that has replaced its dealer with one that has not.
func successionRows(l *lab) error {
	const stages = 10_000
	plain, err := l.groupWith(stages)
	if err != nil {
		return err
	}
	succeeded, err := l.groupWith(stages)
	if err != nil {
		return err
	}
	before, err := succeeded.replaceDealer()
	if err != nil {
		return err
	}
	// The succession voids a revocation, so the count of stages shows when it is applied.
	apply := func() (time.Duration, error) { return succeeded.catchUpFrom(before) }
	t, err := medians(3, plain.catchUp, apply)
	if err != nil {
		return err
	}
	row("a succession with 10,000 stages", ms(t[1]), ms(t[0])+" (catch-up)", ratio(t[1], t[0])+" the time", "under 1×")

	for _, member := range []string{"m2", "m3", "m4", "m5"} {
		if _, err := succeeded.at(member, "", "council", "accept", "--yes"); err != nil {
			return err
		}
	}
	for _, after := range []struct {
		work          string
		turns         int
		without, with job
	}{
		{"daemon start", 15, plain.start, succeeded.start},
		{"`recover`", 101, plain.recoverAt("m1"), succeeded.recoverAt("m1")},
	} {
		if t, err = medians(after.turns, after.without, after.with); err != nil {
			return err
		}
		row(after.work+" after it", ms(t[1]), ms(t[0])+" (no succession)", ratio(t[1], t[0])+" the time", "no slower")
	}
	return nil
}

// replaceDealer has a thief revoke a stage and m1 appoint a new dealer. It
// returns the board that m5 had in between.
func (g *sizedGroup) replaceDealer() (before []byte, err error) {
	if _, err := g.at("dealer", "", "dealer", "council", "set", "--quorum", "m1"); err != nil {
		return nil, err
	}
	lastTrue, err := g.status("m1")
	if err != nil {
		return nil, err
	}
	_, err = g.at("dealer", "", "dealer", "revoke", "key")
	if err := errors.Join(err, g.testnet("stop", "m5")); err != nil {
		return nil, err
	}
	if before, err = os.ReadFile(g.home("m5").BoardPath()); err != nil {
		return nil, err
	}
	if _, err := g.at("heir", "", "init", "--name", "heir", "--listen", "/ip4/127.0.0.1/tcp/0"); err != nil {
		return nil, err
	}
	card, err := g.at("heir", "", "card")
	if err != nil {
		return nil, err
	}
	_, err = g.at("m1", card, "council", "appoint", "-", "--after", lastTrue.Heads[0], "--yes")
	return before, err
}
