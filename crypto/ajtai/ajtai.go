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
	"encoding/binary"
	"math/bits"
	"slices"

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
	keystream := keystreamOf(key)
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

func keystreamOf(key [32]byte) cipher.Stream {
	block, err := aes.NewCipher(key[:])
	if err != nil {
		panic(err) // 32 bytes are always a valid key
	}
	return cipher.NewCTR(block, make([]byte, aes.BlockSize))
}

// ApplyOnce returns Expand(key, rows, 8·len(x)).Apply(x) without keeping the
// matrix, which for one input costs more than the product.
func ApplyOnce(key [32]byte, rows int, x []byte) field.Vector {
	const groupSize, groupsAtOnce = 8 * field.Size, 64
	keystream, buffer := keystreamOf(key), make([]byte, groupsAtOnce*groupSize)
	y := make(field.Vector, rows)
	for i := range y {
		for part := range slices.Chunk(x, groupsAtOnce) {
			uniform := buffer[:len(part)*groupSize]
			clear(uniform)
			keystream.XORKeyStream(uniform, uniform)
			for k, b := range part {
				g := (*[groupSize]byte)(uniform[k*groupSize:])
				// An entry is left unreduced: it is at most Q, so eight still fit.
				entry := func(bit int) uint64 {
					return binary.LittleEndian.Uint64(g[bit*field.Size:]) & field.Q & maskOf(b, bit)
				}
				y[i] = y[i].Add(field.New(entry(0) + entry(1) + entry(2) + entry(3) + entry(4) + entry(5) + entry(6) + entry(7)))
			}
		}
	}
	return y
}

// maskOf is all ones if that bit of b is set, and else zero.
func maskOf(b byte, bit int) uint64 { return uint64(int64(b) << (63 - bit) >> 63) }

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
	m0, m1, m2, m3, m4, m5, m6, m7 := maskOf(b, 0), maskOf(b, 1), maskOf(b, 2), maskOf(b, 3), maskOf(b, 4), maskOf(b, 5), maskOf(b, 6), maskOf(b, 7)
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
