package paper

import (
	"fmt"
	"maps"
	"slices"

	"msssd/crypto/field"
	"msssd/crypto/ilr"
)

// Method is one of the paper's ways to recover.
type Method int

// The methods.
const (
	Vandermonde Method = iota // Way 1, method 1
	Lagrange                  // Way 1, method 2
	StepBack                  // Way 2, for consecutive members
)

// Terms turns shadows, keyed by member, into terms in rising order.
func (s Stage) Terms(shadows map[int]field.Vector) ([]ilr.Term, error) {
	if len(s.Offsets) != s.Members-s.Threshold+1 {
		return nil, fmt.Errorf("the stage has %d offsets; run the construction phase first", len(s.Offsets))
	}
	terms := make([]ilr.Term, 0, len(shadows))
	for _, j := range slices.Sorted(maps.Keys(shadows)) {
		value := shadows[j]
		if j < 1 || j > s.Members || len(value) != len(s.Constant) {
			return nil, fmt.Errorf("member %d with a shadow of %d elements does not fit the stage", j, len(value))
		}
		if j >= s.Threshold {
			value = value.Add(s.Offsets[j-s.Threshold])
		}
		terms = append(terms, ilr.Term{Index: j, Value: value})
	}
	return terms, nil
}

// Recover is the recovery phase as printed, on exactly Threshold shadows. In
// schemes 2 and 4, Way 1 interpolates u_j where it should take (−1)^j·u_j, and
// so returns a wrong secret.
func (s Stage) Recover(shadows map[int]field.Vector, method Method) (field.Vector, error) {
	return s.recover(shadows, method, false)
}

// RecoverWithSign is Recover with the missing sign put back.
func (s Stage) RecoverWithSign(shadows map[int]field.Vector, method Method) (field.Vector, error) {
	return s.recover(shadows, method, true)
}

func (s Stage) recover(shadows map[int]field.Vector, method Method, withSign bool) (field.Vector, error) {
	if len(shadows) != s.Threshold {
		return nil, fmt.Errorf("recovery takes exactly %d shadows and got %d", s.Threshold, len(shadows))
	}
	terms, err := s.Terms(shadows)
	if err != nil {
		return nil, err
	}
	recursion, err := s.Recursion()
	if err != nil {
		return nil, err
	}
	if method == StepBack {
		return recursion.StepBack(terms)
	}

	// Way 1 ignores c and fits a whole polynomial. The polynomials of degree d
	// are the solutions of the homogeneous recursion of order d+1.
	sign := ilr.Plain
	if withSign {
		sign = recursion.Sign()
	}
	polynomials, err := ilr.New(recursion.Degree()+1, 1, sign, make(field.Vector, len(s.Constant)))
	if err != nil {
		return nil, err
	}
	terms = append(terms, s.Extra...)
	var sequence ilr.Sequence
	switch method {
	case Vandermonde:
		sequence, err = polynomials.Vandermonde(terms)
	case Lagrange:
		sequence, err = polynomials.Lagrange(terms)
	default:
		err = fmt.Errorf("there is no method %d", method)
	}
	if err != nil {
		return nil, err
	}
	return sequence.At(0), nil
}
