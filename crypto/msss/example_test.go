package msss_test

import (
	"fmt"
	"log"

	"msssd/crypto/msss"
)

func Example() {
	// The dealer shares a secret so that any 2 of 3 members can open it.
	seed := msss.NewShareSeed()
	params := msss.Params{EpochSeed: msss.NewEpochSeed(), Scheme: 1, Threshold: 2, Members: 3, Label: []byte("root-ca")}
	stage, _, err := msss.Deal(params, seed, []byte("correct horse"), msss.Link{})
	if err != nil {
		log.Fatal(err)
	}

	// Members 1 and 3 each derive a shadow from the share that they keep.
	shadows := map[int]msss.Shadow{}
	for _, j := range []int{1, 3} {
		if shadows[j], err = stage.Shadow(j, seed.Share(j)); err != nil {
			log.Fatal(err)
		}
	}
	fmt.Println(shadows)

	recovered, err := stage.Recover(shadows, msss.WayAuto, msss.Link{})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%s\n", recovered.Secret)
	// Output:
	// map[1:[secret] 3:[secret]]
	// correct horse
}
