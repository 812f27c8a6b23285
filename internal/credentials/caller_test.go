package credentials

import (
	"strings"
	"testing"
)

var callers = map[string]caller{
	"\x00d7067f78d9827418/unit/app.service/db": {unit: "app.service", id: "db"},
	"\x00f/unit/a@b\\x2dc.service/x.y":         {unit: `a@b\x2dc.service`, id: "x.y"},
	"\x001a/cryptsetup/data":                   {volume: "data"},

	"":                                     {},
	"@1a/cryptsetup/data":                  {}, // a path
	"\x00/cryptsetup/data":                 {},
	"\x00xyz/cryptsetup/data":              {},
	"\x001a/cryptsetup/":                   {},
	"\x001a/cryptsetup/data\x00":           {},
	"\x001a/cryptsetup/data/more":          {},
	"\x001a/cryptsetup-tpm2/data":          {},
	"\x001a/cryptsetup-fido2-salt/data":    {},
	"\x001a/cryptsetup-pkcs11/data":        {},
	"\x001a/unit/app.service":              {},
	"\x001a/unit//db":                      {},
	"\x001a/unit/x/y/unit/app.service/db":  {},
	"\x0000000000000000001/cryptsetup/big": {},
}

func TestParseCaller(t *testing.T) {
	for address, want := range callers {
		if got, err := parseCaller(address); got != want || (err == nil) == (want == caller{}) {
			t.Errorf("%q: got %#v, %v", address, got, err)
		}
	}
}

func FuzzParseCaller(f *testing.F) {
	for address := range callers {
		f.Add(address)
	}
	f.Fuzz(func(t *testing.T, address string) {
		c, err := parseCaller(address)
		_, rest, _ := strings.Cut(address, "/")
		if err == nil && rest != "unit/"+c.unit+"/"+c.id && rest != "cryptsetup/"+c.volume {
			t.Fatalf("%q gave %#v", address, c)
		}
	})
}
