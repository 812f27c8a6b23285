package main

import (
	"bytes"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"time"

	"msssd/api"
	"msssd/internal/store"
	"msssd/protocol/board"
)

// recordRows reads five logs of 100,000 entries. Each entry is the release of a round of
// its own, as for an automatic stage, which gives the record as many lines as it can have.
func recordRows(l *lab) error {
	const entries, recent = 100_000, 1000
	g, err := l.group(5)
	if err != nil {
		return err
	}
	if err := g.deal("key", 3, "m1"); err != nil {
		return err
	}
	since, err := g.fillLogs(entries, recent)
	if err != nil {
		return err
	}
	var commandPeak int
	record := func(rounds int, flags ...string) job {
		return func() (time.Duration, error) { return g.timeRecord(rounds, &commandPeak, flags...) }
	}
	verify := whole(func() error {
		_, err := g.at("m1", "", "audit", "verify")
		return err
	})
	took, err := medians(3, verify, record(entries), record(entries, "--json"), record(entries, "--csv"), record(recent, "--since", since.Format(time.RFC3339)))
	if err != nil {
		return err
	}
	for i, form := range []string{"", " --json", " --csv"} {
		row("`audit --group"+form+"`, five logs of 100,000 entries", ms(took[i+1]), "`audit verify` of one: "+ms(took[0]), ratio(took[i+1], took[0]), "8×")
	}
	row("`audit --group --since`, the last 1% of those", ms(took[4]), "the whole: "+ms(took[1]), ratio(took[4], took[1]), "")
	daemonPeak, err := g.peak("m1")
	row("peak memory of those", fmt.Sprintf("daemon %d MiB, command %d MiB", daemonPeak>>20, commandPeak>>20), "", "", "bounded")
	return err
}

// fillLogs gives each member a round a minute, and returns when the recent ones begin.
func (g *group) fillLogs(entries, recent int) (time.Time, error) {
	began := time.Now().Truncate(time.Minute).Add(-time.Duration(entries) * time.Minute)
	listed, err := g.at("m1", "", "board", "log", "--json")
	var records []api.Record
	if err = errors.Join(err, json.Unmarshal([]byte(listed), &records)); err != nil {
		return began, err
	}
	group, groupErr := board.ParseCID(records[0].CID)
	stage, stageErr := board.ParseCID(records[len(records)-1].CID)
	requester, err := g.home("m1").Seed(nil)
	if err = errors.Join(err, groupErr, stageErr); err != nil {
		return began, err
	}
	release := store.Event{Event: "released", Stage: "key", Record: stage, Requester: requester.Identity().ID(), RequesterName: "m1"}
	for i := 1; i <= 5 && err == nil; i++ {
		name := fmt.Sprintf("m%d", i)
		if err = g.testnet("stop", name); err != nil {
			break
		}
		err = errors.Join(g.appendLog(name, group, entries, func(n int) store.Event {
			e := release
			e.Time, e.Round, e.Reason = began.Add(time.Duration(n)*time.Minute), sha256.Sum256([]byte(strconv.Itoa(n))), fmt.Sprintf("deploy %d of the web tier", n)
			return e
		}), g.testnet("start", name))
	}
	return began.Add(time.Duration(entries-recent) * time.Minute), err
}

func (g *group) appendLog(name string, group board.CID, entries int, entry func(int) store.Event) error {
	seed, err := g.home(name).Seed(nil)
	if err != nil {
		return err
	}
	log, err := store.OpenRounds(g.home(name).RoundsPath(), false, seed.Identity(), group)
	if err != nil {
		return err
	}
	var batch []store.Event
	for n := 0; n < entries && err == nil; n++ {
		if batch = append(batch, entry(n)); len(batch) == 2000 || n == entries-1 {
			_, err = log.Commit(store.Write{Audit: batch})
			batch = nil
		}
	}
	return errors.Join(err, log.Close())
}

var fromAllFive = regexp.MustCompile(`(m\d[ ,"]+){4}m\d`)

// timeRecord writes the record to a file, and checks that it has so many rounds that all five released.
func (g *group) timeRecord(rounds int, peak *int, flags ...string) (time.Duration, error) {
	out, err := os.Create(filepath.Join(g.dir, "record"))
	if err != nil {
		return 0, err
	}
	defer out.Close()
	cmd := exec.CommandContext(g.ctx, g.program, append([]string{"--home", g.home("m1").Dir, "audit", "--group"}, flags...)...)
	cmd.Stdout, cmd.Stderr = out, os.Stderr
	began := time.Now()
	if err := cmd.Start(); err != nil {
		return 0, err
	}
	// The peak that wait reports would include this process's own, from before the exec.
	watched := make(chan struct{})
	go func() {
		defer close(watched)
		for size, err := peakOf(cmd.Process.Pid); err == nil; size, err = peakOf(cmd.Process.Pid) {
			*peak = max(*peak, size)
			time.Sleep(20 * time.Millisecond)
		}
	}()
	err = cmd.Wait()
	took := time.Since(began)
	if <-watched; err != nil {
		return 0, err
	}
	printed, err := os.ReadFile(out.Name())
	lines := 0
	for line := range bytes.Lines(printed) {
		if bytes.Contains(line, []byte("of the web tier")) && fromAllFive.Match(line) {
			lines++
		}
	}
	if err == nil && lines != rounds {
		err = fmt.Errorf("the record has %d of %d rounds", lines, rounds)
	}
	return took, err
}

func (g *group) peak(name string) (int, error) {
	status, err := g.status(name)
	if err != nil {
		return 0, err
	}
	return peakOf(status.PID)
}

// peakOf returns the most bytes that a running process has had resident.
func peakOf(pid int) (int, error) {
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
	if err != nil {
		return 0, err
	}
	_, rest, _ := bytes.Cut(status, []byte("VmHWM:"))
	var kib int
	_, err = fmt.Sscan(string(rest), &kib)
	return kib << 10, err
}
