package study

import (
	"fmt"
	"math/bits"
	"slices"

	"msssd/crypto/ajtai"
	"msssd/crypto/field"
	"msssd/crypto/msss"
	"msssd/crypto/paper"
)

// Flaw 4: the paper's bound on a share's length leaves few enough shares to try them all.

const guessThreshold, guessMembers = 6, 10

var guessBits = paper.ShareBits(guessThreshold, guessMembers)

// guessShare tries every x with only its first guessBits bits set for f·x = h.
// In Gray code order, each candidate costs one addition on the first row.
func guessShare(f ajtai.Matrix, h field.Vector) (x []byte, found bool) {
	x, row := make([]byte, f.InputSize()), f.Row(0)
	var sum field.Element
	for step := uint(1); ; step++ {
		if sum == h[0] && slices.Equal(f.Apply(x), h) {
			return x, true
		}
		k := bits.TrailingZeros(step)
		if k == guessBits {
			return nil, false
		}
		if x[k/8] ^= 1 << (k % 8); x[k/8]>>(k%8)&1 == 1 {
			sum = sum.Add(row[k])
		} else {
			sum = sum.Sub(row[k])
		}
	}
}

func guessPublished() (outcome, error) {
	dealer, err := dealPublished(1, guessMembers, guessThreshold)
	if err != nil {
		return outcome{}, err
	}
	found := 0
	for i, h := range dealer.Board.ShareHashes {
		if share, ok := guessShare(dealer.Board.F, h); ok && slices.Equal(share, dealer.Shares[i]) {
			found++
		}
	}
	return guessOutcome(found, dealer.Board.ShareBits), nil
}

func guessSuite() (outcome, error) {
	epoch, seed := msss.NewEpochSeed(), msss.NewShareSeed()
	short := make([]byte, msss.ShareSize)
	copy(short, seed.Share(1).Bytes()[:guessBits/8])
	control, err := msss.ParseShare(short)
	if err != nil {
		return outcome{}, err
	}
	shares := []msss.Share{control}
	for _, j := range inARow(1, guessMembers) {
		shares = append(shares, seed.Share(j))
	}
	f, found := suiteMatrix("F", epoch, len(msss.ShareHash{})/field.Size), 0
	for j, h := range msss.HashShares(epoch, shares...) {
		switch _, ok := guessShare(f, field.Sample(h[:])); {
		case j == 0 && !ok:
			return outcome{}, errControl
		case j > 0 && ok:
			found++
		}
	}
	return guessOutcome(found, 8*msss.ShareSize), nil
}

func guessOutcome(found, shareBits int) outcome {
	return outcome{found > 0, fmt.Sprintf("at %d-of-%d a share has %d bits; 2^%d guesses against each h_j found %d of %d shares",
		guessThreshold, guessMembers, shareBits, guessBits, found, guessMembers)}
}
