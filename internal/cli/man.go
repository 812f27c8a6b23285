package cli

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

func (a *app) manCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "man DIR",
		Short:   "Write a man page for each command",
		Example: "  msssd man ~/.local/share/man/man1",
		Args:    arguments(1, 1),
		RunE: func(cmd *cobra.Command, args []string) error {
			if err := os.MkdirAll(args[0], 0o755); err != nil {
				return err
			}
			commands := documented(cmd.Root())
			for _, topic := range commands {
				if err := os.WriteFile(filepath.Join(args[0], manName(topic)+".1"), manPage(topic), 0o644); err != nil {
					return err
				}
			}
			a.sayf("Wrote %d pages to %s.", len(commands), args[0])
			return nil
		},
	}
}

// documented returns cmd and every command below it that help lists.
func documented(cmd *cobra.Command) []*cobra.Command {
	commands := []*cobra.Command{cmd}
	for _, child := range cmd.Commands() {
		if child.IsAvailableCommand() {
			commands = append(commands, documented(child)...)
		}
	}
	return commands
}

func manName(cmd *cobra.Command) string { return strings.ReplaceAll(cmd.CommandPath(), " ", "-") }

// manPage has no date, so that one source gives the same bytes on any day.
func manPage(cmd *cobra.Command) []byte {
	var page roff
	page.macro(`TH "%s" 1 "" "msssd %s" "msssd manual"`, strings.ToUpper(manName(cmd)), buildVersion())
	page.macro("nh")
	page.macro("ad l")
	page.macro("SH NAME")
	page.text(manName(cmd) + " - " + cmd.Short)
	page.macro("SH SYNOPSIS")
	page.text(cmd.UseLine())
	page.macro("SH DESCRIPTION")
	for paragraph := range strings.SplitSeq(cmp.Or(cmd.Long, cmd.Short+"."), "\n\n") {
		page.macro("PP")
		if strings.Contains(paragraph, "  ") { // laid out by hand
			page.verbatim(paragraph)
		} else {
			page.text(paragraph)
		}
	}
	if below := documented(cmd)[1:]; len(below) > 0 {
		page.macro("SH COMMANDS")
		for _, child := range below {
			page.item(manName(child)+"(1)", child.Short)
		}
	}
	page.macro("SH OPTIONS")
	cmd.InitDefaultHelpFlag()
	cmd.LocalFlags().VisitAll(page.flag)
	cmd.InheritedFlags().VisitAll(page.flag)
	page.macro("SH EXAMPLES")
	page.verbatim(cmd.Example)
	if cmd.HasParent() {
		page.macro("SH SEE ALSO")
		page.text(manName(cmd.Parent()) + "(1)")
	}
	return []byte(page.String())
}

// roff builds a page in the man macros.
type roff struct{ strings.Builder }

func (r *roff) macro(format string, args ...any) { fmt.Fprintf(r, "."+format+"\n", args...) }

// text keeps every character as typed, so that an example can be pasted.
func (r *roff) text(s string) {
	for line := range strings.SplitSeq(s, "\n") {
		if strings.HasPrefix(line, ".") {
			r.WriteString(`\&`)
		}
		for _, c := range line {
			if c == '-' {
				r.WriteString(`\-`)
			} else if i := strings.IndexRune("\\'`^~", c); i >= 0 {
				r.WriteString([]string{`\e`, `\(aq`, `\(ga`, `\(ha`, `\(ti`}[i])
			} else if c > '~' {
				fmt.Fprintf(r, `\[u%04X]`, c)
			} else {
				r.WriteRune(c)
			}
		}
		r.WriteByte('\n')
	}
}

func (r *roff) verbatim(s string) {
	r.macro("nf")
	r.text(s)
	r.macro("fi")
}

func (r *roff) item(term, meaning string) {
	r.macro("TP")
	r.macro("B")
	r.text(term)
	r.text(meaning)
}

func (r *roff) flag(flag *pflag.Flag) {
	if flag.Hidden {
		return
	}
	placeholder, meaning := pflag.UnquoteUsage(flag)
	term := strings.TrimSpace("--" + flag.Name + " " + placeholder)
	if flag.Shorthand != "" {
		term = "-" + flag.Shorthand + ", " + term
	}
	switch flag.DefValue {
	case "", "0", "false", "[]":
	default:
		meaning += " (default " + flag.DefValue + ")"
	}
	r.item(term, meaning)
}
