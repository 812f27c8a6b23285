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
	"slices"

	"msssd/crypto/field"
)

// Matrix is an immutable matrix over the field.
type Matrix struct {
	rows, columns int
	entries       field.Vector // row by row
}

// Expand fills a matrix, row by row, with field.Sample of the AES-256-CTR
// keystream of key, starting from a zero counter block.
func Expand(key [32]byte, rows, columns int) Matrix {
	block, err := aes.NewCipher(key[:])
	if err != nil {
		panic(err) // 32 bytes are always a valid key
	}
	stream := make([]byte, rows*columns*field.Size)
	cipher.NewCTR(block, make([]byte, aes.BlockSize)).XORKeyStream(stream, stream)
	return Matrix{rows, columns, field.Sample(stream)}
}

// Row returns a copy of row i, counted from 0.
func (m Matrix) Row(i int) field.Vector { return slices.Clone(m.row(i)) }

func (m Matrix) row(i int) field.Vector { return m.entries[i*m.columns : (i+1)*m.columns] }

// Apply returns m·x, where bit k of x is bit k mod 8 of byte k/8. It neither
// branches nor indexes on x, and panics unless x has just enough bytes for the columns.
func (m Matrix) Apply(x []byte) field.Vector {
	if len(x) != (m.columns+7)/8 {
		panic("ajtai: the input does not fit the matrix")
	}
	y := make(field.Vector, m.rows)
	for i := range y {
		var hi, lo, carry uint64
		for k, e := range m.row(i) {
			lo, carry = bits.Add64(lo, e.Uint64()&-uint64(x[k/8]>>(k%8)&1), 0)
			hi += carry
		}
		y[i] = field.NewWide(hi, lo)
	}
	return y
}
