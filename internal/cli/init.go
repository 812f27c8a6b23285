package cli

import (
	"cmp"
	"context"
	"fmt"
	"regexp"

	"github.com/spf13/cobra"

	"msssd/config"
	"msssd/crypto/keys"
	"msssd/internal/fault"
	"msssd/internal/home"
	"msssd/internal/node"
)

// homeFlags describe a new home, for init and restore.
type homeFlags struct {
	listen, announce []string
	protect          bool
	dialOnly         bool // with no listen address, listen nowhere
}

func (f *homeFlags) register(cmd *cobra.Command, listenDefault string) {
	flags := cmd.Flags()
	flags.StringArrayVar(&f.listen, "listen", nil, "a `MULTIADDR` to listen on; port 0 picks a free one (repeatable; default: "+listenDefault+")")
	flags.StringArrayVar(&f.announce, "announce", nil, "a `MULTIADDR` for others to dial, if that differs (repeatable)")
	flags.BoolVar(&f.protect, "passphrase", false, "ask for a passphrase that protects the seed on disk; --passphrase-file does so too")
}

func (a *app) createHome(ctx context.Context, h home.Home, seed keys.Seed, name string, f homeFlags) error {
	listen, err := fixPorts(f.listen)
	if err != nil {
		return err
	}
	settings, err := config.Template(name, listen, f.announce)
	if err != nil {
		return err
	}
	if len(listen) == 0 && f.dialOnly {
		settings = regexp.MustCompile(`(?m)^listen = .*$`).ReplaceAll(settings, []byte("listen = []"))
	}
	var passphrase []byte
	if f.protect || a.passphraseFile != "" {
		ask := func() ([]byte, error) { return a.askNewPassphrase(ctx, "--passphrase-file") }
		if passphrase, err = home.Passphrase(a.passphraseFile, ask)(); err != nil {
			return err
		}
		a.knownPassphrase = passphrase
	}
	return h.Create(seed, settings, passphrase)
}

func errHomeExists(h home.Home) error {
	return fault.Input.Errorf("%s already holds a node, whose seed is never overwritten; give another --home DIR", h.Dir)
}

// makeNode makes a home with a new seed.
func (a *app) makeNode(ctx context.Context, name string, flags homeFlags) (self identity, err error) {
	if self.home, err = home.Locate(a.homeDir); err != nil {
		return self, err
	}
	if self.home.Exists() {
		return self, errHomeExists(self.home)
	}
	self.seed = keys.NewSeed()
	if err := a.createHome(ctx, self.home, self.seed, name, flags); err != nil {
		return self, err
	}
	if self.config, err = self.home.Config(); err != nil {
		return self, err
	}
	if self.config.Name != name {
		a.warn(fmt.Sprintf("%s was already there and is kept, so this node is called %s", self.home.ConfigPath(), self.config.Name))
	}
	return self, nil
}

func (a *app) initCommand() *cobra.Command {
	var name string
	var flags homeFlags
	outputs := setupOutputs{fileFlag: "card"}
	cmd := &cobra.Command{
		Use:   "init --name NAME",
		Short: "Make a node: its seed and config.toml",
		Long:  "Makes the home of a member, a dealer or a client. It never overwrites one.",
		Example: `  msssd init --name m1 --card m1.card --backup
  msssd init --name m2 --listen /ip4/0.0.0.0/tcp/7465 --announce /dns/m2.example.org/tcp/7465`,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if name == "" {
				return usageError(cmd, "--name is missing: what will the group call this node?")
			}
			if err := outputs.check(cmd, a); err != nil {
				return err
			}
			self, err := a.makeNode(cmd.Context(), name, flags)
			if err != nil {
				return err
			}
			if outputs.file != "" {
				if err := a.writeCard(cmd.Context(), self, outputs.file); err != nil {
					a.notef("The node was made. `msssd card` prints its card, and `msssd backup` its seed.")
					return err
				}
				outputs.publish()
			}
			made := struct {
				Name  string `json:"name"`
				KeyID string `json:"key_id"`
				Home  string `json:"home"`
			}{self.config.Name, self.seed.Identity().ID().String(), self.home.Dir}
			return a.report(made, func() {
				a.sayf("Made node %s in %s, with key id %s.", made.Name, made.Home, shortKey(made.KeyID))
				if outputs.backup {
					a.showSeed(self.seed)
				} else {
					a.notef("Next: write down the line from `msssd backup`.")
				}
				a.notef("A member or a client then sends %s to the dealer.", cmp.Or(outputs.file, "`msssd card`"))
			})
		},
	}
	cmd.Flags().StringVar(&name, "name", "", "the node's `NAME`: a-z, 0-9, dot, dash and underscore")
	outputs.register(cmd, "also write the node's card to `FILE`, for the dealer")
	flags.register(cmd, "TCP and QUIC on port 7465")
	return a.reporting(cmd)
}

func (a *app) writeCard(ctx context.Context, self identity, path string) error {
	card, err := node.OwnCard(self.seed, self.config)
	if err != nil {
		return err
	}
	write, err := a.destination(path)
	if err != nil {
		return err
	}
	return write(ctx, []byte(card.Text()))
}

func (a *app) cardCommand() *cobra.Command {
	return a.reporting(&cobra.Command{
		Use:     "card",
		Short:   "Print this node's card, for the dealer",
		Long:    "A card holds the node's name, public keys and addresses, and nothing secret.\nIt survives mail and chat.",
		Example: "  msssd card > m1.card",
		RunE: func(cmd *cobra.Command, _ []string) error {
			self, err := a.identity(cmd.Context())
			if err != nil {
				return err
			}
			card, err := node.OwnCard(self.seed, self.config)
			if err != nil {
				return err
			}
			return a.report(struct {
				Name      string   `json:"name"`
				KeyID     string   `json:"key_id"`
				Addresses []string `json:"addresses"`
				Card      string   `json:"card"`
			}{card.Name(), card.Public().ID().String(), append([]string{}, card.Addrs()...), card.Text()},
				func() { fmt.Fprint(a.stdout, card.Text()) })
		},
	})
}
