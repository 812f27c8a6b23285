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

	"msssd/api"
	"msssd/client"
	"msssd/config"
	"msssd/internal/cli/advice"
	"msssd/internal/control"
	"msssd/internal/fault"
	"msssd/internal/home"
	"msssd/internal/text"
)

const usage = `age-plugin-msssd is run by age and sops, which look for it on PATH.

  msssd age keygen backups --threshold 3 > backups.id
  age --decrypt --identity backups.id FILE

MSSSD_HOME         the node that asks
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

	r := &run{ctx: ctx, plugin: p, screen: &screen{display: p.DisplayMessage}, keyrings: map[string]*keyring{}}
	defer r.close()
	p.HandleIdentity(func(data []byte) (age.Identity, error) {
		pointer, err := parsePointer(data)
		return identity{r, pointer}, err
	})
	p.HandleIdentityAsRecipient(func([]byte) (age.Recipient, error) {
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

// run is the state of one run of the plugin.
type run struct {
	ctx      context.Context // age's interfaces have no place for one
	plugin   *plugin.Plugin
	screen   *screen
	keyrings map[string]*keyring // by group
	clients  []*control.Client
}

func (r *run) close() {
	for _, node := range r.clients {
		if err := node.Close(context.Background()); err != nil {
			fmt.Fprintln(os.Stderr, "age-plugin-msssd: the node did not close cleanly:", err)
		}
	}
}

func (r *run) keyring(p Pointer) (*keyring, error) {
	if k, ok := r.keyrings[p.Group]; ok {
		return k, nil
	}
	ask, err := requestTerms()
	if err != nil {
		return nil, err
	}
	h, err := findHome(p)
	if err != nil {
		return nil, err
	}
	node := control.NewClient(h, control.Options{Wording: advice.Explain, Passphrase: home.Passphrase("", func() ([]byte, error) {
		typed, err := r.plugin.RequestValue("Passphrase for the msssd seed:", true)
		if err != nil {
			return nil, errors.New("the seed has a passphrase, and there is no terminal to ask on; set MSSSD_PASSPHRASE_FILE, or start the daemon")
		}
		return []byte(typed), nil
	})})
	r.clients = append(r.clients, node)
	r.keyrings[p.Group] = &keyring{node: node, ask: ask, opened: map[version]outcome{}}
	return r.keyrings[p.Group], nil
}

func requestTerms() (api.RecoverRequest, error) {
	ask := api.RecoverRequest{Reason: cmp.Or(os.Getenv("MSSSD_AGE_REASON"), "decrypt a file with age")}
	if given := os.Getenv("MSSSD_AGE_TIMEOUT"); given != "" {
		timeout, err := config.ParseDuration(given)
		if err != nil {
			return ask, fmt.Errorf("MSSSD_AGE_TIMEOUT: %w", err)
		}
		ask.Timeout = &timeout
	}
	return ask, nil
}

// identity is a pointer as age uses it.
type identity struct {
	run     *run
	pointer Pointer
}

func (i identity) Unwrap(stanzas []*age.Stanza) ([]byte, error) {
	if !anyHybrid(stanzas) {
		return nil, age.ErrIncorrectIdentity
	}
	var fileKey []byte
	keys, err := i.run.keyring(i.pointer)
	if err == nil {
		fileKey, err = keys.unwrap(client.WithProgress(i.run.ctx, i.run.screen.progress), i.pointer, stanzas)
	}
	if err == nil || errors.Is(err, age.ErrIncorrectIdentity) {
		return fileKey, err
	}
	// A refusal too is an error, not a message and a mismatch: SOPS shows only errors.
	return nil, errors.New(text.EscapeLines(advice.Explain(err)))
}
