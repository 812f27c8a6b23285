package msss

import (
	"bytes"
	"errors"
	"reflect"
	"sync"
	"testing"
)

func TestSecretsComeBackUnchangedAndHideTheirLength(t *testing.T) {
	p, seed := Params{NewEpochSeed(), 1, 1, 1, nil}, NewShareSeed()
	for size, boxSize := range map[int]int{1: 272, 255: 272, 256: 528, 257: 528, MaxSecret: MaxSecret + 272} {
		for _, fill := range []byte{0, padMarker, '\n'} {
			d := dealTo(p, seed, bytes.Repeat([]byte{fill}, size), Link{})
			must(NewStage(p, d.Public()))
			d.opens(t, d.shadows(1), WayAuto, Link{})
			if len(d.public.Box) != boxSize {
				t.Errorf("%d bytes make a box of %d, want %d", size, len(d.public.Box), boxSize)
			}
		}
	}
}

func TestWrongShareFailsItsHash(t *testing.T) {
	epoch, seed := NewEpochSeed(), NewShareSeed()
	share := seed.Share(2)
	hashes := HashShares(epoch, seed.Share(1), share)
	flipped := share.Bytes()
	flipped[ShareSize-1] ^= 0x80
	if !share.Matches(epoch, hashes[1]) {
		t.Error("the right share fails")
	}
	if share.Matches(epoch, hashes[0]) || share.Matches(NewEpochSeed(), hashes[1]) ||
		must(ParseShare(flipped)).Matches(epoch, hashes[1]) || (Share{}).Matches(epoch, ShareHash{}) {
		t.Error("a wrong share passes")
	}
}

func TestBadInputIsRefused(t *testing.T) {
	d := threeOfFive(1)
	for name, change := range map[string]func(*Params){
		"scheme 0": func(p *Params) { p.Scheme = 0 },
		"scheme 5": func(p *Params) { p.Scheme = 5 },
		"t=0":      func(p *Params) { p.Threshold = 0 },
		"t>n":      func(p *Params) { p.Threshold = 6 },
		"n=0":      func(p *Params) { p.Members = 0 },
		"n=256":    func(p *Params) { p.Members = 256 },
	} {
		p := d.Params()
		change(&p)
		_, _, dealErr := Deal(p, d.seed, d.secret, Link{})
		if _, err := NewStage(p, d.Public()); err == nil || dealErr == nil {
			t.Errorf("%s: NewStage says %v and Deal says %v", name, err, dealErr)
		}
	}
	for name, change := range map[string]func(*Public){
		"an offset short":    func(p *Public) { p.Offsets = p.Offsets[1:] },
		"a commitment short": func(p *Public) { p.Commitments = p.Commitments[1:] },
		"offset above q":     func(p *Public) { p.Offsets[0][39] = 0xff },
		"empty box":          func(p *Public) { p.Box = p.Box[:tagSize] },
		"ragged box":         func(p *Public) { p.Box = append(p.Box, 0) },
		"huge box":           func(p *Public) { p.Box = make([]byte, MaxSecret+2*padBlock+tagSize) },
	} {
		pub := d.Public()
		change(&pub)
		if _, err := NewStage(d.Params(), pub); err == nil {
			t.Errorf("%s: accepted", name)
		}
	}
	for _, size := range []int{0, MaxSecret + 1} {
		if _, _, err := Deal(d.Params(), d.seed, make([]byte, size), Link{}); err == nil {
			t.Errorf("dealt %d bytes", size)
		}
	}
	if _, _, err := Deal(d.Params(), ShareSeed{}, d.secret, Link{}); err == nil {
		t.Error("dealt without a seed")
	}
	for j, share := range map[int]Share{0: d.seed.Share(1), 6: d.seed.Share(6), 1: {}, 2: d.seed.Share(3)} {
		if _, err := d.Shadow(j, share); err == nil {
			t.Errorf("member %d got a shadow from a share that is not its own", j)
		}
	}
	if _, err := d.Recover(d.shadows(1, 2, 3), WayRecursion+1, Link{}); err == nil {
		t.Error("recovered by an unknown way")
	}
}

