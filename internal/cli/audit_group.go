package cli

import (
	"bufio"
	"bytes"
	"cmp"
	"encoding/csv"
	"encoding/json"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/spf13/cobra"

	"msssd/api"
	"msssd/client"
	"msssd/internal/fault"
	"msssd/internal/text"
)

// A recordWriter prints the group's record page by page, since it may not fit in memory.
// Errors of writing show when the buffer under it is flushed.
type recordWriter interface {
	round(*api.GroupRound)
	change(*api.GroupChange)
	endPage()
	end(last api.GroupAuditPage)
}

func (a *app) groupAudit(cmd *cobra.Command, query api.GroupAuditQuery, asCSV bool) error {
	page, err := call(cmd, a, (*client.Client).GroupAudit, query)
	if err != nil {
		return err
	}
	out := bufio.NewWriterSize(a.stdout, 64<<10)
	var w recordWriter = &recordTable{out: out}
	if a.json {
		w = newRecordJSON(out)
	} else if asCSV {
		w = newRecordCSV(out)
	}
	for {
		writePage(w, page)
		if err := out.Flush(); err != nil {
			return err
		} else if page.Next == "" {
			break
		} else if page, err = call(cmd, a, (*client.Client).GroupAudit, api.GroupAuditQuery{Cursor: page.Next}); err != nil {
			return err
		}
	}
	w.end(page)
	if err := out.Flush(); err != nil {
		return err
	}
	return a.judgeLogs(page)
}

func writePage(w recordWriter, page api.GroupAuditPage) {
	for rounds, changes := page.Rounds, page.Changes; len(rounds)+len(changes) > 0; {
		if len(changes) > 0 && (len(rounds) == 0 || !changes[0].Time.After(rounds[0].Time)) {
			w.change(&changes[0])
			changes = changes[1:]
		} else {
			w.round(&rounds[0])
			rounds = rounds[1:]
		}
	}
	w.endPage()
}

// judgeLogs warns of each log that the record lacks, and fails if one did not verify.
func (a *app) judgeLogs(page api.GroupAuditPage) error {
	var invalid []string
	for _, log := range page.Logs {
		switch {
		case log.State == api.LogUnread || log.State == api.LogRetired && slices.Contains(page.Missing, log.Member):
			a.warn(fmt.Sprintf("the log of %s is missing from this record: %s", log.Member, log.Detail))
		case log.State == api.LogPartial:
			a.warn(fmt.Sprintf("%s may have released more than its log shows: %s", log.Member, log.Detail))
		case log.State == api.LogInvalid:
			invalid = append(invalid, fmt.Sprintf("\n  %s  %s", log.Member, log.Detail))
		}
	}
	if len(invalid) > 0 {
		return fault.Unverified.Errorf("the record leaves out %s that failed verification; run `msssd audit verify` at each%s",
			count(len(invalid), "log", "logs"), strings.Join(invalid, ""))
	}
	return nil
}

// recordTable widens its columns as pages need it.
type recordTable struct {
	out    *bufio.Writer
	rows   table
	widths [6]int
	begun  bool
}

func (t *recordTable) round(r *api.GroupRound) {
	var notes []string
	note := func(label string, words ...string) {
		if joined := strings.Join(words, ", "); joined != "" {
			notes = append(notes, label+joined)
		}
	}
	note("approved by ", r.Approved...)
	note("denied by ", r.Denied...)
	note("vetoed by ", r.Vetoed...)
	note("lifted by ", r.Lifted...)
	note("refused by ", r.Refused...)
	note("released earlier by ", r.Earlier...)
	note("unknown for ", r.Unknown...)
	note("only in the log of ", r.OnlyIn)
	if r.Cancelled {
		notes = append(notes, "cancelled")
	}
	if r.Disputed {
		notes = append(notes, "the logs differ on the reason or note")
	}
	if r.File != "" {
		note("file ", shortKey(r.File))
	} else if r.Proposal != "" {
		note("proposal ", shortKey(r.Proposal))
	}
	// Others' words come last, where they cannot pass for the notes above.
	note("note: ", sealersWords(r.Note))
	note("reason: ", r.Reason)
	t.add(clock(r.Time), api.ShortID(r.Round), r.Stage, r.Requester, openedWord(r.Opened, "yes", "no"), cmp.Or(strings.Join(r.Released, ","), "-"), strings.Join(notes, "; "))
}

func openedWord(opened *bool, yes, no string) string {
	switch {
	case opened == nil:
		return "unknown"
	case *opened:
		return yes
	}
	return no
}

func (t *recordTable) change(c *api.GroupChange) {
	t.add(clock(c.Time), "-", "-", c.Dealer, "-", "-", c.Operation+" record: "+c.Summary)
}

