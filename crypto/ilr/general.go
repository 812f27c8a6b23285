package ilr

import (
	"slices"

	"msssd/crypto/field"
)

// Sequence is a general term: it gives any u_j without those before it.
type Sequence struct {
	recursion  Recursion
	polynomial func(j int) field.Vector // P(j), freshly allocated
}

// At returns u_j in O(Order) multiplications. It panics unless 0 ≤ j ≤ MaxIndex.
func (s Sequence) At(j int) field.Vector {
	if j < 0 || j > MaxIndex {
		panic("ilr: index out of range")
	}
	r := s.recursion
	u, shift := s.polynomial(j), r.shift(j)
	for i, c := range r.c {
		u[i] = r.sign.times(j, u[i].Add(shift.Mul(c)))
	}
	return u
}

// shift returns the factor of c in σ^j·u_j − P(j).
func (r Recursion) shift(j int) field.Element {
	return r.sign.times(r.order, binomial(j, r.Degree()))
}

// points turns terms into points of P: their indices, and one list of values
// for each component.
func (r Recursion) points(terms []Term) (xs []int, ys []field.Vector) {
	xs, ys = make([]int, len(terms)), make([]field.Vector, len(r.c))
	for s := range ys {
		ys[s] = make(field.Vector, len(terms))
	}
	for i, term := range terms {
		xs[i] = term.Index
		shift := r.shift(term.Index)
		for s, c := range r.c {
			ys[s][i] = r.sign.times(term.Index, term.Value[s]).Sub(shift.Mul(c))
		}
	}
	return xs, ys
}

// Vandermonde returns the sequence through any Order terms. It solves the
// Vandermonde system for the coefficients of P by Björck and Pereyra's method,
// in O(Order²) multiplications.
func (r Recursion) Vandermonde(terms []Term) (Sequence, error) {
	if err := r.check(terms); err != nil {
		return Sequence{}, err
	}
	xs, coefficients := r.points(terms)
	table := integers()
	for _, a := range coefficients {
		for k := 1; k < len(a); k++ { // values to divided differences
			for i := len(a) - 1; i >= k; i-- {
				a[i] = a[i].Sub(a[i-1]).Mul(table.inverse(xs[i] - xs[i-k]))
			}
		}
		for k := len(a) - 2; k >= 0; k-- { // Newton's basis to powers of j
			x := integer(xs[k])
			for i := k; i < len(a)-1; i++ {
				a[i] = a[i].Sub(a[i+1].Mul(x))
			}
		}
	}
	return Sequence{r, func(j int) field.Vector {
		powers := make(field.Vector, len(xs))
		power, x := field.New(1), integer(j)
		for i := range powers {
			powers[i], power = power, power.Mul(x)
		}
		return dotEach(coefficients, powers)
	}}, nil
}

// Lagrange returns the sequence through any Order terms, in barycentric form.
// It takes O(Order²) multiplications, but only O(Order) when the terms are
// consecutive and in rising order.
func (r Recursion) Lagrange(terms []Term) (Sequence, error) {
	if err := r.check(terms); err != nil {
		return Sequence{}, err
	}
	xs, weighted := r.points(terms)
	var weights field.Vector
	if consecutive(terms) {
		weights = consecutiveWeights(len(xs))
	} else {
		weights = scatteredWeights(xs)
	}
	for _, y := range weighted {
		for i, weight := range weights {
			y[i] = y[i].Mul(weight)
		}
	}
	table := integers()
	return Sequence{r, func(j int) field.Vector {
		factors := make(field.Vector, len(xs))
		if i := slices.Index(xs, j); i >= 0 {
			factors[i] = field.New(1)
		} else {
			for i, x := range xs {
				factors[i] = table.inverse(j - x)
			}
		}
		return dotEach(weighted, factors).Scale(differenceProduct(j, xs))
	}}, nil
}

// consecutiveWeights is scatteredWeights in closed form: ±1 / (i!·(k−1−i)!).
func consecutiveWeights(k int) field.Vector {
	table, weights := integers(), make(field.Vector, k)
	for i := range weights {
		weights[i] = Alternating.times(k-1-i, table.inverseFactorial[i].Mul(table.inverseFactorial[k-1-i]))
	}
	return weights
}

// scatteredWeights returns 1/differenceProduct at every x, with one inversion for all.
func scatteredWeights(xs []int) field.Vector {
	products, weights := make(field.Vector, len(xs)), make(field.Vector, len(xs))
	running := field.New(1)
	for i, x := range xs {
		products[i], weights[i] = differenceProduct(x, xs), running
		running = running.Mul(products[i])
	}
	running = running.Inv()
	for i := len(xs) - 1; i >= 0; i-- {
		weights[i], running = weights[i].Mul(running), running.Mul(products[i])
	}
	return weights
}

// differenceProduct returns the product of j − x over all x other than j.
func differenceProduct(j int, xs []int) field.Element {
	const run = 5 // so many 12-bit differences multiply to less than Q
	product := field.New(1)
	for start := 0; start < len(xs); start += run {
		small := int64(1)
		for _, x := range xs[start:min(start+run, len(xs))] {
			if x != j {
				small *= int64(j - x)
			}
		}
		product = product.Mul(field.New(uint64(field.Q + small)))
	}
	return product
}

func dotEach(rows []field.Vector, v field.Vector) field.Vector {
	products := make(field.Vector, len(rows))
	for s, row := range rows {
		products[s] = row.Dot(v)
	}
	return products
}
