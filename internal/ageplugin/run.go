package ageplugin

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"time"
	"unicode"

	"filippo.io/age"
	"filippo.io/age/plugin"

	"msssd/client"
	"msssd/config"
	"msssd/internal/cli/advice"
	"msssd/internal/control"
	"msssd/internal/home"
	"msssd/internal/text"
)

// run is what all kinds of identity share in one run of the plugin.
type run struct {
	ctx    context.Context // age's interfaces have no place for one
	plugin *plugin.Plugin
	screen *screen
	// heard holds if the program that runs the plugin shows its messages.
	heard bool
	nodes map[string]*control.Client // by group
}

func newRun(ctx context.Context, p *plugin.Plugin) *run {
	s := &screen{display: p.DisplayMessage}
	return &run{
		ctx: client.WithProgress(ctx, s.progress), plugin: p, screen: s,
		heard: showsMessages(parentName()), nodes: map[string]*control.Client{},
	}
}

// showsMessages goes by the program's name, since the protocol cannot tell:
// SOPS acknowledges each message and drops it. Packagers add to names, as in
// ".age-wrapped".
func showsMessages(program string) bool {
	words := strings.FieldsFunc(program, func(r rune) bool { return !unicode.IsLetter(r) })
	return slices.Contains(words, "age") || slices.Contains(words, "rage")
}

func (r *run) close() {
	for _, node := range r.nodes {
		if err := node.Close(context.Background()); err != nil {
			fmt.Fprintln(os.Stderr, "age-plugin-msssd: the node did not close cleanly:", err)
		}
	}
}

// node returns the client of this user's node in a group.
func (r *run) node(o origin) (*control.Client, error) {
	if node, ok := r.nodes[o.group]; ok {
		return node, nil
	}
	h, err := findHome(o)
	if err != nil {
		return nil, err
	}
	r.nodes[o.group] = control.NewClient(h, control.Options{Wording: advice.Explain, Passphrase: home.Passphrase("", r.askPassphrase)})
	return r.nodes[o.group], nil
}

func (r *run) askPassphrase() ([]byte, error) {
	typed, err := r.plugin.RequestValue("Passphrase for the msssd seed:", true)
	if err != nil {
		return nil, errors.New("the seed has a passphrase, and there is no terminal to ask on; set MSSSD_PASSPHRASE_FILE, or start the daemon")
	}
	return []byte(typed), nil
}

// requestTerms returns what the environment says of a round. A nil timeout is the default.
func requestTerms() (reason string, timeout *time.Duration, err error) {
	if given := os.Getenv("MSSSD_AGE_TIMEOUT"); given != "" {
		parsed, err := config.ParseDuration(given)
		if err != nil {
			return "", nil, fmt.Errorf("MSSSD_AGE_TIMEOUT: %w", err)
		}
		timeout = &parsed
	}
	return cmp.Or(os.Getenv("MSSSD_AGE_REASON"), "decrypt a file with age"), timeout, nil
}

// identity is any way to unwrap a file key, with its failures fit for the client.
type identity struct {
	run    *run
	unwrap func([]*age.Stanza) ([]byte, error)
}

// Unwrap makes a failure a message and a mismatch, so that the client tries its
// next identity. An error would end its search, and is for clients that would
// otherwise lose the cause.
func (i identity) Unwrap(stanzas []*age.Stanza) ([]byte, error) {
	fileKey, err := i.unwrap(stanzas)
	if err == nil || errors.Is(err, age.ErrIncorrectIdentity) {
		return fileKey, err
	}
	cause := advice.Explain(err)
	if i.run.heard && i.run.ctx.Err() == nil && i.run.screen.show(cause) {
		return nil, age.ErrIncorrectIdentity
	}
	return nil, errors.New(text.EscapeLines(cause))
}
