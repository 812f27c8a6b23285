package cli

import (
	"encoding/json"
	"fmt"
	"io"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/spf13/cobra"

	"msssd/internal/text"
)

// checkedWriter remembers its first error, so that a report that did not fit on
// the disk fails the command without a check at every line.
type checkedWriter struct {
	io.Writer
	err    error
	before func() // may be nil
}

func (w *checkedWriter) Write(p []byte) (n int, err error) {
	if w.before != nil {
		w.before()
	}
	if w.err == nil {
		if n, err = w.Writer.Write(p); err != nil {
			w.err = fmt.Errorf("cannot write to standard output: %w", withoutPath(err))
		}
	}
	return n, w.err
}

// reporting gives a command --json.
func (a *app) reporting(cmd *cobra.Command) *cobra.Command {
	cmd.Flags().BoolVar(&a.json, "json", false, "print JSON")
	return cmd
}

// report prints value as JSON if that was asked for, and else calls forPeople.
func (a *app) report(value any, forPeople func()) error {
	if !a.json {
		forPeople()
		return nil
	}
	encoder := json.NewEncoder(a.stdout)
	encoder.SetEscapeHTML(false)
	encoder.SetIndent("", "  ")
	return encoder.Encode(value)
}

func writeLine(w io.Writer, format string, args ...any) {
	fmt.Fprintln(w, text.EscapeLines(fmt.Sprintf(format, args...)))
}

// sayf prints a line of a report.
func (a *app) sayf(format string, args ...any) { writeLine(a.stdout, format, args...) }

// notef prints a line that is no part of the command's result.
func (a *app) notef(format string, args ...any) {
	a.progress.summary.clear()
	writeLine(a.stderr, format, args...)
}

// warn prints each warning once, though a plan and its result both bring it.
func (a *app) warn(warnings ...string) {
	for _, warning := range warnings {
		if _, shown := a.warned.LoadOrStore(warning, true); !shown {
			a.notef("warning: %s", warning)
		}
	}
}

// A table is rows of cells, printed in columns.
type table [][]string

func (t *table) row(cells ...string) { *t = append(*t, cells) }

// field adds a row of a label and its value, if there is one.
func (t *table) field(label, value string) {
	if value != "" {
		t.row(label, value)
	}
}

func (t table) print(w io.Writer) {
	var aligned strings.Builder
	columns := tabwriter.NewWriter(&aligned, 0, 0, 2, ' ', 0)
	for _, cells := range t {
		for _, cell := range cells {
			fmt.Fprint(columns, text.Escape(cell), "\t")
		}
		fmt.Fprintln(columns)
	}
	_ = columns.Flush() // a Builder takes everything
	for line := range strings.Lines(aligned.String()) {
		fmt.Fprintln(w, strings.TrimRight(line, " \n"))
	}
}

func count[N int | uint64](n N, one, many string) string {
	if n == 1 {
		return "1 " + one
	}
	return fmt.Sprintf("%d %s", n, many)
}

// listed joins names, and cuts a list that would fill the screen.
func listed(names []string) string {
	return text.Listed(names)
}

func shortKey(id string) string { return id[:min(len(id), 16)] }

func clock(t time.Time) string { return t.Local().Format(time.DateTime) }

// clockAndDistance adds how far t is from now.
func clockAndDistance(t time.Time) string {
	switch d := time.Until(t); {
	case t.IsZero():
		return ""
	case d > 0:
		return fmt.Sprintf("%s (in %s)", clock(t), roughly(d))
	default:
		return fmt.Sprintf("%s (%s ago)", clock(t), roughly(-d))
	}
}

func roughly(d time.Duration) string {
	if d >= time.Hour {
		return spelled(d.Round(time.Minute))
	}
	return spelled(d.Round(time.Second))
}

// spelled writes whole seconds as a flag would take them: 1d12h, not 36h0m0s.
func spelled(d time.Duration) string {
	var s string
	for _, unit := range []struct {
		size time.Duration
		name string
	}{{24 * time.Hour, "d"}, {time.Hour, "h"}, {time.Minute, "m"}, {time.Second, "s"}} {
		if d >= unit.size {
			s += fmt.Sprintf("%d%s", d/unit.size, unit.name)
			d %= unit.size
		}
	}
	if s == "" {
		return "0s"
	}
	return s
}
