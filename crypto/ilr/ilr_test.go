package ilr_test

import (
	"fmt"
	"math/big"
	"math/rand/v2"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"msssd/crypto/field"
	"msssd/crypto/ilr"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// instance is a sequence of Theorem 1 or 2, computed literally with math/big.
type instance struct {
	t, l      int
	sign      ilr.Sign
	c         field.Vector
	recursion ilr.Recursion
	u         []field.Vector
}

func randomVector(random *rand.Rand, width int) field.Vector {
	v := make(field.Vector, width)
	for s := range v {
		v[s] = field.New(random.Uint64())
	}
	return v
}

// factor returns sign^exponent · C(n,k) · e as an integer.
func factor(sign ilr.Sign, exponent, n, k int, e field.Element) *big.Int {
	x := new(big.Int).Exp(big.NewInt(int64(sign)), big.NewInt(int64(exponent)), nil)
	x.Mul(x, new(big.Int).Binomial(int64(n), int64(k)))
	return x.Mul(x, new(big.Int).SetUint64(e.Uint64()))
}

func newInstance(random *rand.Rand, t, l int, sign ilr.Sign, c field.Vector, length int) instance {
	in := instance{t, l, sign, c, must(ilr.New(t, l, sign, c)), nil}
	k := t + l - 1
	for range k {
		in.u = append(in.u, randomVector(random, len(c)))
	}
	for j := 0; j+k < length; j++ {
		next := make(field.Vector, len(c))
		for s := range c {
			sum := factor(sign, j, j, l, c[s])
			for lambda := 1; lambda <= k; lambda++ {
				sum.Sub(sum, factor(-sign, lambda, k, lambda, in.u[j+k-lambda][s]))
			}
			next[s] = field.New(sum.Mod(sum, big.NewInt(field.Q)).Uint64())
		}
		in.u = append(in.u, next)
	}
	return in
}

func (in instance) terms(indices []int) []ilr.Term {
	terms := make([]ilr.Term, len(indices))
	for i, j := range indices {
		terms[i] = ilr.Term{Index: j, Value: in.u[j]}
	}
	return terms
}

// forEachInstance covers Type-t, Type-l and the homogeneous case, under both signs.
func forEachInstance(t *testing.T, check func(*testing.T, *rand.Rand, instance)) {
	random := rand.New(rand.NewPCG(1, 2))
	for paramT := range 7 {
		for l := max(0, 1-paramT); l < 7; l++ {
			for _, sign := range []ilr.Sign{ilr.Plain, ilr.Alternating} {
				for _, c := range []field.Vector{randomVector(random, 2), make(field.Vector, 1)} {
					in := newInstance(random, paramT, l, sign, c, paramT+2*l+8)
					t.Run(fmt.Sprintf("t=%d,l=%d,sign=%d,width=%d", paramT, l, sign, len(c)), func(t *testing.T) { check(t, random, in) })
				}
			}
		}
	}
}

func run(first, count int) (indices []int) {
	for i := range count {
		indices = append(indices, first+i)
	}
	return indices
}

func checkAgreement(t rapid.TB, random *rand.Rand, in instance) {
	r, k := in.recursion, in.recursion.Order()
	if got := must(r.Generate(in.u[:k], len(in.u)-1)); !slices.EqualFunc(got, in.u, slices.Equal) {
		t.Fatalf("Generate gives %v, want %v", got, in.u)
	}
	window := in.terms(run(random.IntN(len(in.u)-k+1), k))
	if got := must(r.StepBack(window)); !slices.Equal(got, in.u[0]) {
		t.Fatalf("StepBack gives %v, want %v", got, in.u[0])
	}
	for _, terms := range [][]ilr.Term{window, in.terms(random.Perm(len(in.u))[:k])} {
		vandermonde, lagrange := must(r.Vandermonde(terms)), must(r.Lagrange(terms))
		for j, want := range in.u {
			if !slices.Equal(vandermonde.At(j), want) || !slices.Equal(lagrange.At(j), want) {
				t.Fatalf("u_%d is %v by Vandermonde and %v by Lagrange, want %v", j, vandermonde.At(j), lagrange.At(j), want)
			}
		}
	}
}

func TestEveryWayAgreesWithBig(t *testing.T) {
	forEachInstance(t, func(t *testing.T, random *rand.Rand, in instance) { checkAgreement(t, random, in) })
	rapid.Check(t, func(t *rapid.T) {
		random := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0))
		paramT := rapid.IntRange(0, 40).Draw(t, "t")
		l := rapid.IntRange(max(0, 1-paramT), 40).Draw(t, "l")
		sign := rapid.SampledFrom([]ilr.Sign{ilr.Plain, ilr.Alternating}).Draw(t, "sign")
		checkAgreement(t, random, newInstance(random, paramT, l, sign, randomVector(random, 1), paramT+2*l+5))
	})
}

