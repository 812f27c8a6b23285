package cli

import (
	"context"
	"log/slog"
	"os"
	"sync"

	"github.com/spf13/cobra"

	"msssd/client"
	"msssd/config"
	"msssd/crypto/keys"
	"msssd/internal/cli/advice"
	"msssd/internal/control"
	"msssd/internal/home"
)

// app is the state of one run of one command.
type app struct {
	stdin, stderr *os.File
	stdout        *checkedWriter
	stdinTaken    bool     // it brought the command's data
	tty           *os.File // see controllingTerminal

	homeDir, passphraseFile string
	json                    bool
	knownPassphrase         []byte // see passphrase

	node     *control.Client // see client
	progress *progressLines
	warned   sync.Map
	// askedTogether are the stages whose rounds run side by side, so that one's failure cuts the others short.
	askedTogether []string
}

func newApp() *app {
	a := &app{stdin: os.Stdin, stderr: os.Stderr, stdout: &checkedWriter{Writer: os.Stdout}}
	a.progress = newProgressLines(a)
	a.stdout.before = a.progress.summary.clear
	return a
}

// call runs one operation on the home's node.
func call[In, Out any](cmd *cobra.Command, a *app, operation func(*client.Client, context.Context, In) (Out, error), in In) (out Out, err error) {
	node, err := a.client(cmd.Context())
	if err != nil {
		return out, err
	}
	return operation(node, cmd.Context(), in)
}

// client returns the command's one client, which closes when the command ends.
func (a *app) client(ctx context.Context) (*client.Client, error) {
	if a.node != nil {
		return a.node.Client, nil
	}
	h, err := home.Locate(a.homeDir)
	if err != nil {
		return nil, err
	}
	options := control.Options{Passphrase: a.passphrase(ctx), Wording: advice.Explain, Version: buildVersion()}
	if level, err := levelOverride(""); err != nil {
		return nil, err
	} else if level != nil {
		options.Log = slog.New(slog.NewTextHandler(a.stderr, &slog.HandlerOptions{Level: level}))
	}
	a.node = control.NewClient(h, options)
	return a.node.Client, nil
}

// closeClient only warns: by now the command has done its work, or failed for another reason.
func (a *app) closeClient(ctx context.Context) {
	a.progress.summary.clear()
	if a.node == nil {
		return
	}
	if err := a.node.Close(ctx); err != nil {
		a.warn("the node did not close cleanly: " + advice.Explain(err))
	}
	a.node = nil
}

// identity is what a command needs to act as the node without opening it.
type identity struct {
	home   home.Home
	seed   keys.Seed
	config config.Config
}

func (a *app) identity(ctx context.Context) (self identity, err error) {
	if self.home, err = home.Locate(a.homeDir); err != nil {
		return self, err
	}
	if self.config, err = self.home.Config(); err != nil {
		return self, err
	}
	self.seed, err = self.home.Seed(a.passphrase(ctx))
	return self, err
}

// seed is identity for commands that must work with a broken config.
func (a *app) seed(ctx context.Context) (home.Home, keys.Seed, error) {
	h, err := home.Locate(a.homeDir)
	if err != nil {
		return h, keys.Seed{}, err
	}
	seed, err := h.Seed(a.passphrase(ctx))
	return h, seed, err
}
