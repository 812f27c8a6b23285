package msss

import (
	"bytes"
	"errors"
	"maps"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"msssd/crypto/field"
	"msssd/crypto/ilr"
)

// dealt is a stage with everything that its dealer knows.
type dealt struct {
	*Stage
	seed   ShareSeed
	secret []byte
	link   Link
}

func dealTo(p Params, seed ShareSeed, secret []byte, previous Link) dealt {
	stage, link, err := Deal(p, seed, secret, previous)
	if err != nil {
		panic(err)
	}
	return dealt{stage, seed, secret, link}
}

func threeOfFive(scheme Scheme) dealt {
	return dealTo(Params{NewEpochSeed(), scheme, 3, 5, []byte("label")}, NewShareSeed(), []byte("secret"), Link{})
}

func drawBytes(t *rapid.T, name string, size int) []byte {
	return rapid.SliceOfN(rapid.Byte(), size, size).Draw(t, name)
}

// drawStage injects all randomness, so that a failure replays from rapid's seed.
func drawStage(t *rapid.T) dealt {
	scheme := rapid.SampledFrom(allSchemes).Draw(t, "scheme")
	n := rapid.IntRange(1, 12).Draw(t, "n")
	p := Params{EpochSeed(drawBytes(t, "epoch", 32)), scheme, rapid.IntRange(1, n).Draw(t, "t"), n, nil}
	seed, secret := must(ParseShareSeed(drawBytes(t, "seed", 32))), rapid.SliceOfN(rapid.Byte(), 1, 600).Draw(t, "secret")
	stage, link, err := deal(p, seed, secret, Link{}, [32]byte(drawBytes(t, "salt", 32)), field.Sample(drawBytes(t, "master", ShadowSize)))
	if err != nil {
		t.Fatal(err)
	}
	return dealt{stage, seed, secret, link}
}

func (d dealt) everyone() (members []int) {
	for j := range d.params.Members {
		members = append(members, j+1)
	}
	return members
}

func (d dealt) shadows(members ...int) map[int]Shadow {
	shadows, g := map[int]Shadow{}, d.context.matrix()
	for _, j := range members {
		shadows[j] = Shadow{hide(d.context.shadow(j, g.Apply(d.seed.Share(j).reveal())).Encode())}
	}
	return shadows
}

// tampered returns the stage as a cheating dealer would publish it.
func (d dealt) tampered(change func(*Public)) dealt {
	pub := d.Public()
	change(&pub)
	d.Stage = must(NewStage(d.Params(), pub))
	return d
}

func (d dealt) opens(t rapid.TB, shadows map[int]Shadow, way Way, previous Link, inconsistent ...int) {
	t.Helper()
	got, err := d.Recover(shadows, way, previous)
	if err != nil {
		t.Fatalf("%v: %v", way, err)
	}
	if !bytes.Equal(got.Secret, d.secret) || !bytes.Equal(got.Link.reveal(), d.link.reveal()) {
		t.Fatalf("%v: wrong secret or link", way)
	}
	if !slices.Equal(got.Inconsistent, inconsistent) {
		t.Fatalf("%v: inconsistent members are %v, want %v", way, got.Inconsistent, inconsistent)
	}
}

func (d dealt) fails(t rapid.TB, shadows map[int]Shadow, way Way, previous Link, want error) {
	t.Helper()
	if got, err := d.Recover(shadows, way, previous); !errors.Is(err, want) || got.Secret != nil {
		t.Fatalf("%v: got %d bytes and error %v, want %v", way, len(got.Secret), err, want)
	}
}

var allSchemes = []Scheme{1, 2, 3, 4}

func TestAnyThresholdOfShadowsOpensByEveryWay(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		d := drawStage(t)
		threshold := d.params.Threshold
		quorum := rapid.Permutation(d.everyone()).Draw(t, "order")[:threshold]
		first := rapid.IntRange(0, d.params.Members-threshold).Draw(t, "first")
		scattered, inARow, tooFew := d.shadows(quorum...), d.shadows(d.everyone()[first:][:threshold]...), d.shadows(quorum[1:]...)
		for _, way := range allWays {
			d.opens(t, inARow, way, Link{})
			d.fails(t, tooFew, way, Link{}, ErrTooFew)
			if way == WayRecursion && slices.Max(quorum)-slices.Min(quorum) >= threshold {
				d.fails(t, scattered, way, Link{}, ErrNotConsecutive)
			} else {
				d.opens(t, scattered, way, Link{})
			}
		}
	})
}

// For any master there are shadows of the other members under which dealing
// publishes the same offsets. So only the hashes and the box tell masters apart.
func TestOneShadowShortFitsAnyMaster(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		d := drawStage(t)
		threshold, recursion := d.params.Threshold, must(d.recursion())
		known := d.shadows(rapid.Permutation(d.everyone()).Draw(t, "order")[:threshold-1]...)
		master := field.Sample(drawBytes(t, "any master", ShadowSize))
		terms := []ilr.Term{{Index: 0, Value: master}}
		for j, shadow := range known {
			terms = append(terms, ilr.Term{Index: j, Value: field.Sample(shadow.Bytes()).Add(d.offset(j))})
		}
		fitted := must(recursion.Lagrange(terms))

		shadows := []field.Vector{master}
		for _, j := range d.everyone() {
			if shadow, ok := known[j]; ok {
				shadows = append(shadows, field.Sample(shadow.Bytes()))
			} else {
				shadows = append(shadows, fitted.At(j).Sub(d.offset(j)))
			}
		}
		u := must(recursion.Generate(shadows[:threshold], d.params.Members))
		for i, published := range d.public.Offsets {
			if j := threshold + i; !bytes.Equal(u[j].Sub(shadows[j]).Encode(), published[:]) {
				t.Fatalf("offset %d rules this master out", j)
			}
		}
	})
}

