package field_test

import (
	"bytes"
	"fmt"
	"math"
	"math/big"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"msssd/crypto/field"
)

var (
	q     = big.NewInt(field.Q)
	words = rapid.OneOf(rapid.Uint64(), rapid.SampledFrom([]uint64{0, 1, field.Q - 1, field.Q, field.Q + 1, 2 * field.Q, math.MaxUint64}))
)

func toBig(x uint64) *big.Int { return new(big.Int).SetUint64(x) }

func agree(t *rapid.T, operation string, got field.Element, want *big.Int) {
	if want.Mod(want, q); got.String() != want.String() {
		t.Fatalf("%s gives %v, math/big gives %v", operation, got, want)
	}
}

func TestArithmeticAgreesWithBig(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		for range 50 {
			x, y := words.Draw(t, "x"), words.Draw(t, "y")
			a, b := field.New(x), field.New(y)
			agree(t, "New", a, toBig(x))
			agree(t, "NewWide", field.NewWide(x, y), new(big.Int).Add(new(big.Int).Lsh(toBig(x), 64), toBig(y)))
			agree(t, "Add", a.Add(b), new(big.Int).Add(toBig(x), toBig(y)))
			agree(t, "Sub", a.Sub(b), new(big.Int).Sub(toBig(x), toBig(y)))
			agree(t, "Mul", a.Mul(b), new(big.Int).Mul(toBig(x), toBig(y)))
			agree(t, "Neg", a.Neg(), new(big.Int).Neg(toBig(x)))
			inverse := new(big.Int) // stays 0 when there is none
			inverse.ModInverse(toBig(x), q)
			agree(t, "Inv", a.Inv(), inverse)
		}
	})
}

func TestVectorsAgreeWithBig(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var v, w field.Vector
		dot := new(big.Int)
		for range rapid.IntRange(0, 200).Draw(t, "length") {
			x, y := words.Draw(t, "x"), words.Draw(t, "y")
			v, w = append(v, field.New(x)), append(w, field.New(y))
			dot.Add(dot, new(big.Int).Mul(toBig(x), toBig(y)))
		}
		agree(t, "Dot", v.Dot(w), dot)
		if !slices.Equal(v.Add(w).Add(v.Sub(w)), v.Scale(field.New(2))) {
			t.Fatal("(v+w) + (v-w) is not 2v")
		}
	})
}

func TestDotOfTheLargestElementsDoesNotOverflow(t *testing.T) {
	minusOnes := slices.Repeat(field.Vector{field.New(field.Q - 1)}, 1000)
	if got := minusOnes.Dot(minusOnes); got != field.New(1000) {
		t.Fatalf("got %v, want 1000", got)
	}
}

func TestSampleClearsThreeBitsAndReduces(t *testing.T) {
	uniform := append(bytes.Repeat([]byte{0xff}, 8), 7, 0, 0, 0, 0, 0, 0, 0xe0)
	if got := field.Sample(uniform); !slices.Equal(got, field.Vector{{}, field.New(7)}) {
		t.Fatalf("got %v, want [0 7]", got)
	}
}

// Source without an "if" can still compile to a branch, so this reads the compiler's output.
func TestElementArithmeticCompilesWithoutBranches(t *testing.T) {
	listing, err := exec.CommandContext(t.Context(), "go", "build", "-gcflags=-S", ".").CombinedOutput()
	if err != nil {
		t.Fatalf("%v: %s", err, listing)
	}
	branch := regexp.MustCompile(`\t(J[A-LN-Z][A-Z]+|JMI|B(EQ|NE|L[OSTE]|H[IS]|G[TE]|C[CS]|MI|PL)|[CT]BN?Z)\t`) // amd64 and arm64
	for name, want := range map[string]bool{
		"New": false, "NewWide": false, "Element.Add": false, "Element.Sub": false, "Element.Neg": false, "Element.Mul": false,
		"Element.Inv": true, // its loop shows that the pattern finds branches
	} {
		_, rest, found := strings.Cut(string(listing), "\nmsssd/crypto/field."+name+" STEXT")
		body, _, _ := strings.Cut(rest, " STEXT")
		if !found || branch.MatchString(body) != want {
			t.Errorf("%s: found %v, want branches %v, in:\n%s", name, found, want, body)
		}
	}
}

func FuzzDecode(f *testing.F) {
	f.Add(field.Vector{field.New(field.Q - 1), {}}.Encode())
	f.Add([]byte{0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0x1f}) // Q itself
	f.Add([]byte{0, 0, 0, 0, 0, 0, 0, 0x80})
	f.Add([]byte{1, 2, 3})
	f.Fuzz(func(t *testing.T, encoded []byte) {
		v, err := field.Decode(encoded)
		canonical := bytes.Equal(field.Sample(encoded).Encode(), encoded)
		if (err == nil) != canonical || canonical && !bytes.Equal(v.Encode(), encoded) {
			t.Fatalf("%x decodes to %v, %v", encoded, v, err)
		}
	})
}

func Example() {
	three := field.New(3)
	fmt.Println(three.Neg(), three.Inv().Mul(field.New(12)))
	// Output: 2305843009213693948 4
}
