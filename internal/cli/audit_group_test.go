package cli

import (
	"bufio"
	"encoding/csv"
	"encoding/json"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"msssd/api"
)

func TestNoCellOfTheCSVIsAFormula(t *testing.T) {
	for reason, want := range map[string]string{
		"=cmd()": "'=cmd()", "+1": "'+1", "-1": "'-1", "@SUM(1)": "'@SUM(1)", "  =1": "'  =1", `"=1`: `'"=1`, "＝1": "'＝1",
		"\t=1": `\t=1`, "a\r\n=1": `a\r\n=1`, "a;=1": "a;'=1", `a,"b"`: `a,"b"`, "a-b = c": "a-b = c",
	} {
		var out strings.Builder
		writePage(newRecordCSV(&out), api.GroupAuditPage{Rounds: []api.GroupRound{{Reason: reason, Note: reason}}, Changes: []api.GroupChange{{Summary: reason}}})
		rows, err := csv.NewReader(strings.NewReader(out.String())).ReadAll()
		if err != nil {
			t.Fatal(err)
		}
		at := func(column string) int { return slices.Index(rows[0], column) }
		if rows[1][at("change")] != want || rows[2][at("reason")] != want || rows[2][at("note")] != want {
			t.Errorf("%q became %q, want %q", reason, rows[1:], want)
		}
	}
}

func TestPagesAddUpToOneDocumentAndOneTable(t *testing.T) {
	at := func(second int64) time.Time { return time.Unix(second, 0).UTC() }
	rounds := []api.GroupRound{{Time: at(1), Reason: "first"}, {Time: at(3), Reason: "third"}, {Time: at(4), Reason: "fourth"}}
	changes := []api.GroupChange{{Time: at(2), Summary: "second"}, {Time: at(5), Summary: "fifth"}}
	pages := []api.GroupAuditPage{{Rounds: rounds[:2], Changes: changes[:1]}, {Rounds: rounds[2:], Changes: changes[1:], Missing: []string{"ops1"}}}
	var document, text strings.Builder
	buffered := bufio.NewWriter(&text)
	for _, w := range []recordWriter{newRecordJSON(&document), &recordTable{out: buffered}} {
		writePage(w, pages[0])
		writePage(w, pages[1])
		w.end(pages[1])
	}
	var got api.GroupAuditPage
	want := api.GroupAuditPage{Rounds: rounds, Changes: changes, Missing: []string{"ops1"}, Logs: []api.MemberLog{}}
	if err := json.Unmarshal([]byte(document.String()), &got); err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("%v in\n%s", err, &document)
	}
	_ = buffered.Flush()
	var lastWords []string
	for line := range strings.Lines(text.String()) {
		lastWords = append(lastWords, strings.TrimSpace(line[strings.LastIndex(line, " "):]))
	}
	if !slices.Equal(lastWords, []string{"NOTES", "first", "second", "third", "fourth", "fifth"}) {
		t.Errorf("the table is\n%s", &text)
	}
}
