package environ

import (
	"slices"
	"strings"
	"testing"

	"msssd/internal/bundle"
	"msssd/internal/cli/advice"
	"msssd/internal/fault"
)

func parse(t *testing.T, file string) bundle.Bundle {
	t.Helper()
	values, err := bundle.Parse([]byte(file))
	if err != nil {
		t.Fatal(err)
	}
	return values
}

func TestMergeSetsOnlyWhatIsNewAndHarmless(t *testing.T) {
	e := New([]string{"KEPT=old", "EMPTY="})
	left := []string{"KEPT", "EMPTY", "LD_PRELOAD", "DYLD_INSERT_LIBRARIES", "BASH_ENV", "ENV", "PATH", "NODE_OPTIONS",
		"PYTHONPATH", "npm_config_script_shell", "BASH_FUNC_ls%%", "A=B", "db.host", "1ST"}
	file := `{"NEW": "a=b\nc", "LDAP_PASSWORD": "", "` + strings.Join(left, `": "hidden", "`) + `": "hidden"}`
	warnings, err := e.Merge(parse(t, file), "app", nil)
	if want := []string{"KEPT=old", "EMPTY=", "NEW=a=b\nc", "LDAP_PASSWORD="}; err != nil || !slices.Equal(e.Entries(), want) {
		t.Fatalf("got %q, %v; want %q", e.Entries(), err, want)
	}
	if len(warnings) != len(left) {
		t.Fatalf("warnings: %q", warnings)
	}
	for i, cause := range warnings {
		warning := advice.Explain(cause)
		if !strings.Contains(warning, left[i]) || strings.Contains(warning, "hidden") {
			t.Errorf("the warning for %s is %q", left[i], warning)
		}
	}
}

func TestOnlyHidesTheOtherKeysAndTheirFaults(t *testing.T) {
	e := New(nil)
	warnings, err := e.Merge(parse(t, `{"A": "1", "B": "\u0000", "LD_AUDIT": "x"}`), "app", []string{"A"})
	if err != nil || len(warnings) > 0 || !slices.Equal(e.Entries(), []string{"A=1"}) {
		t.Fatalf("got %q, %q, %v", e.Entries(), warnings, err)
	}
}

func TestSetReplacesEveryInheritedEntry(t *testing.T) {
	e := New([]string{"A=1", "B=2", "A=3"})
	if err := e.Set("A", "4", "s"); err != nil || !slices.Equal(e.Entries(), []string{"A=4", "B=2"}) {
		t.Fatalf("got %q, %v", e.Entries(), err)
	}
}

func TestImpossibleValuesAreRefusedByName(t *testing.T) {
	for _, value := range []string{"hidden\x00", strings.Repeat("hidden", 22_000)} {
		err := New(nil).Set("TOKEN", value, "api")
		if fault.KindOf(err) != fault.Input || !strings.Contains(err.Error(), `TOKEN, from "api"`) || strings.Contains(err.Error(), "hidden") {
			t.Errorf("got %.200v", err)
		}
	}
}

func FuzzParseAssignment(f *testing.F) {
	for _, s := range []string{"A=db", "A=prod/app:a:b=c", "A", "A=", "=db", "A=db:", "A=:k", "a b=db", "A\n=db"} {
		f.Add(s)
	}
	f.Fuzz(func(t *testing.T, s string) {
		a, err := ParseAssignment(s)
		if err != nil {
			return
		}
		again := a.Variable + "=" + a.Stage
		if a.Key != "" {
			again += ":" + a.Key
		}
		if again != s || a.Stage == "" || strings.ContainsAny(a.Variable, " \n\x00") || a.Variable == "" {
			t.Fatalf("%q gave %+v", s, a)
		}
	})
}
