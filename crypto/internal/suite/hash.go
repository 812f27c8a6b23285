// Package suite holds what the suites and the keys have in common: the hash H,
// and the way in which a secret prints.
package suite

import (
	"crypto/sha3"
	"crypto/subtle"
	"encoding/binary"

	"msssd/crypto/field"
)

// VectorSize is the length of an encoded shadow, master or offset.
const VectorSize = 5 * field.Size

// Domain starts every hash tag of one suite.
type Domain string

// The suites.
const (
	V1 Domain = "msssd/v1/"
	V2 Domain = "msssd/v2/"
)

// HashInto fills out with SHAKE256 of the tag and the parts. Their length
// prefixes keep any two different argument lists apart.
func (d Domain) HashInto(out []byte, tag string, parts ...[]byte) {
	input := make([]byte, 0, 256)
	input = binary.LittleEndian.AppendUint64(input, uint64(len(d)+len(tag)))
	input = append(append(input, d...), tag...)
	for _, part := range parts {
		input = binary.LittleEndian.AppendUint64(input, uint64(len(part)))
		input = append(input, part...)
	}
	shake := sha3.NewSHAKE256()
	_, _ = shake.Write(input) // a SHAKE never fails
	_, _ = shake.Read(out)
}

// Hash is H.
func (d Domain) Hash(tag string, parts ...[]byte) (sum [32]byte) {
	d.HashInto(sum[:], tag, parts...)
	return sum
}

// HashToVector is elems(H_40(tag, parts…)).
func (d Domain) HashToVector(tag string, parts ...[]byte) field.Vector {
	var uniform [VectorSize]byte
	d.HashInto(uniform[:], tag, parts...)
	return field.Sample(uniform[:])
}

// U16 returns x as two bytes, little-endian.
func U16(x int) []byte { return []byte{byte(x), byte(x >> 8)} }

// Equal compares two hashes in constant time.
func Equal(a, b [32]byte) bool { return subtle.ConstantTimeCompare(a[:], b[:]) == 1 }
