package store

import (
	"bufio"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"syscall"
	"testing"
)

const childVariable = "STORE_TEST_CHILD"

// child returns a command that runs this test again, with dir in childVariable.
func child(t *testing.T, dir string) *exec.Cmd {
	cmd := exec.CommandContext(t.Context(), os.Args[0], "-test.run=^"+t.Name()+"$")
	cmd.Env = append(os.Environ(), childVariable+"="+dir, "GORACE=atexit_sleep_ms=0")
	return cmd
}

// fillUp writes to both databases until the disk is full, and again once there is room.
func fillUp(t *testing.T, dir string, takeRoom, giveRoom func()) {
	boardPath, logPath, thirdPath := filepath.Join(dir, "board.db"), filepath.Join(dir, "rounds.db"), filepath.Join(dir, "third.db")
	check(t, CreateBoard(boardPath, nil, Settings{}))
	check(t, CreateRounds(logPath, testIdentity(), testGroup))
	b, r := openBoard(t, boardPath, false), openLog(t, logPath, false)
	records, events := testRecords(0, 200, 4<<10), releases(0, 2000)
	stored, logged := 0, 0
	appendRecord := func() error { return b.Append(records[stored : stored+1]) }
	logEvents := func() error {
		_, err := r.Commit(Write{Audit: events[logged : logged+10]})
		return err
	}
	takeRoom()
	// Only the first failure is certain: bbolt places pages in map order, so the
	// same write may fit at the next try.
	untilFull := func(write func() error, count *int, step int) error {
		for ; ; *count += step {
			if err := write(); err != nil {
				return err
			}
		}
	}
	wantError(t, untilFull(appendRecord, &stored, 1), boardPath, "Nothing was stored", "has room")
	wantError(t, untilFull(logEvents, &logged, 10), logPath, "Nothing was stored", "has room")
	wantError(t, CreateBoard(thirdPath, records, Settings{}), "has room")
	if left := must(filepath.Glob(filepath.Join(dir, "*third*"))); len(left) > 0 {
		t.Fatalf("a failed CreateBoard left %v", left)
	}
	wantRecords(t, b, records[:stored])
	wantEvents(t, r, events[:logged])

	giveRoom()
	check(t, appendRecord())
	check(t, logEvents())
	check(t, b.Close())
	check(t, r.Close())
	wantRecords(t, openBoard(t, boardPath, false), records[:stored+1])
	wantEvents(t, openLog(t, logPath, false), events[:logged+10])
}

func TestFileSizeLimit(t *testing.T) {
	dir := os.Getenv(childVariable)
	if dir == "" {
		if out, err := child(t, t.TempDir()).CombinedOutput(); err != nil {
			t.Fatalf("%v\n%s", err, out)
		}
		return
	}
	var usual syscall.Rlimit
	check(t, syscall.Getrlimit(syscall.RLIMIT_FSIZE, &usual))
	fillUp(t, dir,
		func() {
			check(t, syscall.Setrlimit(syscall.RLIMIT_FSIZE, &syscall.Rlimit{Cur: 256 << 10, Max: usual.Max}))
		},
		func() { check(t, syscall.Setrlimit(syscall.RLIMIT_FSIZE, &usual)) })
}

func TestKillLosesNothingAcknowledged(t *testing.T) {
	if dir := os.Getenv(childVariable); dir != "" {
		b, r := openBoard(t, filepath.Join(dir, "board.db"), false), openLog(t, filepath.Join(dir, "rounds.db"), false)
		for i := 0; ; i++ {
			check(t, b.Append(testRecords(2*i, 2, 4<<10)))
			must(r.Commit(Write{Audit: releases(2*i, 2)}))
			fmt.Println("stored")
		}
	}
	dir := t.TempDir()
	check(t, CreateBoard(filepath.Join(dir, "board.db"), nil, Settings{}))
	check(t, CreateRounds(filepath.Join(dir, "rounds.db"), testIdentity(), testGroup))
	held := 0
	for round := range 8 {
		cmd := child(t, dir)
		lines := bufio.NewScanner(must(cmd.StdoutPipe()))
		check(t, cmd.Start())
		acknowledged := 0
		for lines.Scan() {
			if lines.Text() != "stored" {
				t.Fatal(lines.Text())
			} else if acknowledged += 2; acknowledged > held+round {
				_ = cmd.Process.Kill()
			}
		}
		wantError(t, cmd.Wait(), "killed")
		b, r := openBoard(t, filepath.Join(dir, "board.db"), false), openLog(t, filepath.Join(dir, "rounds.db"), false)
		counts := []int{len(must(allRecords(b))), int(must(r.Verify(nil)).Seq)}
		if held = slices.Max(counts); slices.Min(counts) < acknowledged || counts[0]%2+counts[1]%2 > 0 {
			t.Fatalf("records and entries: %v, acknowledged in pairs: %d", counts, acknowledged)
		}
		check(t, b.Close())
		check(t, r.Close())
	}
}
