package armor_test

import (
	"bytes"
	"slices"
	"strings"
	"testing"

	"msssd/internal/armor"
	"msssd/internal/fault"
	"msssd/internal/text/texttest"
)

var (
	payload = bytes.Repeat([]byte{0, 0xfb, 0xff, 'x', 7}, 40)
	answer  = armor.Encode("ANSWER", payload)
)

func TestEncodingIsPinned(t *testing.T) {
	const want = "-----BEGIN MSSSD CARD-----\naGVsbG/rdrL3hqOgLQ\n-----END MSSSD CARD-----\n"
	if got := armor.Encode("CARD", []byte("hello")); got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

func rewrap(s string, width int, lineEnd string) string {
	var out strings.Builder
	for line := range slices.Chunk([]byte(strings.ReplaceAll(s, "\n", " ")), width) {
		out.WriteString(string(line) + lineEnd)
	}
	return out.String()
}

func TestSurvivesMail(t *testing.T) {
	prefixed := func(prefix string) string { return prefix + strings.ReplaceAll(answer, "\n", "\n"+prefix) }
	for name, mail := range map[string]string{
		"clean":               answer,
		"no final newline":    strings.TrimSpace(answer),
		"CRLF":                strings.ReplaceAll(answer, "\n", "\r\n"),
		"blank lines":         strings.ReplaceAll(answer, "\n", "\n\n"),
		"one line":            strings.ReplaceAll(answer, "\n", ""),
		"wrapped at 7":        rewrap(answer, 7, "\n"),
		"wrapped and quoted":  rewrap(answer, 20, "\r\n> > "),
		"quoted deeply":       prefixed(">>> > "),
		"indented":            prefixed("\t  "),
		"no-break spaces":     strings.ReplaceAll(prefixed("> "), " ", "\u00a0"),
		"zero-width spaces":   rewrap(answer, 30, "\u200b"),
		"joined dashes":       strings.ReplaceAll(answer, "-----", "—–"),
		"text around":         "Re: SEND MSSSD ANSWER - urgent\n```\n" + answer + "```\n-- \nops\n",
		"quoted repeat":       answer + "You wrote:\n" + prefixed("> "),
		"another kind beside": armor.Encode("REQUEST", payload) + answer,
		"a trimmed request":   "> -----BEGIN MSSSD REQUEST-----\n> AAAA [...]\n" + answer,
	} {
		for encoding, file := range texttest.Encodings(mail) {
			if got, err := armor.Decode("ANSWER", file); err != nil || !bytes.Equal(got, payload) {
				t.Errorf("%s in %s: %v", name, encoding, err)
			}
		}
	}
	latin1 := "Gr\xfc\xdfe\n" + strings.ReplaceAll(answer, " ", "\xa0")
	if got, err := armor.Decode("ANSWER", []byte(latin1)); err != nil || !bytes.Equal(got, payload) {
		t.Errorf("Latin-1: %v", err)
	}
}

func TestErrorsSayWhy(t *testing.T) {
	lines := strings.SplitAfter(answer, "\n")
	request := armor.Encode("REQUEST", payload)
	for _, c := range []struct{ text, want string }{
		{"", "found no answer"},
		{answer[:100], "cut short (no END line)"},
		{answer[100:], "cut short (no BEGIN line)"},
		{answer[:100] + answer, "cut short"},
		{answer[:100] + request[100:], "cut short"},
		{lines[0] + strings.Join(lines[2:], ""), "checksum"},
		{"-----BEGIN MSSSD ANSWER----------END MSSSD ANSWER-----", "checksum"},
		{strings.ReplaceAll(request, "REQUEST", "ANSWER"), "checksum"},
		{request, "this is a request, not an answer"},
		{answer + armor.Encode("ANSWER", nil), "2 different answers"},
		{answer + strings.Repeat(" ", armor.MaxText), "larger than 4 MiB"},
	} {
		_, err := armor.Decode("ANSWER", []byte(c.text))
		if fault.KindOf(err) != fault.Input || !strings.Contains(err.Error(), c.want) {
			t.Errorf("got %v, want %q", err, c.want)
		}
	}
}

func TestEveryChangedCharacterIsCaught(t *testing.T) {
	for i, c := range []byte(answer) {
		if c == '-' || c == '\n' || c == ' ' {
			continue
		}
		changed := []byte(answer)
		changed[i] ^= 1
		if _, err := armor.Decode("ANSWER", changed); err == nil {
			t.Errorf("a change at %d went unnoticed", i)
		}
	}
}

func TestDecodeAllKeepsOrderAndDropsRepeats(t *testing.T) {
	other := armor.Encode("ANSWER", []byte("other"))
	got, err := armor.DecodeAll("ANSWER", []byte(other+answer+other))
	if err != nil || !slices.EqualFunc(got, [][]byte{[]byte("other"), payload}, bytes.Equal) {
		t.Errorf("got %q, %v", got, err)
	}
}

func FuzzDecode(f *testing.F) {
	f.Add([]byte(answer))
	f.Add([]byte(answer[:100] + answer))
	f.Fuzz(func(t *testing.T, data []byte) {
		if got, err := armor.DecodeAll("ANSWER", data); (err == nil) == (len(got) == 0) {
			t.Fatalf("%d payloads with error %v", len(got), err)
		}
		got, err := armor.Decode("CARD", []byte(armor.Encode("CARD", data)))
		if err != nil || !bytes.Equal(got, data) {
			t.Fatalf("round trip: %v", err)
		}
	})
}
