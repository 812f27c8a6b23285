package seal

import (
	"msssd/crypto/field"
	"msssd/crypto/ilr"
)

// scheme is the paper's scheme that every gate runs.
const scheme = 1

// values holds d_h at h−1 and S_g at g−1, and nil for what is not known.
type values struct{ shadows, masters []field.Vector }

func (v values) of(c Child) field.Vector {
	if c.Holder != 0 {
		return v.shadows[c.Holder-1]
	}
	return v.masters[c.Gate-1]
}

// share returns the offsets r_t … r_m of gate g. All values must be known.
func (ctx ID) share(g int, gate Gate, known values) ([][40]byte, error) {
	t, m := gate.Threshold, len(gate.Children)
	// With the master at 0 and x_j at j, the first t are the initial terms.
	x := []field.Vector{known.masters[g-1]}
	for i, child := range gate.Children {
		x = append(x, ctx.input(g, i+1, known.of(child)))
	}
	recursion, err := ilr.ForScheme(scheme, t, ctx.constant(g))
	if err != nil {
		return nil, err
	}
	u, err := recursion.Generate(x[:t], m)
	if err != nil {
		return nil, err
	}
	var offsets [][40]byte
	for j := t; j <= m; j++ {
		offsets = append(offsets, [40]byte(u[j].Sub(x[j]).Encode()))
	}
	return offsets, nil
}

// solve returns S_g from the first t known children, or nil if there are fewer.
func (ctx ID) solve(g int, gate Gate, offsets [][40]byte, known values) (field.Vector, error) {
	t := gate.Threshold
	var terms []ilr.Term
	for i, child := range gate.Children {
		j, value := i+1, known.of(child)
		if value == nil || len(terms) == t {
			continue
		}
		u := ctx.input(g, j, value)
		if j >= t {
			u = u.Add(field.Sample(offsets[j-t][:])) // decodes, as the offset is canonical
		}
		terms = append(terms, ilr.Term{Index: j, Value: u})
	}
	if len(terms) < t {
		return nil, nil
	}
	recursion, err := ilr.ForScheme(scheme, t, ctx.constant(g))
	if err != nil {
		return nil, err
	}
	sequence, err := recursion.Lagrange(terms)
	if err != nil {
		return nil, err
	}
	return sequence.At(0), nil
}
