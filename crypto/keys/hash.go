package keys

import (
	"crypto/sha3"
	"encoding/binary"
)

// domain starts every hash tag and every signature context.
const domain = "msssd/v1/"

// hash is the suite's H: SHAKE256 over the tag and the parts, each preceded by
// its length so that no two lists give the same input.
func hash(tag string, parts ...[]byte) (sum [32]byte) {
	h := sha3.NewSHAKE256()
	for _, part := range append([][]byte{[]byte(domain + tag)}, parts...) {
		must(h.Write(binary.LittleEndian.AppendUint64(nil, uint64(len(part)))))
		must(h.Write(part))
	}
	must(h.Read(sum[:]))
	return sum
}

// must is for errors that no input can cause.
func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}
