package luks

import (
	"bytes"
	"encoding/json"
	"io"
	"os"
	"slices"
	"testing"

	"filippo.io/age/armor"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// goldenHeader is what cryptsetup printed for the image in test/compat.
func goldenHeader() []byte { return must(os.ReadFile("testdata/header.json")) }

func TestGoldenTokens(t *testing.T) {
	h := must(parseHeader(goldenHeader()))
	if len(h.bindings) != 2 {
		t.Fatalf("%d bindings", len(h.bindings))
	}
	for _, b := range h.bindings {
		var stored bytes.Buffer
		if err := json.Compact(&stored, h.Tokens[b.id]); err != nil || !bytes.Equal(encode(b.token), stored.Bytes()) || !h.untouched(b) {
			t.Errorf("slot %d has %.300s, which is now written as %.300s", b.slot, &stored, encode(b.token))
		}
	}
	file := must(io.ReadAll(armor.NewReader(bytes.NewReader(must(os.ReadFile("testdata/slot1.age"))))))
	if packed := h.bindings[0].token.Sealed; !bytes.Equal(must(unpack(packed)), file) || must(pack(file)) != packed {
		t.Error("the token and the sealed file no longer give each other")
	}
}

func TestGoldenJournal(t *testing.T) {
	const stored = `{"type":"msssd-journal","keyslots":[],"marks":[{"slot":31,"iterations":4999},{"slot":30,"salt":"0123456789abcdef"}]}`
	j := journal{tokenFrame{journalType, []string{}}, []mark{{Slot: 31, Iterations: 4999}, {Slot: 30, Salt: "0123456789abcdef"}}}
	if got := string(encode(j)); got != stored || len(got+`"31":,`) > journalRoom {
		t.Errorf("%d bytes: %s", len(got), got)
	}
}

func TestOnlyAMarkedSlotWithNoTokenIsALeftover(t *testing.T) {
	for name, c := range map[string]struct {
		mark  func(*header) mark
		bound bool
		want  []int
	}{
		"by its salt":        {func(h *header) mark { return mark{Slot: 1, Salt: h.salt(1)} }, false, []int{1}},
		"by its iterations":  {func(h *header) mark { return mark{Slot: 1, Iterations: h.Slots[1].KDF.Iterations} }, false, []int{1}},
		"still bound":        {func(h *header) mark { return mark{Slot: 1, Salt: h.salt(1)} }, true, nil},
		"another salt":       {func(h *header) mark { return mark{Slot: 1, Salt: h.salt(2)} }, false, nil},
		"other iterations":   {func(*header) mark { return mark{Slot: 1, Iterations: 1000} }, false, nil},
		"no mark at all":     {func(*header) mark { return mark{Slot: 1} }, false, nil},
		"a slot that is not": {func(*header) mark { return mark{Slot: 7} }, false, nil},
	} {
		h := must(parseHeader(goldenHeader()))
		if h.journals[9] = (journal{Marks: []mark{c.mark(h)}}); !c.bound {
			h.bindings = nil
		}
		if got := h.leftovers(); !slices.Equal(got, c.want) {
			t.Errorf("%s: %v, want %v", name, got, c.want)
		}
	}
}

func FuzzHeader(f *testing.F) {
	f.Add(goldenHeader())
	f.Add([]byte(`{"keyslots":{"0":{"type":"luks2"}},"digests":{"0":{"keyslots":["0"],"segments":["0"]}},"tokens":{"0":{"type":"msssd","keyslots":["0"]},"1":{"type":"msssd-journal","marks":[{"slot":0}]}}}`))
	f.Fuzz(func(t *testing.T, dump []byte) {
		h, err := parseHeader(dump)
		if err != nil {
			return
		}
		for _, b := range h.bindings {
			if !h.opensData(b.slot) || slices.Contains(h.leftovers(), b.slot) || b.flaw == nil && len(b.token.ID) != 64 {
				t.Fatalf("%+v", b)
			}
		}
	})
}

func FuzzUnpack(f *testing.F) {
	f.Add(must(parseHeader(goldenHeader())).bindings[0].token.Sealed)
	f.Add("zzzzzzzzzzzzzzzzzzzzzzzzzzzzzzzzzzzzzzzzzzzzzz")
	f.Fuzz(func(t *testing.T, packed string) {
		file, err := unpack(packed)
		if err != nil {
			return
		}
		if again, err := pack(file); err == nil && !bytes.Equal(must(unpack(again)), file) {
			t.Fatal("it does not come back")
		}
	})
}
