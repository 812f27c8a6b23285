// Package ilr generates and solves the inhomogeneous linear recursions of Yang
// and Fu's Theorems 1 and 2. With k = t + l − 1 and σ = ±1, a sequence obeys
//
//	Σ_{λ=0..k} C(k,λ) · (−σ)^λ · u_{j+k−λ}  =  σ^j · C(j,l) · c     (j ≥ 0)
//
// The left side is σ^(j+k) times the k-th difference of σ^j·u_j, so
//
//	σ^j·u_j  =  P(j) + σ^k · C(j, k+l) · c
//
// for a polynomial P of degree below k. Any k terms fix P, and with it the
// sequence. Terms are vectors; each component follows the recursion by itself.
//
// Indices and parameters are public. Nothing branches or indexes on a term's value.
package ilr

import (
	"fmt"
	"slices"

	"msssd/crypto/field"
)

// MaxIndex bounds the index of a term and the degree of a general term.
const MaxIndex = 4095

// Sign is σ.
type Sign int

// The two families of recursions.
const (
	Plain       Sign = +1 // Theorem 1
	Alternating Sign = -1 // Theorem 2
)

// Recursion is one recurrence with its constant. It is immutable.
type Recursion struct {
	order, l int
	sign     Sign
	c        field.Vector
}

// Term is u_Index.
type Term struct {
	Index int
	Value field.Vector
}

// New returns the recursion with the theorems' parameters t and l, whose terms
// have as many components as c. Fixing l gives Type-t, fixing t gives Type-l,
// and a zero c gives the homogeneous case.
func New(t, l int, sign Sign, c field.Vector) (Recursion, error) {
	switch {
	case t < 0 || l < 0 || t == 0 && l == 0:
		return Recursion{}, fmt.Errorf("t=%d and l=%d: neither may be negative, and one must be positive", t, l)
	case t > MaxIndex+1 || l > MaxIndex || t+2*l-1 > MaxIndex:
		return Recursion{}, fmt.Errorf("t=%d and l=%d: the degree t+2l-1 may be at most %d", t, l, MaxIndex)
	case sign != Plain && sign != Alternating:
		return Recursion{}, fmt.Errorf("the sign is %d, not +1 or -1", sign)
	}
	return Recursion{order: t + l - 1, l: l, sign: sign, c: slices.Clone(c)}, nil
}

// ForScheme returns the recursion of scheme 1, 2, 3 or 4. Its order is the threshold.
func ForScheme(scheme, threshold int, c field.Vector) (Recursion, error) {
	switch scheme {
	case 1:
		return New(threshold, 1, Plain, c)
	case 2:
		return New(threshold, 1, Alternating, c)
	case 3:
		return New(1, threshold, Plain, c)
	case 4:
		return New(1, threshold, Alternating, c)
	}
	return Recursion{}, fmt.Errorf("there is no scheme %d; choose 1, 2, 3 or 4", scheme)
}

// Order is t + l − 1: the number of terms that fix a sequence.
func (r Recursion) Order() int { return r.order }

// Degree is t + 2l − 1: the bound on the degree of σ^j·u_j as a polynomial in j.
func (r Recursion) Degree() int { return r.order + r.l }

// Sign returns σ.
func (r Recursion) Sign() Sign { return r.sign }

// Generate returns u_0 … u_last from the first Order terms, by the recursion itself.
func (r Recursion) Generate(initial []field.Vector, last int) ([]field.Vector, error) {
	terms := make([]Term, len(initial))
	for j, value := range initial {
		terms[j] = Term{j, value}
	}
	if err := r.check(terms); err != nil {
		return nil, err
	}
	if last < r.order-1 || last > MaxIndex {
		return nil, fmt.Errorf("the last index is %d, outside %d to %d", last, r.order-1, MaxIndex)
	}
	sequence := make([]field.Vector, last+1)
	for j := range sequence {
		sequence[j] = make(field.Vector, len(r.c))
	}
	coefficients := r.coefficients()[:r.order] // the last one is 1
	u := make(field.Vector, last+1)
	for s, c := range r.c {
		for j, value := range initial {
			u[j] = value[s]
		}
		for j := 0; j+r.order <= last; j++ {
			u[j+r.order] = r.forcing(j).Mul(c).Sub(coefficients.Dot(u[j : j+r.order]))
		}
		for j := range sequence {
			sequence[j][s] = u[j]
		}
	}
	return sequence, nil
}

// StepBack returns u_0 from Order consecutive terms in rising order, by running
// the recursion backwards. It costs Order multiplications for each index walked.
func (r Recursion) StepBack(terms []Term) (field.Vector, error) {
	if err := r.check(terms); err != nil {
		return nil, err
	}
	if !consecutive(terms) {
		return nil, fmt.Errorf("stepping back needs %d consecutive terms in rising order", r.order)
	}
	first := 1 // of order 0, a recursion yields u_0 in one step from nothing
	if len(terms) > 0 {
		first = terms[0].Index
	}
	coefficients := r.coefficients()
	origin := make(field.Vector, len(r.c))
	u := make(field.Vector, first+r.order)
	for s, c := range r.c {
		for _, term := range terms {
			u[term.Index] = term.Value[s]
		}
		for j := first - 1; j >= 0; j-- {
			rest := coefficients[1:].Dot(u[j+1 : j+1+r.order])
			u[j] = r.forcing(j).Mul(c).Sub(rest).Mul(coefficients[0]) // ±1 is its own inverse
		}
		origin[s] = u[0]
	}
	return origin, nil
}

// coefficients returns the factors of u_j … u_{j+k} on the left side.
func (r Recursion) coefficients() field.Vector {
	coefficients := make(field.Vector, r.order+1)
	for i := range coefficients {
		coefficients[i] = (-r.sign).times(r.order-i, binomial(r.order, i))
	}
	return coefficients
}

// forcing returns the factor of c on the right side.
func (r Recursion) forcing(j int) field.Element { return r.sign.times(j, binomial(j, r.l)) }

// times returns σ^exponent · e.
func (s Sign) times(exponent int, e field.Element) field.Element {
	if s == Alternating && exponent%2 == 1 {
		return e.Neg()
	}
	return e
}

// check accepts exactly Order well-formed terms with distinct indices.
func (r Recursion) check(terms []Term) error {
	if len(terms) != r.order {
		return fmt.Errorf("a recursion of order %d needs %d terms and got %d", r.order, r.order, len(terms))
	}
	var seen [MaxIndex/64 + 1]uint64
	for _, term := range terms {
		j := term.Index
		switch {
		case j < 0 || j > MaxIndex:
			return fmt.Errorf("index %d is outside 0 to %d", j, MaxIndex)
		case seen[j/64]>>(j%64)&1 == 1:
			return fmt.Errorf("index %d appears twice", j)
		case len(term.Value) != len(r.c):
			return fmt.Errorf("term %d has %d components and the constant has %d", j, len(term.Value), len(r.c))
		}
		seen[j/64] |= 1 << (j % 64)
	}
	return nil
}

func consecutive(terms []Term) bool {
	for i, term := range terms {
		if term.Index != terms[0].Index+i {
			return false
		}
	}
	return true
}
