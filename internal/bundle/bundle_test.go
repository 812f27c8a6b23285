package bundle

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"testing"
	"unicode/utf8"

	"msssd/internal/codec"
	"msssd/internal/fault"
	"msssd/internal/text/texttest"
)

const pem = "-----BEGIN KEY-----\nMC4CAQAwBQYDK2Vw+/\n\nAbcd==\n-----END KEY-----"

var base64Line, hexLine = strings.Repeat("Zm9+", 16), strings.Repeat("c0DE", 16)

// accepted gives files and their keys and values, in turn.
var accepted = map[string][]string{
	"B=2\nA=1":                                        {"B", "2", "A", "1"},
	"# note\n\n  \t\n  # A=0\n  A=1\n\n":              {"A", "1"},
	"export A=1\nexport\tB = 2\nexport = 3\n":         {"A", "1", "B", "2", "export", "3"},
	"exportA=1\n2FA.x-y=2\nexporta=3":                 {"exportA", "1", "2FA.x-y", "2", "exporta", "3"},
	"A \t= \t two words \t\n":                         {"A", "two words"},
	"A=\nB= \nC=''\nD=\"\" # none\n":                  {"A", "", "B", "", "C", "", "D", ""},
	"A=a#b\nB=a# b\nC=#fff\n":                         {"A", "a#b", "B", "a# b", "C", "#fff"},
	"A=a # it's\nB=b\t#\nC='c' #note\nD=d ## x\n":     {"A", "a", "B", "b", "C", "c", "D", "d"},
	"A=$B\nB=\"${A} $(id)\"\nC='$A'\n":                {"A", "$B", "B", "${A} $(id)", "C", "$A"},
	"A=YQ==\nB=a=b\nC==b\n":                           {"A", "YQ==", "B", "a=b", "C", "=b"},
	`A=it's"x"`:                                       {"A", `it's"x"`},
	`A=C:\new\\x`:                                     {"A", `C:\new\\x`},
	`A = ' a #b "c" \n\'`:                             {"A", ` a #b "c" \n\`},
	`A=" a #b 'c' \"d\" \\"`:                          {"A", ` a #b 'c' "d" \`},
	`A="` + strings.ReplaceAll(pem, "\n", `\n`) + `"`: {"A", pem},
	`A="a\r\n\tb\\n\nB=2"`:                            {"A", "a\r\n\tb\\n\nB=2"},
	"A='a\\'\nB='b\\' # it's\nC='c\\\\'":              {"A", `a\`, "B", `b\`, "C", `c\\`},
	"A='\\'a\\'\nit\\'s'\nB=1":                        {"A", "'a'\nit's", "B", "1"},
	"A=`a\n# see `b` there\nB=1":                      {"A", "`a", "B", "1"},
	"A=007\nB=true\nC=null\n":                         {"A", "007", "B", "true", "C", "null"},
	"PASSWORD=pässwörd🔑\u00a0x\n":                     {"PASSWORD", "pässwörd🔑\u00a0x"},
	"A=\"" + pem + "\"\nB='" + pem + "\n'\nC=1":       {"A", pem, "B", pem + "\n", "C", "1"},
	"A=" + base64Line + "\nB=\n":                      {"A", base64Line, "B", ""},
	"A=" + base64Line + "\nAPI_KEY=\n":                {"A", base64Line, "API_KEY", ""},
	"# A=" + base64Line + "\nFOO=\n":                  {"FOO", ""},
	"A=" + hexLine + "\nFOO=\n":                       {"A", hexLine, "FOO", ""},
	"A=host=db user=app\nB=it's # fine":               {"A", "host=db user=app", "B", "it's"},
	"A='abcd\nefg='\n":                                {"A", "abcd\nefg="},
	"A='\n# kept \nB=2\n'\n":                          {"A", "\n# kept \nB=2\n"},

	"\n {\"b\": \"2\",\n \"a b\": \"\"}\n":                         {"b", "2", "a b", ""},
	`{"a":1.50,"b":1E+3,"c":-0,"d":true,"e":12345678901234567890}`: {"a", "1.50", "b", "1E+3", "c", "-0", "d", "true", "e", "12345678901234567890"},
	`{"a": "\r\n\u0000\uD83D\udd11\\ud800\ufffd <&> $A"}`:          {"a", "\r\n\x00🔑\\ud800\ufffd <&> $A"},
}

// refused gives files and a part of their error. No error may hold "s3cr".
var refused = map[string]string{
	"":                                             "no values",
	"# s3cret\n":                                   "no values",
	"A=s3cret\n\nexport A=s3cret":                  `line 3: the key "A" repeats line 1`,
	"A='1\n2'\nB='s3cret\nC=3\n":                   "line 3: the quote that opens here is never closed",
	`A="s3cret\"`:                                  "line 1: the quote that opens here is never closed",
	"A=\"s3cret\nB=\"s3cret\"\n":                   "line 1: the quote that opens here seems not to be closed: it runs into line 2",
	"A=\"s3cret\nB=s3cret\"\n":                     "line 1: the quote that opens here seems not to be closed",
	"A='s3cret\n# don't\nB=1\n":                    "line 1: the quote that opens here seems not to be closed",
	"A=\"s3cret\nB=x\n# a disk of 3.5\"":           "line 1: the quote that opens here seems not to be closed",
	"A='s3cret\n# for the users'\nC=2":             "line 1: the quote that opens here seems not to be closed",
	"A=\"s3cret\nB=x\nC=\"":                        "line 1: the quote that opens here seems not to be closed",
	"A=" + base64Line + "\ns3cretA=\n":             "line 2: this looks like the end of base64",
	"USER=app PASS=s3cret":                         "line 1: this could be one value or several",
	"export user=app pass=s3cret":                  "line 1: this could be one value or several",
	`A={"pw": "s3cret # b"}`:                       "line 1: the # lies between quotes",
	"A='s3cret'x":                                  "line 1: text follows",
	`A="s3cret" B="x"`:                             "line 1: text follows",
	"A=\"1\ns3cret\\\nx\"":                         "line 2: a quote is open since line 1",
	`A="s3cret\q"`:                                 `line 1: in double quotes a backslash may only precede n, r, t, $, " or \: write \\ if it belongs to the value, or else remove it`,
	`A="s3cret"#x"`:                                "line 1: text follows",
	`A='s3cret\\'s'`:                               "line 1: text follows",
	`A='s3cret\'s\'`:                               "line 1: the quote that opens here is never closed",
	"A='s3cret\\'#x\nB='b'":                        "line 1: the quote that opens here seems not to be closed",
	"A='s3cret\nB='#fff":                           "line 1: the quote that opens here seems not to be closed",
	"A=`s3cret\nB=s3cret`":                         "line 1: the backtick may open a value of several lines",
	"X=1\nA=`s3\\`cret\nB=\\`\nC=s3cret` # note\n": "line 2: the backtick may open a value of several lines",
	"A=`\ns3cret\n`":                               "line 1: the backtick may open a value of several lines",
	"A=`s3cret #b`":                                "line 1: the # lies between quotes",
	`A="s3cret" #x` + "\nB= #s3cret":               "line 2: the # could start the value",
	"A=1\ns3cret\n":                                "line 2: expected KEY=VALUE",
	"A: s3cret":                                    "line 1: expected KEY=VALUE",
	"=s3cret":                                      "line 1: expected KEY=VALUE",
	"my s3cret=1":                                  "line 1: expected KEY=VALUE",
	"A=" + pem:                                     "line 2: expected KEY=VALUE",
	"A=abcd\ns3cret==":                             "line 2: this looks like the end of base64",
	"A= #s3cret":                                   "line 1: the # could start the value",
	"A=# s3cret":                                   "line 1: the # could start the value",
	"A=s3cret\\\nB=1":                              "line 1: the final backslash",
	"A=“s3cret”":                                   "line 1: the value starts with a curly quote",
	"A=`s3cret`":                                   "line 1: the value starts with a curly quote or a backtick",
	"A=s3cret\u00a0":                               "line 1: the value holds an invisible",
	"A=\u00a0's3cret'":                             "line 1: the value holds an invisible",
	"A=s3cret\u200bx":                              "line 1: the value holds an invisible",
	"A=1\nB=s3cret\xe4":                            "line 2: not valid UTF-8",
	"A\x00=s3cret":                                 "line 1: a NUL",
	"A=1\nB=s3cret\rC=2\n":                         "line 2: a carriage return",
	"A=s3cret-and-more\nB\x00=\x001\x00":           "line 2: a NUL",

	"{}":             "no values",
	"\n[\"s3cret\"]": "line 2: a JSON bundle is one object",
	"{\"a\": \"s3cret\",\n\"\\u0061\": \"x\"}":  `line 2: the key "a" repeats line 1`,
	"{\"a\": 1,\n\"b\": {\n\"c\": \"s3cret\"}}": "line 2: a nested value",
	"{\n\n\"a\": [\"s3cret\"]}":                 "line 3: a nested value",
	"// note\n{\"a\": \"s3cret\"}":              "line 1: text comes before the JSON object",
	`{"a": null}`:                               "line 1: null",
	"{\n\"a\": \"s3cret\n}":                     "line 2: not valid JSON",
	"{\n\"a\": s3cret}":                         "line 2: not valid JSON",
	"{\n\"a\": 007}":                            "line 2: not valid JSON",
	"{\"a\": 1}\n{\"b\": \"s3cret\"}":           "line 2: not valid JSON",
	"{\n\"a\": \"s3cret\\ud800x\"}":             `line 2: a \u escape`,
	`{"a": "s3cret\uDC00"}`:                     `line 1: a \u escape`,
	`{"": "s3cret"}`:                            "line 1: a key has",
	`{"s3cret\u001b": "x"}`:                     "line 1: a key has",
}

func flatten(b Bundle) (pairs []string) {
	for _, key := range b.Keys() {
		value, _ := b.Value(key)
		pairs = append(pairs, key, value)
	}
	return pairs
}

func mustParse(t *testing.T, file string) Bundle {
	t.Helper()
	b, err := Parse([]byte(file))
	if err != nil {
		t.Fatalf("%q: %v", file, err)
	}
	return b
}

func TestParseHoweverTheFileIsSaved(t *testing.T) {
	for source, want := range accepted {
		for _, lineEnd := range []string{"\n", "\r\n", "\r"} {
			for encoding, file := range texttest.BundleEncodings(strings.ReplaceAll(source, "\n", lineEnd)) {
				b, err := Parse(file)
				if got := flatten(b); err != nil || !slices.Equal(got, want) {
					t.Errorf("%q in %s with %q: got %q, %v", source, encoding, lineEnd, got, err)
				}
			}
		}
	}
}

func TestRefusalGivesTheLineAndNotTheValue(t *testing.T) {
	for source, want := range refused {
		_, err := Parse([]byte(source))
		if fault.KindOf(err) != fault.Input || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "s3cr") {
			t.Errorf("%q: got %v, want %q", source, err, want)
		}
	}
}

func TestLimits(t *testing.T) {
	var many strings.Builder
	for i := range codec.MaxItems + 1 {
		fmt.Fprintf(&many, "%d=\n", i)
	}
	for want, file := range map[string]string{
		"larger than 4 MiB":     strings.Repeat("\n", maxFile+1),
		"a stage holds 1048576": "A='" + strings.Repeat("x", maxStored) + "'",
		"at most 65536 values":  many.String(),
	} {
		if _, err := Parse([]byte(file)); fault.KindOf(err) != fault.Input || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestOutputsArePinned(t *testing.T) {
	b := mustParse(t, "B=<é>\nA=''\n")
	if got, want := hex.EncodeToString(b.Encode()), "a261760167656e747269657382826142643cc3a93e82614160"; got != want {
		t.Errorf("Encode gave %s", got)
	}
	if got, want := string(b.JSON()), "{\n  \"B\": \"<é>\",\n  \"A\": \"\"\n}\n"; got != want {
		t.Errorf("JSON gave %q", got)
	}
	if _, ok := b.Value("a"); ok {
		t.Error("Value found a key in another case")
	}
}

func TestDecodeRefuses(t *testing.T) {
	e := entry{Key: "s3cret", Value: "s3cret"}
	for _, c := range []struct {
		raw  []byte
		want string
	}{
		{codec.Encode(stored{2, []entry{e}}), "format version 2"},
		{codec.Encode(stored{version, []entry{e, e}}), "not a valid bundle"},
		{codec.Encode(stored{version, nil}), "no values"},
		{[]byte("s3cret"), "not a valid bundle"},
	} {
		if _, err := Decode(c.raw); err == nil || !strings.Contains(err.Error(), c.want) || strings.Contains(err.Error(), "s3cr") {
			t.Errorf("got %v, want %q", err, c.want)
		}
	}
}

func TestBundleIsOpaque(t *testing.T) {
	b := mustParse(t, "A=s3cret")
	var out bytes.Buffer
	for _, verb := range []string{"%v", "%+v", "%#v", "%s", "%q"} {
		fmt.Fprintf(&out, verb+verb+verb, b, &b, struct{ hidden Bundle }{b})
	}
	slog.New(slog.NewJSONHandler(&out, nil)).Info("", "b", b, "nested", []Bundle{b})
	if got := out.String(); strings.Contains(got, "s3cr") || strings.Count(got, placeholder) != 12 {
		t.Errorf("got %s", got)
	}
}

func FuzzParse(f *testing.F) {
	for file := range accepted {
		f.Add([]byte(file))
	}
	for file := range refused {
		f.Add([]byte(file))
	}
	f.Fuzz(func(t *testing.T, file []byte) {
		b, err := Parse(file)
		if err != nil {
			if fault.KindOf(err) != fault.Input {
				t.Fatal(err)
			}
			return
		}
		decoded, err := Decode(b.Encode())
		if err != nil || !slices.Equal(flatten(decoded), flatten(b)) {
			t.Fatalf("the stored form reads differently: %v", err)
		}
		if !slices.Equal(flatten(mustParse(t, string(b.JSON()))), flatten(b)) {
			t.Fatal("the JSON form reads differently")
		}
	})
}

// Whatever a value holds, it comes back exactly from JSON, and exactly or not at
// all from quotes.
func FuzzValueIsNeverMisread(f *testing.F) {
	for _, value := range []string{pem, ` a #b \n "c" $d `, "it's", "x\nB=2"} {
		f.Add(value)
	}
	f.Fuzz(func(t *testing.T, value string) {
		if !utf8.ValidString(value) {
			return
		}
		want := []string{"A", value}
		object, _ := json.Marshal(map[string]string{"A": value})
		if got := flatten(mustParse(t, string(object))); !slices.Equal(got, want) {
			t.Fatalf("JSON gave %q", got)
		}
		if strings.ContainsAny(value, "\r\x00") {
			return
		}
		files := []string{`A="` + strings.NewReplacer(`\`, `\\`, `"`, `\"`).Replace(value) + `"`}
		if !strings.Contains(value, "'") {
			files = append(files, "A='"+value+"'")
		}
		for _, file := range files {
			b, err := Parse([]byte(file))
			if excused := err != nil && strings.Contains(value, "\n"); !excused && !slices.Equal(flatten(b), want) {
				t.Fatalf("%q gave %q, %v", file, flatten(b), err)
			}
		}
	})
}

func FuzzDecode(f *testing.F) {
	f.Add(codec.Encode(stored{version, []entry{{Key: "A", Value: "1"}}}))
	f.Fuzz(func(t *testing.T, raw []byte) {
		if b, err := Decode(raw); err == nil && !bytes.Equal(b.Encode(), raw) {
			t.Fatal("a bundle has two encodings")
		}
	})
}