// A polynomial's degree is the number of differences that leave something.
func TestDegreeBound(t *testing.T) {
	forEachInstance(t, func(t *testing.T, _ *rand.Rand, in instance) {
		var p field.Vector
		for j, u := range in.u {
			if in.sign == ilr.Alternating && j%2 == 1 {
				p = append(p, u[0].Neg())
			} else {
				p = append(p, u[0])
			}
		}
		degree := -1
		for ; !slices.Equal(p, make(field.Vector, len(p))); degree++ {
			p = p[1:].Sub(p[:len(p)-1])
		}
		bound := in.t + 2*in.l - 1
		want := bound
		if in.c[0] == (field.Element{}) {
			want = in.t + in.l - 2
		}
		if degree != want || in.recursion.Degree() != bound {
			t.Fatalf("the degree is %d, want %d; Degree is %d, want %d", degree, want, in.recursion.Degree(), bound)
		}
	})
}

func TestFarApartIndices(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	in := newInstance(random, 11, 2, ilr.Alternating, randomVector(random, 1), ilr.MaxIndex+1)
	terms := in.terms(append(run(1, 6), run(ilr.MaxIndex-6, 6)...))
	for _, sequence := range []ilr.Sequence{must(in.recursion.Lagrange(terms)), must(in.recursion.Vandermonde(terms))} {
		for _, j := range []int{0, 2000, ilr.MaxIndex} {
			if !slices.Equal(sequence.At(j), in.u[j]) {
				t.Errorf("u_%d is %v, want %v", j, sequence.At(j), in.u[j])
			}
		}
	}
}

func failure[T any](_ T, err error) error { return err }

func TestBadInputIsRefused(t *testing.T) {
	v := make(field.Vector, 1)
	r := must(ilr.New(2, 1, ilr.Plain, v))
	for name, err := range map[string]error{
		"t and l zero":    failure(ilr.New(0, 0, ilr.Plain, v)),
		"negative t":      failure(ilr.New(-1, 3, ilr.Plain, v)),
		"large degree":    failure(ilr.New(1, ilr.MaxIndex, ilr.Plain, v)),
		"no sign":         failure(ilr.New(1, 1, 0, v)),
		"scheme 5":        failure(ilr.ForScheme(5, 1, v)),
		"too few terms":   failure(r.Lagrange([]ilr.Term{{1, v}})),
		"repeated index":  failure(r.Lagrange([]ilr.Term{{1, v}, {1, v}})),
		"negative index":  failure(r.Vandermonde([]ilr.Term{{-1, v}, {1, v}})),
		"large index":     failure(r.Vandermonde([]ilr.Term{{1, v}, {ilr.MaxIndex + 1, v}})),
		"wrong width":     failure(r.Lagrange([]ilr.Term{{1, v}, {2, nil}})),
		"gap":             failure(r.StepBack([]ilr.Term{{1, v}, {3, v}})),
		"ends too early":  failure(r.Generate([]field.Vector{v, v}, 0)),
		"goes on too far": failure(r.Generate([]field.Vector{v, v}, ilr.MaxIndex+1)),
	} {
		if err == nil {
			t.Errorf("%s: accepted", name)
		}
	}
}

// The second differences of the squares are 2.
func Example() {
	squares, _ := ilr.New(3, 0, ilr.Plain, field.Vector{field.New(2)})
	u, _ := squares.Generate([]field.Vector{{field.New(0)}, {field.New(1)}}, 5)
	fmt.Println(u)

	sequence, _ := squares.Lagrange([]ilr.Term{{Index: 2, Value: u[2]}, {Index: 5, Value: u[5]}})
	fmt.Println(sequence.At(12))
	// Output:
	// [[0] [1] [4] [9] [16] [25]]
	// [144]
}
