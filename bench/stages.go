package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"strconv"
	"strings"
	"syscall"
	"time"
)

// sizedGroup is a group whose member m5 can be put back to before the stages.
type sizedGroup struct {
	*group
	stages   int
	oldBoard []byte
	deals    int
}

func (l *lab) groupWith(stages int) (*sizedGroup, error) {
	g, err := l.group(5)
	if err != nil {
		return nil, err
	}
	if err := errors.Join(g.deal("key", 3, "m1"), g.testnet("stop", "m5")); err != nil {
		return nil, err
	}
	sized := &sizedGroup{group: g, stages: stages}
	if sized.oldBoard, err = os.ReadFile(g.home("m5").BoardPath()); err == nil && stages > 1 {
		err = g.fill(stages, "m1", "m2", "m3", "m4")
	}
	if err == nil {
		_, err = sized.catchUp()
	}
	return sized, err
}

// catchUp times m5 from its start with one stage until it holds them all.
func (g *sizedGroup) catchUp() (time.Duration, error) { return g.catchUpFrom(g.oldBoard) }

func (g *sizedGroup) catchUpFrom(oldBoard []byte) (time.Duration, error) {
	if err := errors.Join(g.testnet("stop", "m5"), os.WriteFile(g.home("m5").BoardPath(), oldBoard, 0o600)); err != nil {
		return 0, err
	}
	return whole(func() error {
		return errors.Join(g.testnet("start", "m5"), g.until(func() (bool, error) {
			status, err := g.status("m5")
			return status.Stages >= g.stages, err
		}))
	})()
}

// start times m4's daemon until it logs that it serves. `testnet start` polls,
// in steps too coarse to tell two builds apart.
func (g *sizedGroup) start() (time.Duration, error) {
	if err := g.testnet("stop", "m4"); err != nil {
		return 0, err
	}
	ctx, cancel := context.WithTimeout(g.ctx, time.Minute)
	defer cancel()
	daemon := exec.CommandContext(ctx, g.program, "--home", g.home("m4").Dir, "run")
	log, err := daemon.StderrPipe()
	if err != nil {
		return 0, err
	}
	began := time.Now()
	if err := daemon.Start(); err != nil {
		return 0, err
	}
	var took time.Duration
	var last string
	for lines := bufio.NewScanner(log); lines.Scan(); {
		if last = lines.Text(); strings.Contains(last, "taking commands") {
			took = time.Since(began)
			_ = daemon.Process.Signal(syscall.SIGTERM) // Wait reports one that is gone
		}
	}
	if err := daemon.Wait(); err != nil || took == 0 {
		return 0, errors.Join(fmt.Errorf("m4 did not start and stop cleanly: %s", last), err)
	}
	return took, g.testnet("start", "m4")
}

func (g *sizedGroup) dealOne() error {
	g.deals++
	return g.deal(fmt.Sprintf("extra/%d", g.deals), 3, "m1")
}

// stageRows shows how the costs grow with the board.
func stageRows(l *lab) error {
	var groups [3]*sizedGroup
	for i, stages := range []int{1, 1_000, 10_000} {
		var err error
		if groups[i], err = l.groupWith(stages); err != nil {
			return err
		}
	}
	one, thousand, many := groups[0], groups[1], groups[2]
	t, err := medians(101, one.recoverAt("m1"), many.recoverAt("m1"))
	if err != nil {
		return err
	}
	row("`recover` with 10,000 stages", ms(t[1]), ms(t[0])+" (one stage)", ratio(t[1], t[0])+" the time", "at most 1.2×")

	for _, growth := range []struct {
		work, target string
		turns        int
		small, large job
	}{
		{"`deal`", "2×", 21, whole(thousand.dealOne), whole(many.dealOne)},
		{"daemon start", "12×", 7, thousand.start, many.start},
		{"catch-up", "12×", 3, thousand.catchUp, many.catchUp},
	} {
		if t, err = medians(growth.turns, growth.small, growth.large); err != nil {
			return err
		}
		row(growth.work+" with 10,000 stages", ms(t[1]), ms(t[0])+" (1,000 stages)", ratio(t[1], t[0])+" the time", "at most "+growth.target)
	}
	return errors.Join(one.idleRow("one stage", 50), many.idleRow("10,000 stages", 100))
}

// idleRow reports the worst of the five members, which have all been at work.
func (g *group) idleRow(with string, targetMiB int) error {
	const settle, watch = 5 * time.Second, 30 * time.Second
	time.Sleep(settle)
	before, err := g.usages()
	if err != nil {
		return err
	}
	time.Sleep(watch)
	after, err := g.usages()
	if err != nil {
		return err
	}
	var worst usage
	for i := range after {
		worst = usage{max(worst.resident, after[i].resident), max(worst.cpu, after[i].cpu-before[i].cpu)}
	}
	row("idle daemon, "+with, fmt.Sprintf("%.0f MiB resident", float64(worst.resident)/(1<<20)), "",
		fmt.Sprintf("%.2f%% of a core", 100*float64(worst.cpu)/float64(watch)), fmt.Sprintf("%d MiB; under 1%%", targetMiB))
	return nil
}

type usage struct {
	resident int
	cpu      time.Duration
}

func (g *group) usages() ([]usage, error) {
	var all []usage
	for i := 1; i <= 5; i++ {
		status, err := g.status(fmt.Sprintf("m%d", i))
		if err != nil {
			return nil, err
		}
		stat, err := os.ReadFile(fmt.Sprintf("/proc/%d/stat", status.PID))
		if err != nil {
			return nil, err
		}
		// Fields are numbered as in proc(5); times are in hundredths of a second.
		fields := strings.Fields(string(stat))
		field := func(number int) int {
			value, _ := strconv.Atoi(fields[number-1])
			return value
		}
		all = append(all, usage{field(24) * os.Getpagesize(), time.Duration(field(14)+field(15)) * 10 * time.Millisecond})
	}
	return all, nil
}