func (t *recordTable) add(cells ...string) {
	if !t.begun {
		t.begun = true
		t.add("TIME", "ROUND", "STAGE", "WHO", "OPENED", "RELEASED", "NOTES")
	}
	const widest = 40 // one long cell must not push every other row aside
	for i := range cells {
		if cells[i] = text.Escape(cells[i]); i < len(t.widths) {
			t.widths[i] = max(t.widths[i], min(width(cells[i]), widest))
		}
	}
	t.rows = append(t.rows, cells)
}

func (t *recordTable) endPage() {
	for _, cells := range t.rows {
		var line strings.Builder
		for i, wide := range t.widths {
			line.WriteString(cells[i])
			line.WriteString(strings.Repeat(" ", max(wide-width(cells[i]), 0)+len(gap)))
		}
		fmt.Fprintln(t.out, strings.TrimRight(line.String()+cells[len(t.widths)], " "))
	}
	t.rows = nil
}

func (t *recordTable) end(api.GroupAuditPage) {
	if !t.begun {
		fmt.Fprintln(t.out, "No rounds and no changes.")
	}
}

// recordJSON puts each round on a line. It holds the changes back, which are no more than the board.
type recordJSON struct {
	out     io.Writer
	line    bytes.Buffer
	encoder *json.Encoder
	comma   string
	changes []api.GroupChange
}

func newRecordJSON(out io.Writer) *recordJSON {
	j := &recordJSON{out: out}
	j.encoder = json.NewEncoder(&j.line)
	j.encoder.SetEscapeHTML(false)
	fmt.Fprint(out, "{\n  \"rounds\": [")
	return j
}

func writeItem[T any](j *recordJSON, item *T) {
	j.line.Reset()
	j.line.WriteString(j.comma + "\n    ")
	_ = j.encoder.Encode(item) // it was JSON a moment ago, or is made of times that fit
	_, _ = j.out.Write(bytes.TrimSuffix(j.line.Bytes(), []byte("\n")))
	j.comma = ","
}

func writeList[T any](j *recordJSON, name string, items []T) {
	fmt.Fprintf(j.out, "\n  ],\n  %q: [", name)
	j.comma = ""
	for i := range items {
		writeItem(j, &items[i])
	}
}

func (j *recordJSON) round(r *api.GroupRound)   { writeItem(j, r) }
func (j *recordJSON) change(c *api.GroupChange) { j.changes = append(j.changes, *c) }
func (j *recordJSON) endPage()                  {}

func (j *recordJSON) end(last api.GroupAuditPage) {
	writeList(j, "changes", j.changes)
	writeList(j, "missing", last.Missing)
	writeList(j, "logs", last.Logs)
	fmt.Fprint(j.out, "\n  ]\n}\n")
}

type recordCSV struct{ out *csv.Writer }

func newRecordCSV(out io.Writer) recordCSV {
	c := recordCSV{csv.NewWriter(out)}
	c.write("time", "kind", "round", "stage", "version", "requester", "requester_key_id", "opened", "released", "earlier", "unknown",
		"approved", "denied", "vetoed", "lifted", "refused", "cancelled", "disputed", "only_in", "file", "proposal", "note", "reason", "change")
	return c
}

func (c recordCSV) write(cells ...string) {
	for i, cell := range cells {
		cells[i] = inert(text.Escape(cell))
	}
	_ = c.out.Write(cells)
}

// inert keeps a spreadsheet from taking a text for a formula, by an apostrophe before each
// place where one could begin: some split a line at semicolons, and some trim spaces and quotes.
func inert(cell string) string {
	const formula = "=+-@＝＋－＠"
	if !strings.ContainsAny(cell, formula) {
		return cell
	}
	parts := strings.Split(cell, ";")
	for i, part := range parts {
		start := strings.TrimLeftFunc(part, func(r rune) bool { return r == '"' || unicode.IsSpace(r) })
		if strings.IndexAny(start, formula) == 0 {
			parts[i] = "'" + part
		}
	}
	return strings.Join(parts, ";")
}

func (c recordCSV) round(r *api.GroupRound) {
	names := func(list []string) string { return strings.Join(list, " ") }
	version := ""
	if r.Version != 0 {
		version = strconv.FormatUint(r.Version, 10)
	}
	c.write(r.Time.Format(time.RFC3339), "round", r.Round, r.Stage, version, r.Requester, r.RequesterID, openedWord(r.Opened, "true", "false"),
		names(r.Released), names(r.Earlier), names(r.Unknown), names(r.Approved), names(r.Denied), names(r.Vetoed), names(r.Lifted), names(r.Refused),
		strconv.FormatBool(r.Cancelled), strconv.FormatBool(r.Disputed), r.OnlyIn, r.File, r.Proposal, r.Note, r.Reason, "")
}

func (c recordCSV) change(change *api.GroupChange) {
	c.write(change.Time.Format(time.RFC3339), "change", "", "", "", change.Dealer, "", "", "", "", "", "", "", "", "", "", "", "", "", "", "", "", "", change.Summary)
}

func (c recordCSV) endPage()               { c.out.Flush() }
func (c recordCSV) end(api.GroupAuditPage) {}
