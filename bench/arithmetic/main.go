// Command arithmetic times msssd's dealing and recovery beside HashiCorp
// Vault's shamir package, and prints two rows of a Markdown table:
//
//	| work | msssd | peer | ratio | target |
//
// It is a module of its own so that Vault stays out of the product's dependencies.
package main

import (
	"bytes"
	cryptorand "crypto/rand"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"time"

	"github.com/hashicorp/vault/shamir"

	"msssd/crypto/msss"
)

const (
	threshold, members = 128, 255
	secretSize         = 32
	rounds             = 40
	runsPerRound       = 10 // of msssd, for each run of the slower peer
)

func main() {
	if err := run(); err != nil {
		fmt.Fprintln(os.Stderr, "arithmetic:", err)
		os.Exit(1)
	}
}

func run() error {
	secret := make([]byte, secretSize)
	_, _ = cryptorand.Read(secret) // it never returns an error
	seed := msss.NewShareSeed()
	params := msss.Params{EpochSeed: msss.NewEpochSeed(), Scheme: 1, Threshold: threshold, Members: members}

	// Recovery works on what the timed dealing made, so it checks that too.
	var stage *msss.Stage
	var parts [][]byte
	dealing, err := compare("dealing", "Split", 5,
		func() (err error) { stage, _, err = msss.Deal(params, seed, secret, msss.Link{}); return err },
		func() (err error) { parts, err = shamir.Split(secret, members, threshold); return err })
	if err != nil {
		return err
	}

	// A scattered quorum: consecutive members would be msssd's best case.
	shadows := map[int]msss.Shadow{}
	var quorum [][]byte
	for _, i := range rand.Perm(members)[:threshold] {
		if shadows[i+1], err = stage.Shadow(i+1, seed.Share(i+1)); err != nil {
			return err
		}
		quorum = append(quorum, parts[i])
	}
	check := func(got []byte, err error) error {
		if err == nil && !bytes.Equal(got, secret) {
			return errors.New("recovered a wrong secret")
		}
		return err
	}
	recovery, err := compare("recovery", "Combine", 100,
		func() error {
			got, err := stage.Recover(shadows, msss.WayAuto, msss.Link{})
			if len(got.Inconsistent) > 0 {
				return errors.New("an honest stage was found inconsistent")
			}
			return check(got.Secret, err)
		},
		func() error { return check(shamir.Combine(quorum)) })
	if err != nil {
		return err
	}
	_, err = fmt.Print(recovery, dealing)
	return err
}

// compare alternates the two sides and keeps the fastest run of each, since
// other load on the machine only ever adds time.
func compare(work, peerName string, target int, ours, peer func() error) (row string, err error) {
	ourBest, peerBest := time.Duration(math.MaxInt64), time.Duration(math.MaxInt64)
	timeOnce := func(best *time.Duration, f func() error) {
		start := time.Now()
		failure := f()
		*best = min(*best, time.Since(start))
		err = errors.Join(err, failure)
	}
	for range rounds {
		for range runsPerRound {
			timeOnce(&ourBest, ours)
		}
		timeOnce(&peerBest, peer)
		if err != nil {
			return "", fmt.Errorf("%s: %w", work, err)
		}
	}
	return fmt.Sprintf("| %s arithmetic at %d-of-%d, with all checks | %.2f ms | %.1f ms (Vault's `%s`) | %.1f× | %d× |\n",
		work, threshold, members, ourBest.Seconds()*1e3, peerBest.Seconds()*1e3, peerName,
		peerBest.Seconds()/ourBest.Seconds(), target), nil
}
