package msss

import (
	"crypto/subtle"
	"errors"

	"msssd/crypto/field"
	"msssd/crypto/internal/suite"
)

const (
	padBlock  = 256
	padMarker = 0x80
	tagSize   = 16
)

// Link comes with a stage's secret and is needed to open any stage that follows
// it. The zero Link follows nothing. It prints as a placeholder.
type Link struct{ opaque }

// boxKey seals exactly one box, since the master is fresh; so the nonce may be fixed.
type boxKey [32]byte

var zeroNonce [12]byte

func (c Context) check(master field.Vector) [32]byte { return hash("check", c[:], master.Encode()) }

func (c Context) key(master field.Vector, previous Link) boxKey {
	return hash("key", c[:], master.Encode(), previous.reveal())
}

func (k boxKey) link() Link {
	link := hash("link", k[:])
	return Link{hide(link[:])}
}

func paddedSize(secretSize int) int { return (secretSize/padBlock + 1) * padBlock }

func validBoxSize(size int) bool {
	padded := size - tagSize
	return padded >= padBlock && padded <= paddedSize(MaxSecret) && padded%padBlock == 0
}

func (k boxKey) seal(c Context, secret []byte) ([]byte, error) {
	aead, err := suite.GCM(k)
	if err != nil {
		return nil, err
	}
	size := paddedSize(len(secret))
	padded := make([]byte, size, size+tagSize)
	padded[copy(padded, secret)] = padMarker
	return aead.Seal(padded[:0], zeroNonce[:], padded, c[:]), nil
}

func (k boxKey) open(c Context, box []byte) ([]byte, error) {
	aead, err := suite.GCM(k)
	if err != nil {
		return nil, err
	}
	padded, err := aead.Open(nil, zeroNonce[:], box, c[:])
	if err != nil {
		return nil, errors.New("the box does not open: it is damaged, or was sealed after another stage")
	}
	return unpad(padded)
}

// unpad reads the whole last block whatever it holds, so that time does not
// tell the length that the padding hides.
func unpad(padded []byte) ([]byte, error) {
	var size, last int
	for i := len(padded) - padBlock; i < len(padded); i++ {
		zero := subtle.ConstantTimeByteEq(padded[i], 0)
		size = subtle.ConstantTimeSelect(zero, size, i)
		last = subtle.ConstantTimeSelect(zero, last, int(padded[i]))
	}
	if last != padMarker || size < 1 || size > MaxSecret {
		return nil, errors.New("the box holds no well-padded secret")
	}
	return padded[:size:size], nil
}
