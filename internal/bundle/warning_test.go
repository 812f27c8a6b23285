package bundle

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"msssd/api"
	"msssd/internal/cli/advice"
	"msssd/internal/fault"
	"msssd/internal/reason"
)

func TestValuesAndTheirWarnings(t *testing.T) {
	type reasons = []api.Reason
	for _, c := range []struct {
		written, value string
		want           reasons
	}{
		{`db://app:${PW}@host`, `db://app:${PW}@host`, reasons{reason.EnvExpansion}},
		{`"a$PW"`, `a$PW`, reasons{reason.EnvExpansion}},
		{`pa$$`, `pa$$`, reasons{reason.EnvExpansion}},
		{`$(id)`, `$(id)`, reasons{reason.EnvExpansion}},
		{"\"a`id`\"", "a`id`", reasons{reason.EnvExpansion}},
		{"`a", "`a", reasons{reason.EnvExpansion}},
		{`'${PW}'`, `${PW}`, reasons{reason.EnvExpansion}},
		{`one\ntwo`, `one\ntwo`, reasons{reason.EnvBackslash}},
		{`cost\$9`, `cost\$9`, reasons{reason.EnvBackslash}},
		{`blue\ horse`, `blue\ horse`, reasons{reason.EnvBackslash}},
		{`$'a\nb'`, `$'a\nb'`, reasons{reason.EnvBackslash, reason.EnvShell}},
		{`'pass\'`, `pass\`, reasons{reason.EnvBackslash}},
		{`'a\\b'`, `a\\b`, reasons{reason.EnvBackslash}},
		{`'it\'s'`, `it's`, reasons{reason.EnvEscape}},
		{`"cost\$9"`, `cost$9`, reasons{reason.EnvEscape}},
		{`"C:\temp"`, "C:\temp", reasons{reason.EnvEscape}},
		{`"say \"hi\""`, `say "hi"`, reasons{reason.EnvEscape}},
		{`"a\\n$B"`, `a\n$B`, reasons{reason.EnvExpansion, reason.EnvEscape}},
		{`pa#ss`, `pa#ss`, reasons{reason.EnvHash}},
		{`{"a":"b"}`, `{"a":"b"}`, reasons{reason.EnvShell}},
		{`$'a b'`, `$'a b'`, reasons{reason.EnvShell}},
		{`~/keys`, `~/keys`, reasons{reason.EnvShell}},
		{`Server=db;User=app`, `Server=db;User=app`, reasons{reason.EnvShell}},
		{`open # sesame`, `open`, reasons{reason.EnvComment}},
		{`b #c`, `b`, reasons{reason.EnvComment}},
		{`"x"#note`, `x`, reasons{reason.EnvComment}},
		{`'x'#note`, `x`, reasons{reason.EnvComment}},

		{`"one\ntwo\r"`, "one\ntwo\r", nil},
		{`'$PW \n #x "y"' # note`, `$PW \n #x "y"`, nil},
		{`"a #b; 5$"`, `a #b; 5$`, nil},
		{`https://host/path?a=1&b=2`, `https://host/path?a=1&b=2`, nil},
		{`two words`, `two words`, nil},
		{`it's`, `it's`, nil},
		{``, ``, nil},
	} {
		b := mustParse(t, "FIRST='1\n2'\nKEY="+c.written+"\nLAST=1\n")
		if got := flatten(b); !slices.Equal(got, []string{"FIRST", "1\n2", "KEY", c.value, "LAST", "1"}) {
			t.Errorf("%s: got %q, want %q", c.written, got, c.value)
		}
		var got reasons
		for _, warning := range b.Warnings() {
			got = append(got, fault.ProblemOf(warning).Reason)
			if shown := advice.Explain(warning); !strings.Contains(shown, " KEY (line 3)") || !strings.Contains(shown, "as JSON") {
				t.Errorf("%s: %s", c.written, shown)
			}
		}
		if !slices.Equal(got, c.want) {
			t.Errorf("%s: got the warnings %q, want %q", c.written, got, c.want)
		}
		if fromJSON := mustParse(t, string(b.JSON())).Warnings(); fromJSON != nil {
			t.Errorf("%s as JSON: %q", c.written, fromJSON)
		}
	}
}

func TestWarningsAreFewAndHoldNoValue(t *testing.T) {
	var file strings.Builder
	for i := range 1000 {
		fmt.Fprintf(&file, "A%d=$s3cret\\s3cret#;s3cret # s3cret\nB%[1]d=\"s3cret\\t\"\n", i)
	}
	warnings := mustParse(t, file.String()).Warnings()
	if len(warnings) != len(differences) {
		t.Fatalf("got %q", warnings)
	}
	for _, warning := range warnings {
		if s := warning.Error(); strings.Contains(s, "s3cr") || strings.Count(s, "(line ") != maxListed || !strings.Contains(s, " and 980 more") {
			t.Error(s)
		}
	}
}