func TestTheLargestGroup(t *testing.T) {
	for i, threshold := range []int{1, 128, 254, MaxMembers} {
		d := dealTo(Params{NewEpochSeed(), allSchemes[i], threshold, MaxMembers, nil}, NewShareSeed(), []byte{0}, Link{})
		last := d.shadows(d.everyone()[MaxMembers-threshold:]...)
		for _, way := range allWays {
			d.opens(t, last, way, Link{})
		}
	}
}

func TestRecursionFindsItsRowAmongExtraShadows(t *testing.T) {
	d := threeOfFive(2)
	d.opens(t, d.shadows(1, 3, 4, 5), WayRecursion, Link{})
	d.fails(t, d.shadows(1, 2, 4, 5), WayRecursion, Link{}, ErrNotConsecutive)
}

func TestStagesOpenInAnyOrderOnTheSameShares(t *testing.T) {
	epoch, seed := NewEpochSeed(), NewShareSeed()
	var stages []dealt
	for i, scheme := range allSchemes {
		stages = append(stages, dealTo(Params{epoch, scheme, i + 1, 4, nil}, seed, []byte{byte(i)}, Link{}))
	}
	for _, i := range []int{3, 1, 0, 2, 1, 3} {
		d := stages[i]
		d.opens(t, d.shadows(d.everyone()[:d.params.Threshold]...), WayAuto, Link{})
	}
}

func TestShadowsOfOneStageOpenNoOther(t *testing.T) {
	for _, scheme := range allSchemes {
		a := threeOfFive(scheme)
		twin := dealTo(a.Params(), a.seed, a.secret, Link{}) // differs in salt and master alone
		relabelled := a
		relabelled.Stage = must(NewStage(Params{a.params.EpochSeed, scheme, 3, 5, []byte("another policy")}, a.Public()))
		shadows := a.shadows(a.everyone()...)
		for _, other := range []dealt{twin, relabelled} {
			for j, shadow := range shadows {
				if other.Verify(j, shadow) {
					t.Errorf("scheme %d: shadow %d passes for another stage", scheme, j)
				}
			}
			// The commitments are not what keeps it shut.
			lenient := other.tampered(func(pub *Public) {
				for j, shadow := range shadows {
					pub.Commitments[j-1] = other.context.commit(j, shadow.Bytes())
				}
			})
			for _, way := range allWays {
				other.fails(t, shadows, way, Link{}, ErrCommitment)
				lenient.fails(t, shadows, way, Link{}, ErrDealer)
			}
		}
	}
}

func TestFollowerStaysShutWithoutTheLink(t *testing.T) {
	for _, scheme := range allSchemes {
		first := threeOfFive(scheme)
		follower := dealTo(first.Params(), first.seed, []byte("later"), first.link)
		all := follower.shadows(follower.everyone()...)
		link := must(first.Recover(first.shadows(1, 2, 5), WayAuto, Link{})).Link
		for _, way := range allWays {
			follower.fails(t, all, way, Link{}, ErrDealer)
			follower.fails(t, all, way, follower.link, ErrDealer)
			follower.opens(t, all, way, link)
		}
	}
}

func TestWrongShadowIsNamed(t *testing.T) {
	d := threeOfFive(1)
	good := d.shadows(1, 2, 3)
	for j, want := range map[int]string{2: "member 2", 5: "member 5", 0: "member 0", 6: "member 6"} {
		for _, wrong := range []Shadow{good[1], {}} {
			shadows := maps.Clone(good)
			shadows[j] = wrong
			if _, err := d.Recover(shadows, WayAuto, Link{}); !errors.Is(err, ErrCommitment) || err.Error()[:len(want)] != want {
				t.Errorf("got %v, want ErrCommitment for %s", err, want)
			}
		}
	}
}

func TestCheatingDealerIsBlamed(t *testing.T) {
	for _, scheme := range allSchemes {
		d := threeOfFive(scheme)
		badOffset := d.tampered(func(pub *Public) { pub.Offsets[2][0] ^= 1 }) // member 5's
		badCommitment := d.tampered(func(pub *Public) { pub.Commitments[0][0] ^= 1 })
		for _, way := range allWays {
			badOffset.fails(t, d.shadows(3, 4, 5), way, Link{}, ErrDealer)
			badOffset.opens(t, d.shadows(2, 3, 4), way, Link{}, 5)
			badOffset.opens(t, d.shadows(2, 3, 4, 5), way, Link{}, 5)
			badCommitment.opens(t, d.shadows(2, 3, 4), way, Link{}, 1)
			d.tampered(func(pub *Public) { pub.Check[0] ^= 1 }).fails(t, d.shadows(1, 2, 3), way, Link{}, ErrDealer)
			d.tampered(func(pub *Public) { pub.Box[0] ^= 1 }).fails(t, d.shadows(1, 2, 3), way, Link{}, ErrDealer)
		}
		if _, err := badCommitment.Shadow(1, d.seed.Share(1)); !errors.Is(err, ErrCommitment) {
			t.Errorf("member 1 got %v, want ErrCommitment", err)
		}
	}
}
