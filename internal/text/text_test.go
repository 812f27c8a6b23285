package text_test

import (
	"strings"
	"testing"
	"unicode"
	"unicode/utf8"

	"msssd/internal/text"
	"msssd/internal/text/texttest"
)

func TestEscape(t *testing.T) {
	for in, want := range map[string]string{
		"":                     "",
		`C:\new "x" 100%`:      `C:\new "x" 100%`,
		"Größe 鍵 مفتاح 🔑 ❤️ �": "Größe 鍵 مفتاح 🔑 ❤️ �",
		"a\nb\r\tc":            `a\nb\r\tc`,
		"\x1b[2J\x00\x7f":      `\x1b[2J\x00\x7f`,
		"\u009b\u0085":         `\u009b\u0085`,
		"\u202egpj\u2066":      `\u202egpj\u2066`,
		"a\u200bb\ufeff\u00ad": `a\u200bb\ufeff\u00ad`,
		"\u2028\u2029\u3164":   `\u2028\u2029\u3164`,
		"\U000e0041\U000e0100": `\U000e0041\U000e0100`,
		"\x9b\xe2\x80":         `\x9b\xe2\x80`,
	} {
		if got := text.Escape(in); got != want {
			t.Errorf("Escape(%+q) = %+q, want %+q", in, got, want)
		}
	}
}

func TestEscapeLinesKeepsOnlyLineFeeds(t *testing.T) {
	if got, want := text.EscapeLines("a\r\n\n\x1bb\n"), "a\\r\n\n\\x1bb\n"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestDecodeReadsEveryEncoding(t *testing.T) {
	for _, want := range []string{"", "A", "KEY=pässword 🔑 鍵 \ufffd\r\n"} {
		for name, file := range texttest.Encodings(want) {
			if got, err := text.Decode(file); err != nil || got != want {
				t.Errorf("%s: got %q, %v; want %q", name, got, err, want)
			}
		}
	}
}

func TestDecodeRefusesBrokenText(t *testing.T) {
	for file, want := range map[string]string{
		"a\np\xe4ss":                     "line 2: not valid UTF-8",
		"\ufffd\n\xef\xbf":               "line 2: not valid UTF-8",
		"\xff\xfe\xfd\xff\n\x00\x00\xd8": "line 2: not valid UTF-16",
		"\xff\xfea\x00\n\x00b":           "line 2: not valid UTF-16",
		"\xff\xfe\x00\xd8a\x00":          "line 1: not valid UTF-16",
		"\xfe\xff\x00a\xdc\x00":          "line 1: not valid UTF-16",
		"\xff\xfe\x00\x00a\x00\x00\x00":  "UTF-32",
	} {
		if _, err := text.Decode([]byte(file)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("Decode(%q): got %v, want %q", file, err, want)
		}
	}
}

func TestOneStrayNULIsNotUTF16(t *testing.T) {
	const file = "A\x00=value"
	if got, err := text.Decode([]byte(file)); err != nil || got != file {
		t.Errorf("got %q, %v", got, err)
	}
}

func FuzzEscape(f *testing.F) {
	f.Add("a\n\x1b\u202e\xff\\n")
	f.Fuzz(func(t *testing.T, s string) {
		once := text.Escape(s)
		steers := func(r rune) bool { return unicode.In(r, unicode.Cc, unicode.Bidi_Control) }
		if !utf8.ValidString(once) || strings.ContainsFunc(once, steers) || text.Escape(once) != once {
			t.Fatalf("Escape(%+q) = %+q", s, once)
		}
	})
}

func FuzzDecode(f *testing.F) {
	for _, file := range texttest.Encodings("a=🔑\n") {
		f.Add(file)
	}
	f.Fuzz(func(t *testing.T, file []byte) {
		salvaged := text.Salvage(file)
		got, err := text.Decode(file)
		if !utf8.ValidString(salvaged) || err == nil && strings.TrimLeft(strings.ReplaceAll(got, "\ufffd", ""), "\ufeff") != salvaged {
			t.Fatalf("Decode gave %q, and Salvage %q", got, salvaged)
		}
	})
}
