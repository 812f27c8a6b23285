package study

import (
	"msssd/crypto/field"
	"msssd/crypto/paper"
)

// dealPublished sets up and constructs a board with one random secret for each threshold.
func dealPublished(scheme, members int, thresholds ...int) (*paper.Dealer, error) {
	secrets := make([]field.Vector, len(thresholds))
	for i, t := range thresholds {
		secrets[i] = paper.RandomVector(t)
	}
	dealer, err := paper.Setup(scheme, members, secrets...)
	if err != nil {
		return nil, err
	}
	return dealer, dealer.Construct()
}

func publishedShadows(dealer *paper.Dealer, stage paper.Stage, members []int) map[int]field.Vector {
	shadows := map[int]field.Vector{}
	for _, j := range members {
		shadows[j] = stage.Shadow(dealer.Shares[j-1])
	}
	return shadows
}

// inARow returns count members, from first on.
func inARow(first, count int) []int {
	members := make([]int, count)
	for i := range members {
		members[i] = first + i
	}
	return members
}

// spread returns t of n members in rising order, as far apart as they can be.
func spread(t, n int) []int {
	members := make([]int, t)
	for i := range members {
		members[i] = 1 + i*(n-1)/max(t-1, 1)
	}
	return members
}
