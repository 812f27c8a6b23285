package cli

import (
	"log/slog"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"rsc.io/qr"

	"msssd/api"
	"msssd/client"
	"msssd/internal/cli/advice"
	"msssd/internal/fault"
	"msssd/internal/home"
	"msssd/internal/passkeys"
	"msssd/internal/reason"
	"msssd/internal/text"
	"msssd/internal/web"
)

func (a *app) webCommand() *cobra.Command {
	return group("web", "Decide in a browser, and manage the passkeys for that", "  msssd web open\n  msssd web invite --name phone",
		a.webInviteCommand(), a.webPasskeysCommand(), a.webRemoveCommand(), a.webOpenCommand())
}

// passkeyStore reads the config too, so that a mistyped home is not taken for one with no passkeys.
func (a *app) passkeyStore() (store passkeys.Store, pageURL string, err error) {
	if store.Home, err = home.Locate(a.homeDir); err != nil {
		return store, "", err
	}
	settings, err := store.Home.Config()
	if settings.Web.Listen == "" {
		return store, "", err
	}
	return store, settings.Web.URL, err
}

func (a *app) webInviteCommand() *cobra.Command {
	var name string
	cmd := &cobra.Command{
		Use:   "invite",
		Short: "Print a link with which to make a passkey for this member's page",
		Long: `The link is good once, for ten minutes. Whoever uses it can then decide for this
member, so hand it over in person or by a way that you trust. It also comes
as a QR code.`,
		Example: "  msssd web invite\n  msssd web invite --name \"legal phone\"",
		RunE: func(*cobra.Command, []string) error {
			store, pageURL, err := a.passkeyStore()
			if err != nil {
				return err
			} else if pageURL == "" {
				return fault.Input.Because(reason.PageOff, api.Fields{Path: store.Home.ConfigPath()}, "the page is off in %s", store.Home.ConfigPath())
			}
			invitation, token, err := store.Invite(name, time.Now())
			if err != nil {
				return err
			}
			if !store.Home.DaemonLocked() {
				a.warn(advice.Explain(fault.Because(reason.NoDaemon, api.Fields{}, "no daemon serves the page yet")))
			}
			link := pageURL + "/invite#" + token
			code, err := qr.Encode(link, qr.L)
			if err != nil {
				return err
			}
			return a.report(struct {
				Name    string    `json:"name"`
				Link    string    `json:"link"`
				Expires time.Time `json:"expires"`
			}{invitation.Name, link, invitation.Expires}, func() {
				a.drawQR(code)
				a.notef("Open this link on the device that is to hold the passkey %q. It is good once, until %s.", invitation.Name, clock(invitation.Expires))
				a.sayf("%s", link)
			})
		},
	}
	cmd.Flags().StringVar(&name, "name", "", "what the audit log calls the passkey, as `TEXT` (default phone-1, phone-2 and so on)")
	return a.reporting(cmd)
}

// drawQR draws two rows to a line. On a terminal it sets black on white, which every scanner reads.
func (a *app) drawQR(code *qr.Code) {
	const quietZone = 4
	var drawing strings.Builder
	for y := -quietZone; y < code.Size+quietZone; y += 2 {
		var line strings.Builder
		for x := -quietZone; x < code.Size+quietZone; x++ {
			switch upper, lower := code.Black(x, y), code.Black(x, y+1); {
			case upper && lower:
				line.WriteRune('█')
			case upper:
				line.WriteRune('▀')
			case lower:
				line.WriteRune('▄')
			default:
				line.WriteRune(' ')
			}
		}
		if isTerminal(a.stderr) {
			drawing.WriteString("\x1b[30;107m" + line.String() + "\x1b[0m\n")
		} else {
			drawing.WriteString(line.String() + "\n")
		}
	}
	_, _ = a.stderr.WriteString(drawing.String()) // the link follows
}

func (a *app) webPasskeysCommand() *cobra.Command {
	type listed struct {
		Name     string    `json:"name"`
		Created  time.Time `json:"created,omitzero"`
		LastUsed time.Time `json:"last_used,omitzero"`
		Synced   bool      `json:"synced"`
		// InvitedUntil is set for an invitation that nobody has used yet.
		InvitedUntil time.Time `json:"invited_until,omitzero"`
	}
	return a.reporting(&cobra.Command{
		Use:     "passkeys",
		Short:   "List the passkeys that can decide for this member, and open invitations",
		Example: "  msssd web passkeys",
		RunE: func(*cobra.Command, []string) error {
			store, _, err := a.passkeyStore()
			if err != nil {
				return err
			}
			known, err := store.Read(time.Now())
			if err != nil {
				return err
			}
			list, rows := []listed{}, table{{"NAME", "MADE", "LAST USED", "KEPT"}}
			for _, p := range known.Passkeys {
				l := listed{Name: text.Escape(p.Name), Created: p.Created, LastUsed: p.LastUsed, Synced: p.Credential.Flags.BackupEligible}
				used, kept := "never", "on one device"
				if !l.LastUsed.IsZero() {
					used = clock(l.LastUsed)
				}
				if l.Synced {
					kept = "in a synced account"
				}
				list = append(list, l)
				rows.row(l.Name, clock(l.Created), used, kept)
			}
			for _, i := range known.Invitations {
				list = append(list, listed{Name: text.Escape(i.Name), InvitedUntil: i.Expires})
				rows.row(text.Escape(i.Name), "not yet", "-", "invited until "+clock(i.Expires))
			}
			return a.report(list, func() {
				if len(list) == 0 {
					a.sayf("There are no passkeys. Make one with `msssd web invite`.")
					return
				}
				rows.print(a.stdout)
			})
		},
	})
}

func (a *app) webRemoveCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "remove NAME",
		Short:   "Remove a passkey or an invitation, and sign its browsers out",
		Example: "  msssd web passkeys\n  msssd web remove phone-1",
		Args:    arguments(1, 1),
		RunE: func(_ *cobra.Command, args []string) error {
			// Not passkeyStore: a broken config must not keep a stolen passkey alive.
			h, err := home.Locate(a.homeDir)
			if err != nil {
				return err
			}
			return a.thenSay(passkeys.Store{Home: h}.Remove(args[0], time.Now()), "Removed %q. What it has already decided stands.", args[0])
		},
	}
}

func (a *app) webOpenCommand() *cobra.Command {
	var port uint16
	cmd := &cobra.Command{
		Use:   "open",
		Short: "Serve the page to one browser on this machine, until interrupted",
		Long: `Prints a link that works once, on a loopback port. It needs no config and no
passkey: the browser that opens it can decide for this member.`,
		Example: "  msssd web open\n  msssd web open --port 7466",
		RunE: func(cmd *cobra.Command, _ []string) error {
			// A home that cannot be opened fails here, and not in the browser.
			if _, err := call(cmd, a, (*client.Client).Status, localOnly); err != nil {
				return err
			}
			server, link, err := web.OpenLocal(a.node.Client, port, slog.New(slog.NewTextHandler(a.stderr, nil)))
			if err != nil {
				return err
			}
			defer server.Close()
			a.notef("Open this link in a browser on this machine. It works once. Press Ctrl-C to stop.")
			if a.sayf("%s", link); a.stdout.err == nil {
				<-cmd.Context().Done()
			}
			return nil
		},
	}
	cmd.Flags().Uint16Var(&port, "port", 0, "listen on this `PORT` of 127.0.0.1, as for an SSH tunnel (default any free one)")
	return cmd
}
