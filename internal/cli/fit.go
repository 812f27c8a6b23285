package cli

import (
	"cmp"
	"io"
	"math"
	"os"
	"strconv"
	"strings"
	"unicode/utf8"

	"golang.org/x/term"

	"msssd/internal/text"
)

const (
	usualWidth = 80
	leastWidth = 60
	gap        = "  "
	// seeBelow stands in a cell whose text follows its row.
	seeBelow = "below"
)

// screenWidth returns the columns of standard output, or 0 if it is no screen.
func screenWidth() int {
	if columns, err := strconv.Atoi(os.Getenv("COLUMNS")); err == nil && columns > 0 {
		return columns
	}
	if columns, _, err := term.GetSize(int(os.Stdout.Fd())); err == nil {
		return cmp.Or(columns, usualWidth)
	}
	return 0
}

// printFitted prints a table with a heading, so that a few long cells do not widen
// every row. On a screen they get lines of their own. Where the width is 0, a
// program may be reading, so each row stays one line and a long cell juts out.
func (t table) printFitted(w io.Writer, screen int) {
	var rows table
	for _, cells := range t {
		escaped := make([]string, len(cells))
		for i, cell := range cells {
			escaped[i] = text.Escape(cell)
		}
		rows.row(escaped...)
	}
	limit := max(cmp.Or(screen, usualWidth), leastWidth)
	widths := rows.widthsWithin(limit)
	for _, cells := range rows {
		var line, below string
		for i, cell := range cells {
			switch long := screen > 0 && width(cell) > widths[i]; {
			case long && i == 0:
				writeLine(w, "%s", cell)
				cell = ""
			case long:
				below += "\n" + wrapped(gap+strings.ToLower(rows[0][i])+": ", cell, limit)
				cell = seeBelow
			}
			line += cell + strings.Repeat(" ", max(widths[i]-width(cell), 0)) + gap
		}
		writeLine(w, "%s%s", strings.TrimRight(line, " "), below)
	}
}

// widthsWithin narrows the widest column, again and again, until the table fits.
func (t table) widthsWithin(limit int) []int {
	least := func(column int) int { return max(width(t[0][column]), len(seeBelow)) }
	widest := func(column, most int) (found int) {
		for _, cells := range t {
			if n := width(cells[column]); n <= most {
				found = max(found, n)
			}
		}
		return found
	}
	widths := make([]int, len(t[0]))
	for i := range widths {
		widths[i] = widest(i, math.MaxInt)
	}
	for {
		total, worst := -len(gap), -1
		for i, n := range widths {
			total += n + len(gap)
			if n > least(i) && (worst < 0 || n >= widths[worst]) {
				worst = i
			}
		}
		if total <= limit || worst < 0 {
			return widths
		}
		widths[worst] = max(widest(worst, min(widths[worst]-1, limit)), least(worst))
	}
}

// wrapped breaks s after commas and spaces, and never within a name.
func wrapped(label, s string, limit int) string {
	var done string
	line := label
	for phrase := range strings.SplitAfterSeq(s, " ") {
		for word := range strings.SplitAfterSeq(phrase, ",") {
			if width(strings.TrimRight(line+word, " ")) > limit && word != " " {
				done, line = done+strings.TrimRight(line, " ")+"\n", gap+gap
			}
			line += word
		}
	}
	return done + line
}

func width(s string) int { return utf8.RuneCountInString(s) }
