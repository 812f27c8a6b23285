// Package field is arithmetic modulo the Mersenne prime q = 2^61 − 1.
//
// No arithmetic here branches or indexes on the value of an element.
package field

import (
	"math/bits"
	"strconv"
)

// Q is the modulus.
const Q = 1<<61 - 1

// Element is a residue modulo Q. The zero value is 0.
type Element struct {
	v uint64 // always below Q
}

// New returns x mod Q.
func New(x uint64) Element { return reduceOnce(x&Q + x>>61) }

// NewWide returns hi·2^64 + lo mod Q, so that a long sum needs one reduction.
func NewWide(hi, lo uint64) Element {
	// 2^61 ≡ 1, so the three 61-bit digits simply add up.
	return New(lo&Q + (hi<<3|lo>>61)&Q + hi>>58)
}

// reduceOnce needs x < 2Q.
func reduceOnce(x uint64) Element {
	x -= Q
	return Element{x + Q&uint64(int64(x)>>63)}
}

// Uint64 returns the residue, which is below Q.
func (a Element) Uint64() uint64 { return a.v }

// String returns the residue in decimal.
func (a Element) String() string { return strconv.FormatUint(a.v, 10) }

// Add returns a + b.
func (a Element) Add(b Element) Element { return reduceOnce(a.v + b.v) }

// Sub returns a − b.
func (a Element) Sub(b Element) Element { return reduceOnce(a.v + Q - b.v) }

// Neg returns −a.
func (a Element) Neg() Element { return reduceOnce(Q - a.v) }

// Mul returns a·b.
func (a Element) Mul(b Element) Element {
	hi, lo := bits.Mul64(a.v, b.v<<3) // the shift splits the product at bit 61
	return reduceOnce(hi + lo>>3)
}

// Inv returns 1/a, or 0 when a is 0.
func (a Element) Inv() Element {
	const exponent = Q - 2 // Fermat; the loop branches on this constant alone
	power := Element{1}
	for i := 60; i >= 0; i-- {
		power = power.Mul(power)
		if uint64(exponent)>>i&1 == 1 {
			power = power.Mul(a)
		}
	}
	return power
}
