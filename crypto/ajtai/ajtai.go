// Package ajtai computes Ajtai's function: a public matrix over the field
// times a secret vector of bits.
//
// The function is one-way and resists collisions as far as the short integer
// solution problem is hard at the matrix's size. It is also linear: enough
// outputs under different matrices give the input away.
package ajtai

import (
	"crypto/aes"
	"crypto/cipher"
	"math/bits"

	"msssd/crypto/field"
)

// group is the 8 entries of one row that one byte of the input selects from.
// Their sum always fits in 64 bits.
type group [8]field.Element

// Matrix is an immutable matrix over the field.
type Matrix struct {
	rows, columns int
	// groups holds every row's group for input byte 0, then for byte 1, and so
	// on, so that Apply unpacks each byte once. Columns past the last are zero.
	groups []group
}

// Expand fills a matrix, row by row, with field.Sample of the AES-256-CTR
// keystream of key, starting from a zero counter block.
func Expand(key [32]byte, rows, columns int) Matrix {
	block, err := aes.NewCipher(key[:])
	if err != nil {
		panic(err) // 32 bytes are always a valid key
	}
	keystream := cipher.NewCTR(block, make([]byte, aes.BlockSize))
	m := Matrix{rows: rows, columns: columns}
	m.groups = make([]group, m.InputSize()*rows)
	uniform := make([]byte, columns*field.Size)
	for i := range rows {
		clear(uniform)
		keystream.XORKeyStream(uniform, uniform)
		for k, e := range field.Sample(uniform) {
			m.groups[k>>3*rows+i][k&7] = e
		}
	}
	return m
}

// InputSize is the length in bytes of the bit vectors that Apply takes.
func (m Matrix) InputSize() int { return (m.columns + 7) / 8 }

// Row returns a copy of row i, counted from 0. It panics if there is no such row.
func (m Matrix) Row(i int) field.Vector {
	if i < 0 || i >= m.rows {
		panic("ajtai: row out of range")
	}
	row := make(field.Vector, m.columns)
	for k := range row {
		row[k] = m.groups[k>>3*m.rows+i][k&7]
	}
	return row
}

// Apply returns m·x, where bit k of x is bit k mod 8 of byte k/8. It neither
// branches nor indexes on x, and panics unless x has InputSize bytes.
func (m Matrix) Apply(x []byte) field.Vector {
	if len(x) != m.InputSize() {
		panic("ajtai: the input does not fit the matrix")
	}
	return m.apply(x)
}

func (m Matrix) applyGeneric(x []byte) field.Vector {
	sums := make([]wide, m.rows)
	for i, b := range x {
		accumulate(sums, m.groups[i*m.rows:], b)
	}
	y := make(field.Vector, m.rows)
	for i, sum := range sums {
		y[i] = field.NewWide(sum.hi, sum.lo)
	}
	return y
}

type wide struct{ hi, lo uint64 }

// accumulate adds to each row's sum the entries of its group that b selects.
// It is unrolled to keep the masks in registers.
func accumulate(sums []wide, groups []group, b byte) {
	mask := func(bit int) uint64 { return uint64(int64(b) << (63 - bit) >> 63) }
	m0, m1, m2, m3, m4, m5, m6, m7 := mask(0), mask(1), mask(2), mask(3), mask(4), mask(5), mask(6), mask(7)
	groups = groups[:len(sums)]
	for i := range sums {
		g, sum := &groups[i], &sums[i]
		selected := g[0].Uint64()&m0 + g[1].Uint64()&m1 + g[2].Uint64()&m2 + g[3].Uint64()&m3 +
			g[4].Uint64()&m4 + g[5].Uint64()&m5 + g[6].Uint64()&m6 + g[7].Uint64()&m7
		var carry uint64
		sum.lo, carry = bits.Add64(sum.lo, selected, 0)
		sum.hi, _ = bits.Add64(sum.hi, 0, carry)
	}
}
