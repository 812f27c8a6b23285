package field

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math/bits"
)

// Size is the length of an encoded element in bytes.
const Size = 8

// Vector is a list of elements. Operations on two vectors panic unless their
// lengths are equal.
type Vector []Element

// Sample maps uniform bytes to elements, within 2^−61 of uniform each: every 8
// bytes are read little-endian, lose their top 3 bits and are reduced. It
// ignores a shorter tail.
func Sample(uniform []byte) Vector {
	v := make(Vector, len(uniform)/Size)
	for i := range v {
		v[i] = reduceOnce(binary.LittleEndian.Uint64(uniform[i*Size:]) & Q)
	}
	return v
}

// Decode reverses Encode. It refuses a value of Q or more, so a vector has one encoding.
func Decode(encoded []byte) (Vector, error) {
	if len(encoded)%Size != 0 {
		return nil, fmt.Errorf("%d bytes are not a whole number of %d-byte field elements", len(encoded), Size)
	}
	v := make(Vector, len(encoded)/Size)
	var excess uint64
	for i := range v {
		x := binary.LittleEndian.Uint64(encoded[i*Size:])
		v[i] = New(x)
		excess |= x ^ v[i].v
	}
	if excess != 0 {
		return nil, errors.New("a field element is not below 2^61-1")
	}
	return v, nil
}

// Encode writes every element as 8 bytes, little-endian.
func (v Vector) Encode() []byte {
	encoded := make([]byte, len(v)*Size)
	for i, e := range v {
		binary.LittleEndian.PutUint64(encoded[i*Size:], e.v)
	}
	return encoded
}

// Add returns v + w.
func (v Vector) Add(w Vector) Vector {
	sum := make(Vector, commonLength(v, w))
	for i := range sum {
		sum[i] = v[i].Add(w[i])
	}
	return sum
}

// Sub returns v − w.
func (v Vector) Sub(w Vector) Vector {
	difference := make(Vector, commonLength(v, w))
	for i := range difference {
		difference[i] = v[i].Sub(w[i])
	}
	return difference
}

// Scale returns k·v.
func (v Vector) Scale(k Element) Vector {
	scaled := make(Vector, len(v))
	for i, e := range v {
		scaled[i] = e.Mul(k)
	}
	return scaled
}

// Dot returns the inner product of v and w.
func (v Vector) Dot(w Vector) Element {
	const run = 64 // so many 122-bit products fit in 128 bits
	var sum Element
	for start, n := 0, commonLength(v, w); start < n; start += run {
		end := min(start+run, n)
		sum = sum.Add(shortDot(v[start:end], w[start:end]))
	}
	return sum
}

func shortDot(v, w Vector) Element {
	var hi, lo, carry uint64
	w = w[:len(v)]
	for i := range v {
		h, l := bits.Mul64(v[i].v, w[i].v)
		lo, carry = bits.Add64(lo, l, 0)
		hi, _ = bits.Add64(hi, h, carry)
	}
	return NewWide(hi, lo)
}

func commonLength(v, w Vector) int {
	if len(v) != len(w) {
		panic("field: vectors differ in length")
	}
	return len(v)
}
