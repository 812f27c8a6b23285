package msss

import (
	"bytes"
	"encoding/json"
	"fmt"
	"log/slog"
	"regexp"
	"strings"
	"testing"
)

const placeholder = "[secret]"

// render shows v in every way that a careless caller might.
func render(t *testing.T, v any) string {
	var out bytes.Buffer
	for _, verb := range strings.Fields("%v %+v %#v %s %q %x %X %d %b %o %c %U %t %e %f %g") {
		fmt.Fprintf(&out, verb+"\n", v)
	}
	slog.New(slog.NewTextHandler(&out, nil)).Info("", "v", v)
	slog.New(slog.NewJSONHandler(&out, nil)).Info("", "v", v)
	if err := json.NewEncoder(&out).Encode(v); err != nil {
		t.Fatal(err)
	}
	return out.String()
}

func checkOpaque[T any](t *testing.T, v T) {
	// The byte 0x11, repeated: raw, quoted, in decimal, hexadecimal and base64.
	leak := regexp.MustCompile(`\x11|\\x11|\\u0011|17 17|(11){12}|0x11, |ERERERER`)
	if !leak.MatchString(render(t, bytes.Repeat([]byte{0x11}, 32))) {
		t.Fatal("the pattern misses plain bytes")
	}
	type exported struct{ V T }
	type unexported struct{ v T }
	for _, holder := range []any{v, &v, []T{v}, map[int]T{1: v}, exported{v}, unexported{v}, &unexported{v}} {
		if out := render(t, holder); leak.MatchString(out) {
			t.Errorf("%T leaks:\n%s", holder, out)
		}
	}
	if out := render(t, v); strings.Count(out, placeholder) != strings.Count(out, "\n") {
		t.Errorf("%T lacks its placeholder:\n%s", v, out)
	}
}

func TestSecretsPrintAsAPlaceholder(t *testing.T) {
	filled := func(size int) []byte { return bytes.Repeat([]byte{0x11}, size) }
	checkOpaque(t, must(ParseShareSeed(filled(seedSize))))
	checkOpaque(t, must(ParseShare(filled(ShareSize))))
	checkOpaque(t, must(ParseShadow(filled(ShadowSize))))
	checkOpaque(t, Link{hide(filled(32))})

	recovered := Recovered{Secret: filled(32)}
	for _, v := range []any{recovered, &recovered} {
		if got, want := render(t, v), render(t, Link{}); strings.Count(got, placeholder) != strings.Count(want, placeholder) {
			t.Errorf("%T prints as:\n%s", v, got)
		}
	}
}
