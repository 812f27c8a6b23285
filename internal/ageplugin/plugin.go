package ageplugin

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"strings"
	"syscall"
	"time"

	"filippo.io/age"
	"filippo.io/age/plugin"

	"msssd/internal/fault"
	"msssd/internal/home"
)

const usage = `age-plugin-msssd is run by age and sops, which look for it on PATH.

  age --recipient "$(msssd safe recipient prod)" --output FILE
  msssd safe identity > safes.id
  age --decrypt --identity safes.id FILE

  msssd age keygen backups --threshold 3 > backups.id
  age --decrypt --identity backups.id FILE
  SOPS_AGE_KEY_CMD="msssd age key-for backups.id" sops decrypt FILE

MSSSD_HOME         the node that seals, or asks
MSSSD_BOARD        a board export to seal from, with no home of the group
MSSSD_AGE_REASON   the reason that approvers see
MSSSD_AGE_TIMEOUT  how long to wait; 0 for ever
`

// Main speaks age's plugin protocol on standard input and output, and returns the exit code.
func Main() int {
	switch args := strings.Join(os.Args[1:], " "); {
	case args == "--help" || args == "-h":
		fmt.Print(usage)
		return 0
	case !strings.HasPrefix(args, "--age-plugin"):
		fmt.Fprint(os.Stderr, usage)
		return int(fault.Input)
	}
	p, err := plugin.New(name)
	if err = cmp.Or(err, home.DisableCoreDumps()); err != nil {
		fmt.Fprintln(os.Stderr, "age-plugin-msssd:", err)
		return int(fault.Other)
	}
	// age interrupts a plugin that it is done with, and may close its output
	// first. The node must still close cleanly.
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM, syscall.SIGPIPE)
	defer stop()
	// Not stop, after which a write to the dead age would kill the plugin.
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	go stopWhenOrphaned(ctx, os.Getppid(), cancel)

	r := newRun(ctx, p)
	defer r.close()
	stages := &stageKeys{run: r, keyrings: map[string]*keyring{}}
	safes := &safeKeys{run: r, failed: map[[32]byte]error{}}
	p.HandleIdentity(func(data []byte) (age.Identity, error) {
		if s, ok := parseSafeIdentity(data); ok {
			return safes.identity(s), nil
		}
		return stages.identity(data), nil
	})
	p.HandleRecipient(r.recipient)
	p.HandleIdentityAsRecipient(func(data []byte) (age.Recipient, error) {
		if _, ok := parseSafeIdentity(data); ok {
			return nil, errors.New("this file only decrypts; encrypt with -r and the recipient from `msssd safe recipient NAME`")
		}
		return nil, errors.New(`this file only decrypts; encrypt with -r and the age1pq1… on its "# recipient:" line`)
	})
	return p.Main()
}

// stopWhenOrphaned keeps a plugin whose age was killed from using up the approvals.
func stopWhenOrphaned(ctx context.Context, parent int, stop func()) {
	for os.Getppid() == parent {
		select {
		case <-ctx.Done():
			return
		case <-time.After(200 * time.Millisecond):
		}
	}
	stop()
}
