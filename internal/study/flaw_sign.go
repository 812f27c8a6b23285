package study

import (
	"bytes"
	"fmt"
	"math/bits"

	"msssd/crypto/field"
	"msssd/crypto/msss"
	"msssd/crypto/paper"
)

// Flaw 3: under the alternating recursion it is (−1)^j·u_j that is a polynomial, not u_j.

const signMembers, signThresholds = 9, 7

// countQuorums returns on how many quorums opens succeeds under both schemes 2
// and 4, on how many under either, and how many there are: every set of 1 to
// signThresholds members.
func countQuorums(opens func(scheme int, quorum []int) bool) (both, either, all int) {
	for set := uint(1); set < 1<<signMembers; set++ {
		if bits.OnesCount(set) > signThresholds {
			continue
		}
		var quorum []int
		for rest := set; rest != 0; rest &= rest - 1 {
			quorum = append(quorum, bits.TrailingZeros(rest)+1)
		}
		two, four := opens(2, quorum), opens(4, quorum)
		all++
		if two && four {
			both++
		}
		if two || four {
			either++
		}
	}
	return both, either, all
}

func wayOnePublished() (result outcome, err error) {
	dealers := map[int]*paper.Dealer{}
	for _, scheme := range []int{2, 4} {
		if dealers[scheme], err = dealPublished(scheme, signMembers, inARow(1, signThresholds)...); err != nil {
			return outcome{}, err
		}
	}
	by := func(recovery func(paper.Stage, map[int]field.Vector, paper.Method) (field.Vector, error)) func(int, []int) bool {
		return func(scheme int, quorum []int) bool {
			stage := dealers[scheme].Board.Stages[len(quorum)-1]
			secret, err := recovery(stage, publishedShadows(dealers[scheme], stage, quorum), paper.Lagrange)
			return err == nil && stage.Verify(secret)
		}
	}
	_, printed, all := countQuorums(by(paper.Stage.Recover))
	signed, _, _ := countQuorums(by(paper.Stage.RecoverWithSign))
	return outcome{printed < signed, fmt.Sprintf("%d of %d quorums got the secret by the printed formula, and %d with the sign (-1)^j",
		printed, all, signed)}, nil
}

func wayOneSuite() (result outcome, err error) {
	stages := map[int][]suiteStage{}
	shadows := map[*msss.Stage]map[int]msss.Shadow{}
	for _, scheme := range []int{2, 4} {
		if stages[scheme], err = dealSuite(scheme, signMembers, inARow(1, signThresholds)...); err != nil {
			return outcome{}, err
		}
		for _, stage := range stages[scheme] {
			if shadows[stage.Stage], err = stage.shadows(inARow(1, signMembers)); err != nil {
				return outcome{}, err
			}
		}
	}
	opened, _, all := countQuorums(func(scheme int, quorum []int) bool {
		stage, offered := stages[scheme][len(quorum)-1], map[int]msss.Shadow{}
		for _, j := range quorum {
			offered[j] = shadows[stage.Stage][j]
		}
		recovered, err := stage.Recover(offered, msss.WayLagrange, msss.Link{})
		return err == nil && bytes.Equal(recovered.Secret, stage.secret)
	})
	return outcome{opened < all, fmt.Sprintf("%d of %d quorums got the secret", opened, all)}, nil
}