func TestStageIsImmutableAndSafeToShare(t *testing.T) {
	d := threeOfFive(4)
	p, pub := d.Params(), d.Public()
	stage := must(NewStage(p, pub))
	scribble := func(p Params, pub Public) {
		p.Label[0]++
		pub.Offsets[0][0]++
		pub.Commitments[0][0]++
		pub.Box[0]++
	}
	scribble(p, pub)
	var group sync.WaitGroup
	for _, way := range allWays {
		group.Go(func() {
			scribble(stage.Params(), stage.Public())
			if _, err := stage.Recover(d.shadows(2, 3, 4), way, Link{}); err != nil {
				t.Error(err)
			}
		})
	}
	group.Wait()
	if !reflect.DeepEqual(stage, d.Stage) {
		t.Error("the stage changed")
	}
}

func FuzzParse(f *testing.F) {
	for _, size := range []int{0, seedSize, ShadowSize, ShareSize} {
		f.Add(bytes.Repeat([]byte{1}, size))
		f.Add(bytes.Repeat([]byte{0xff}, size))
	}
	for _, name := range wayNames {
		f.Add([]byte(name))
	}
	f.Fuzz(func(t *testing.T, b []byte) {
		if v, err := ParseShareSeed(b); (err == nil) != (len(b) == seedSize) || err == nil && !bytes.Equal(v.Bytes(), b) {
			t.Errorf("share seed: %v", err)
		}
		if v, err := ParseShare(b); (err == nil) != (len(b) == ShareSize) || err == nil && !bytes.Equal(v.Bytes(), b) {
			t.Errorf("share: %v", err)
		}
		if v, err := ParseShadow(b); err == nil && (len(b) != ShadowSize || b[7] > 0x1f || !bytes.Equal(v.Bytes(), b)) {
			t.Error("accepted a malformed shadow")
		}
		if v, err := ParseWay(string(b)); err == nil && v.String() != string(b) {
			t.Errorf("%q parses as %v", b, v)
		}
	})
}

func FuzzUnpad(f *testing.F) {
	f.Add([]byte{1, padMarker}, false)
	f.Add([]byte{padMarker}, false)   // an empty secret
	f.Add([]byte{1, padMarker}, true) // more than a block of padding
	f.Add([]byte{1, padMarker, 1}, false)
	f.Fuzz(func(t *testing.T, start []byte, spareBlock bool) {
		padded := append(bytes.Clone(start), make([]byte, paddedSize(len(start))-len(start))...)
		if spareBlock {
			padded = append(padded, make([]byte, padBlock)...)
		}
		want, marked := bytes.CutSuffix(bytes.TrimRight(padded, "\x00"), []byte{padMarker})
		valid := marked && len(want) > 0 && len(want) <= MaxSecret && paddedSize(len(want)) == len(padded)
		if got, err := unpad(padded); (err == nil) != valid || valid && !bytes.Equal(got, want) {
			t.Fatalf("got %x, %v", got, err)
		}
	})
}

// Whatever a dealer publishes, recovery gives the right secret or a known error.
func FuzzPublic(f *testing.F) {
	f.Add(uint8(1), 3, 5, []byte{}, uint8(0))
	f.Add(uint8(1), 3, 5, []byte{0, 1, 2, 3}, uint8(3))
	f.Add(uint8(2), -1, 1<<30, []byte{0xff}, uint8(1))
	d := threeOfFive(1)
	shadows := d.shadows(2, 3, 4)
	f.Fuzz(func(t *testing.T, scheme uint8, threshold, members int, flips []byte, way uint8) {
		pub := d.Public()
		targets := [][]byte{pub.Offsets[0][:], pub.Offsets[2][:], pub.Commitments[0][:], pub.Commitments[1][:], pub.Check[:], pub.Box, pub.Salt[:]}
		for i, flip := range flips {
			target := targets[i%len(targets)]
			target[i/len(targets)%len(target)] ^= flip
		}
		stage, err := NewStage(Params{d.params.EpochSeed, Scheme(scheme), threshold, members, d.params.Label}, pub)
		if err != nil {
			return
		}
		got, err := stage.Recover(shadows, Way(way%4), Link{})
		if !errors.Is(err, ErrDealer) && !errors.Is(err, ErrCommitment) && !bytes.Equal(got.Secret, d.secret) {
			t.Fatalf("got %x, %v", got.Secret, err)
		}
	})
}
