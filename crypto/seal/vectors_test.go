package seal

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"os"
	"testing"

	"msssd/crypto/field"
)

type hexBytes []byte

func (b *hexBytes) UnmarshalText(text []byte) (err error) {
	*b, err = hex.AppendDecode(nil, text)
	return err
}

type vectorCase struct {
	Gates []struct {
		T        int
		Children []Child
	}
	Label                      hexBytes
	Capsules, Exports, Masters []hexBytes
	FileKey                    hexBytes `json:"file_key"`
	Want                       struct {
		Tree, Context, Check, Box     hexBytes
		Shadows, Commitments, Offsets []hexBytes
	}
}

func readVectors(t testing.TB) []vectorCase {
	t.Helper()
	var file struct {
		Suite string
		Cases []vectorCase
	}
	decoder := json.NewDecoder(bytes.NewReader(must(os.ReadFile("testdata/vectors.json"))))
	decoder.DisallowUnknownFields() // or a new field would go unchecked
	if err := decoder.Decode(&file); err != nil {
		t.Fatal(err)
	}
	if file.Suite != "msssd/v2" || len(file.Cases) == 0 {
		t.Fatalf("the file holds %d cases of suite %q", len(file.Cases), file.Suite)
	}
	return file.Cases
}

func each[A, B any](list []A, f func(A) B) []B {
	mapped := make([]B, len(list))
	for i, a := range list {
		mapped[i] = f(a)
	}
	return mapped
}

func (c vectorCase) seal() (Tree, *Stanza) {
	var tree Tree
	for _, gate := range c.Gates {
		tree = append(tree, Gate{gate.T, gate.Children})
	}
	plain := func(b hexBytes) []byte { return b }
	masters := each(c.Masters, func(b hexBytes) field.Vector { return must(field.Decode(b)) })
	return tree, must(seal(tree, c.Label, each(c.Capsules, plain), each(c.Exports, plain), masters, c.FileKey))
}

func TestVectors(t *testing.T) {
	for i, c := range readVectors(t) {
		t.Run(fmt.Sprint(i+1), func(t *testing.T) {
			same := func(name string, got, want any) {
				t.Helper()
				if g, w := fmt.Sprintf("%x", got), fmt.Sprintf("%x", want); g != w {
					t.Errorf("%s is %s, want %s", name, g, w)
				}
			}
			tree, stanza := c.seal()
			ctx := must(stanza.ID(tree))
			var derived [][]byte
			for i, export := range c.Exports {
				derived = append(derived, ctx.shadow(i+1, export).Encode())
			}
			same("tree", tree.encode(), c.Want.Tree)
			same("context", ctx[:], c.Want.Context)
			same("shadows", derived, c.Want.Shadows)
			same("commitments", stanza.Commitments, c.Want.Commitments)
			same("offsets", stanza.Offsets, c.Want.Offsets)
			same("check", stanza.Check, c.Want.Check)
			same("box", stanza.Box, c.Want.Box)

			shadows := map[int]Shadow{}
			for i, shadow := range c.Want.Shadows {
				shadows[i+1] = must(ParseShadow(shadow))
			}
			same("the file key", must(stanza.Open(tree, shadows)), c.FileKey)
		})
	}
}
