package main

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"msssd/internal/padded"
	"msssd/protocol/dealer"
)

// boardRows moves a large board through each command. BENCH_BOARD_MIB sets its size.
func boardRows(l *lab) error {
	mib := 1024
	if given, err := strconv.Atoi(os.Getenv("BENCH_BOARD_MIB")); err == nil {
		mib = given
	}
	return errors.Join(l.boardRowsOf(mib, 1<<20), l.tidy(), l.boardRowsOf(mib*10, 96<<10))
}

func (l *lab) boardRowsOf(stages, secretSize int) error {
	g, err := l.group(3)
	if err != nil {
		return err
	}
	defer os.RemoveAll(filepath.Join(g.dir, "copy.car"))
	// One daemon alone, or the others would sync the board from it meanwhile.
	if err := errors.Join(g.testnet("stop", "m2"), g.testnet("stop", "m3")); err != nil {
		return err
	}
	path, err := g.export("dealer")
	if err != nil {
		return err
	}
	seed, err := g.home("dealer").Seed(nil)
	if err != nil {
		return err
	}
	if err := padded.Extend(path, seed.Identity(), stages, make([]byte, secretSize), dealer.Terms{Threshold: new(2)}); err != nil {
		return err
	}
	info, err := os.Stat(path)
	if err != nil {
		return err
	}
	daemon, err := g.status("m1")
	if err != nil {
		return err
	}
	if err := os.Remove(g.home("m3").BoardPath()); err != nil {
		return err
	}
	copied := filepath.Join(g.dir, "copy.car")
	about := fmt.Sprintf("%d MiB in %d stages", info.Size()>>20, stages)
	for _, step := range []struct {
		work, node string
		args       []string
		// spent is a file that is no longer needed afterwards, which keeps the disk's use down.
		spent string
	}{
		{"`board import` of " + about + ", no daemon", "m2", []string{"board", "import", path}, ""},
		{"`board export` of it, no daemon", "m2", []string{"board", "export", copied}, g.home("m2").BoardPath()},
		{"`join` with it", "m3", []string{"join", path, "--group", daemon.Group}, g.home("m3").BoardPath()},
		{"`board import` of it at a daemon", "m1", []string{"board", "import", path}, ""},
		{"`board export` of it at a daemon", "m1", []string{"board", "export", copied}, g.home("m1").BoardPath()},
	} {
		var peak int64
		took, err := l.writing(copied, &peak, append([]string{l.program, "--home", g.home(step.node).Dir}, step.args...)...)()
		if err == nil && step.args[1] == "export" {
			err = sameContent(path, copied)
		}
		if err != nil {
			return err
		}
		memory := fmt.Sprintf("%d MiB", peak>>20)
		if step.node == "m1" {
			peak, err := peakMemory(daemon.PID)
			if err != nil {
				return err
			}
			memory += fmt.Sprintf(", and %d MiB in the daemon", peak>>20)
		}
		row(step.work, ms(took), "", memory, "at most 100 MiB")
		if err := os.RemoveAll(step.spent); err != nil {
			return err
		}
	}
	return os.Remove(path)
}

// peakMemory returns the most that a running process has had resident, mapped files included.
func peakMemory(pid int) (int64, error) {
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
	if err != nil {
		return 0, err
	}
	_, rest, _ := strings.Cut(string(status), "VmHWM:")
	var kib int64
	_, err = fmt.Sscan(rest, &kib)
	return kib << 10, err
}
