//go:build !purego

package ajtai

import (
	"golang.org/x/sys/cpu"

	"msssd/crypto/field"
)

// lanes is one row's sum in four parts. Vector additions have no carry, so each
// part is summed twice: whole but modulo 2^64, and by its upper 32 bits alone.
// Together these give the exact sum of up to 2^32 terms.
type lanes struct{ wrapped, upper [4]uint64 }

// accumulateAVX2 does the work of accumulate for all of x. Neither sums nor x
// may be empty, and groups has len(sums)·len(x) elements.
//
//go:noescape
func accumulateAVX2(sums []lanes, groups []group, x []byte)

func (m Matrix) apply(x []byte) field.Vector {
	if !cpu.X86.HasAVX2 || len(m.groups) == 0 {
		return m.applyGeneric(x)
	}
	sums := make([]lanes, m.rows)
	accumulateAVX2(sums, m.groups, x)
	y := make(field.Vector, m.rows)
	for i := range sums {
		for lane, upper := range sums[i].upper {
			lower := sums[i].wrapped[lane] - upper<<32
			y[i] = y[i].Add(field.NewWide(upper>>32, upper<<32)).Add(field.New(lower))
		}
	}
	return y
}
