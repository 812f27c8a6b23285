package sealed

import (
	"reflect"
	"slices"
	"strings"
	"testing"

	"filippo.io/age"
	"filippo.io/age/plugin"

	"msssd/crypto/keys"
	"msssd/crypto/seal"
	"msssd/internal/codec"
	"msssd/internal/fault"
	"msssd/internal/reason"
)

func TestTheLargestPointerFitsALine(t *testing.T) {
	largest := Pointer{Note: strings.Repeat("é", seal.MaxNote/2)}
	for i := range seal.MaxOwners {
		largest.Owners = append(largest.Owners, keys.ID{byte(i)})
	}
	recipient := must(largest.Encode())
	if got := must(ParsePointer(recipient)); !reflect.DeepEqual(got, largest) || len(recipient) > 1500 {
		t.Errorf("%d characters give %v", len(recipient), got)
	}
	slices.Reverse(largest.Owners)
	if must(largest.Encode()) != recipient {
		t.Error("the order of the owners changes the recipient")
	}
	largest.Note += "x"
	if _, err := largest.Encode(); err == nil {
		t.Error("a long note was encoded")
	}
}

func TestParsePointer(t *testing.T) {
	r := must(pointer.Encode())
	for _, typed := range []string{r, "\ufeff " + r + "\u00a0\r\n", "> " + r[:70] + "\n> " + r[70:], strings.ToUpper(r)} {
		if got, err := ParsePointer(typed); err != nil || !reflect.DeepEqual(got, pointer) || !IsPointer(typed) {
			t.Errorf("%q: %v, %v", typed, got, err)
		}
	}
	raw := func(p Pointer) string { return plugin.EncodeRecipient(Name, codec.Encode(versionedPointer{1, p})) }
	for name, c := range map[string]struct{ typed, says string }{
		"a name":          {"hunter2", "starts with age1msssd1"},
		"an age key":      {must(age.GenerateX25519Identity()).Recipient().String(), "starts with age1msssd1"},
		"cut":             {r[:len(r)-1], "checksum"},
		"another plugin":  {plugin.EncodeRecipient(Name+"1x", must(pointer.data())), "checksum"},
		"huge":            {strings.Repeat(r, 100), "the limit"},
		"no data":         {plugin.EncodeRecipient(Name, nil), "invalid recipient"},
		"long note":       {raw(Pointer{Note: strings.Repeat("x", 257)}), "at most 256"},
		"unsorted owners": {raw(Pointer{Owners: []keys.ID{{2}, {1}}}), "canonical"},
	} {
		_, err := ParsePointer(c.typed)
		checkRefusal(t, name, err, fault.Input, reason.BadRecipient, c.says)
	}
}

func FuzzParsePointer(f *testing.F) {
	f.Add(must(pointer.data()))
	f.Add([]byte(must(pointer.Encode())))
	f.Fuzz(func(t *testing.T, data []byte) {
		// As the data of a recipient too, or the checksum would hide the decoder.
		for _, typed := range []string{string(data), plugin.EncodeRecipient(Name, data)} {
			if p, err := ParsePointer(typed); err == nil && must(p.Encode()) != tidy(typed) {
				t.Fatal("a second encoding was accepted")
			}
		}
	})
}
