package paper_test

import (
	"fmt"
	"log"
	"slices"
	"testing"
	"testing/cryptotest"

	"pgregory.net/rapid"

	"msssd/crypto/field"
	"msssd/crypto/paper"
)

func deal(t rapid.TB, scheme, members int, thresholds ...int) *paper.Dealer {
	var secrets []field.Vector
	for _, threshold := range thresholds {
		secrets = append(secrets, paper.RandomVector(threshold))
	}
	d, err := paper.Setup(scheme, members, secrets...)
	if err == nil {
		err = d.Construct()
	}
	if err != nil {
		t.Fatal(err)
	}
	return d
}

func shadows(d *paper.Dealer, stage paper.Stage, members []int) map[int]field.Vector {
	shadows := map[int]field.Vector{}
	for _, j := range members {
		shadows[j] = stage.Shadow(d.Shares[j-1])
	}
	return shadows
}

// Several secrets on one share each, recovered one at a time in any order.
func TestAllFourPhases(t *testing.T) {
	cryptotest.SetGlobalRandom(t, 1)
	rapid.Check(t, func(t *rapid.T) {
		members := []int{1, 2, 3, 4, 5, 6, 7, 8, 9}[:rapid.IntRange(1, 9).Draw(t, "n")]
		for scheme := 1; scheme <= 4; scheme++ {
			d := deal(t, scheme, len(members), rapid.SliceOfN(rapid.IntRange(1, len(members)), 3, 3).Draw(t, "thresholds")...)
			for _, i := range rapid.Permutation([]int{0, 1, 2}).Draw(t, "order") {
				stage := d.Board.Stages[i]
				anyone := rapid.Permutation(members).Draw(t, "quorum")[:stage.Threshold]
				inARow := members[rapid.IntRange(0, len(members)-stage.Threshold).Draw(t, "first"):][:stage.Threshold]
				for method, quorum := range [][]int{paper.Vandermonde: anyone, paper.Lagrange: anyone, paper.StepBack: inARow} {
					method := paper.Method(method)
					repaired, err := stage.RecoverWithSign(shadows(d, stage, quorum), method)
					if err != nil || !slices.Equal(repaired, d.Secrets[i]) || !stage.Verify(repaired) {
						t.Fatalf("scheme %d, method %d with the sign: %v, %v", scheme, method, repaired, err)
					}
					printed, err := stage.Recover(shadows(d, stage, quorum), method)
					if works := scheme%2 == 1 || method == paper.StepBack; err != nil || stage.Verify(printed) != works {
						t.Fatalf("scheme %d, method %d as printed: want success %v, got %v, %v", scheme, method, works, printed, err)
					}
				}
			}
		}
	})
}

func TestSharesAreDistinctAndCheckable(t *testing.T) {
	d := deal(t, 1, 8, 1) // 3 bits for 8 members: every share there is
	for i, share := range d.Shares {
		for j := 0; j <= 9; j++ {
			if share[0] > 7 || d.Board.CheckShare(j, share) != (j == i+1) {
				t.Errorf("share %d (%b) against member %d", i+1, share, j)
			}
		}
	}
}

func TestShadowsMatchTheSecretInSizeAndSharesDoNot(t *testing.T) {
	for point, want := range map[[2]int]int{{3, 7}: 5, {6, 10}: 16, {8, 12}: 24, {12, 14}: 44, {1, 1}: 1, {1, 9}: 4} {
		d := deal(t, 3, point[1], point[0])
		if d.Board.ShareBits != want || len(d.Board.Stages[0].Shadow(d.Shares[0])) != len(d.Secrets[0]) {
			t.Errorf("%v: shares have %d bits, want %d, or a shadow differs from the secret in size", point, d.Board.ShareBits, want)
		}
	}
}

func TestBadInputIsRefused(t *testing.T) {
	for _, bad := range [][3]int{{0, 1, 1}, {5, 1, 1}, {1, 0, 1}, {1, 2, 1}, {1, 1, 0}, {1, 1, 1 << 20}} {
		if _, err := paper.Setup(bad[0], bad[2], paper.RandomVector(bad[1])); err == nil {
			t.Errorf("accepted scheme, t and n of %v", bad)
		}
	}
	d := deal(t, 1, 5, 2)
	stage := d.Board.Stages[0]
	for name, bad := range map[string]map[int]field.Vector{
		"too few":     shadows(d, stage, []int{1}),
		"a gap":       shadows(d, stage, []int{1, 3}),
		"a stranger":  {5: paper.RandomVector(2), 6: paper.RandomVector(2)},
		"wrong width": {4: paper.RandomVector(2), 5: nil},
	} {
		if _, err := stage.Recover(bad, paper.StepBack); err == nil {
			t.Errorf("%s: accepted", name)
		}
	}
}

func Example() {
	dealer, err := paper.Setup(1, 3, field.Vector{field.New(20), field.New(21)}) // 2 of 3
	if err == nil {
		err = dealer.Construct()
	}
	if err != nil {
		log.Fatal(err)
	}
	stage := dealer.Board.Stages[0]
	secret, err := stage.Recover(map[int]field.Vector{
		1: stage.Shadow(dealer.Shares[0]),
		3: stage.Shadow(dealer.Shares[2]),
	}, paper.Lagrange)
	fmt.Println(secret, stage.Verify(secret), err)
	// Output: [20 21] true <nil>
}
