package study

import (
	"bytes"
	"fmt"
	"slices"

	"msssd/crypto/ajtai"
	"msssd/crypto/field"
	"msssd/crypto/msss"
	"msssd/crypto/paper"
)

// Flaw 5: a recovery yields the whole sequence, and with the offsets every
// member's shadow. Each element of a shadow is one linear equation in the share.

const (
	linearThreshold, linearMembers = 12, 14
	silentMember                   = linearMembers // quorums are members 1 to t
)

var linearBits = paper.ShareBits(linearThreshold, linearMembers)

// equations holds rows of linearBits coefficients, each followed by its right side.
type equations []field.Vector

// add takes in g·x = y, where x is zero beyond its first linearBits bits.
func (e *equations) add(g ajtai.Matrix, y field.Vector) {
	for i := range y {
		*e = append(*e, append(g.Row(i)[:linearBits], y[i]))
	}
}

// solve returns x in size bytes by Gauss-Jordan elimination, or nil unless the
// equations have one solution and it is made of bits.
func (e equations) solve(size int) []byte {
	var zero field.Element
	for k := range linearBits {
		pivot := slices.IndexFunc(e[k:], func(row field.Vector) bool { return row[k] != zero })
		if pivot < 0 {
			return nil
		}
		e[k], e[k+pivot] = e[k+pivot], e[k]
		e[k] = e[k].Scale(e[k][k].Inv())
		for i := range e {
			if i != k {
				e[i] = e[i].Sub(e[k].Scale(e[i][k]))
			}
		}
	}
	x := make([]byte, size)
	for k, row := range e {
		switch bit := row[linearBits].Uint64(); {
		case bit == 1 && k < linearBits:
			x[k/8] |= 1 << (k % 8)
		case bit != 0:
			return nil
		}
	}
	return x
}

// linearStages returns thresholds for enough stages, of width equations each.
func linearStages(width int) []int {
	return slices.Repeat([]int{linearThreshold}, (linearBits+width-1)/width)
}

func eliminatePublished() (outcome, error) {
	dealer, err := dealPublished(1, linearMembers, linearStages(linearThreshold)...)
	if err != nil {
		return outcome{}, err
	}
	var system equations
	for _, stage := range dealer.Board.Stages {
		terms, err := stage.Terms(publishedShadows(dealer, stage, inARow(1, linearThreshold)))
		if err != nil {
			return outcome{}, err
		}
		recursion, err := stage.Recursion()
		if err != nil {
			return outcome{}, err
		}
		sequence, err := recursion.Lagrange(terms)
		if err != nil {
			return outcome{}, err
		}
		system.add(stage.G, sequence.At(silentMember).Sub(stage.Offsets[silentMember-linearThreshold]))
	}
	solved := bytes.Equal(system.solve(dealer.Board.F.InputSize()), dealer.Shares[silentMember-1])
	return outcome{solved, fmt.Sprintf("%d recoveries without member %d gave %d equations in its %d bits; %s",
		len(dealer.Board.Stages), silentMember, len(system), linearBits, eliminationResult(solved))}, nil
}

// eliminateSuite grants the attacker all but linearBits bits of the share. That
// only helps it, and keeps the system the size of the published one.
func eliminateSuite() (outcome, error) {
	stages, err := dealSuite(1, linearMembers, linearStages(suiteWidth)...)
	if err != nil {
		return outcome{}, err
	}
	share := stages[0].seed.Share(silentMember).Bytes()
	granted, withheld := slices.Clone(share), make([]byte, len(share))
	for k := range linearBits {
		withheld[k/8] |= share[k/8] & (1 << (k % 8))
		granted[k/8] &^= 1 << (k % 8)
	}
	var system, unhashed equations
	for _, stage := range stages {
		sequence, err := stage.sequence(linearThreshold)
		if err != nil {
			return outcome{}, err
		}
		shadow := sequence.At(silentMember).Sub(stage.offset(silentMember))
		g, context := suiteMatrix("G", stage.Context(), suiteWidth), stage.Context()
		product := g.Apply(share)
		if !slices.Equal(shadow, field.Sample(suiteHash(msss.ShadowSize, "shadow", context[:], []byte{silentMember, 0}, product.Encode()))) {
			return outcome{}, errControl
		}
		system.add(g, shadow.Sub(g.Apply(granted)))
		unhashed.add(g, product.Sub(g.Apply(granted)))
	}
	if !bytes.Equal(unhashed.solve(len(share)), withheld) {
		return outcome{}, errControl
	}
	solved := bytes.Equal(system.solve(len(share)), withheld)
	return outcome{solved, fmt.Sprintf("given all but %d bits, %d recoveries gave %d equations; %s (it does if shadows are not hashed)",
		linearBits, len(stages), len(system), eliminationResult(solved))}, nil
}

func eliminationResult(solved bool) string {
	if solved {
		return "elimination found the share"
	}
	return "elimination did not find the share"
}
