package msss

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"os"
	"testing"

	"msssd/crypto/field"
)

type hexBytes []byte

func (h *hexBytes) UnmarshalText(text []byte) (err error) {
	*h, err = hex.AppendDecode(nil, text)
	return err
}

type vectorCase struct {
	Scheme                      Scheme
	T, N                        int
	EpochSeed                   hexBytes `json:"epoch_seed"`
	ShareSeed                   hexBytes `json:"share_seed"`
	PreviousLink                hexBytes `json:"previous_link"`
	Salt, Label, Master, Secret hexBytes
	Want                        struct {
		LastShare                           hexBytes `json:"last_share"`
		LastShareHash                       hexBytes `json:"last_share_hash"`
		Context, Constant, Check, Link, Box hexBytes
		Shadows, Offsets, Commitments       []hexBytes
	}
}

// must unwraps a result that cannot fail unless the test itself is wrong.
func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

var allWays = []Way{WayAuto, WayVandermonde, WayLagrange, WayRecursion}

// The vectors come from a second implementation of the suite.
func TestVectors(t *testing.T) {
	var file struct {
		Suite string
		Cases []vectorCase
	}
	decoder := json.NewDecoder(bytes.NewReader(must(os.ReadFile("testdata/vectors.json"))))
	decoder.DisallowUnknownFields() // so that no field goes unchecked
	if err := decoder.Decode(&file); err != nil {
		t.Fatal(err)
	}
	if file.Suite != "msssd/v1" || len(file.Cases) == 0 {
		t.Fatalf("suite %q with %d cases", file.Suite, len(file.Cases))
	}
	for _, c := range file.Cases {
		t.Run(fmt.Sprintf("scheme%d/%d-of-%d", c.Scheme, c.T, c.N), c.check)
	}
}

func (c vectorCase) check(t *testing.T) {
	same := func(name string, got, want []byte) {
		t.Helper()
		if !bytes.Equal(got, want) {
			t.Fatalf("%s is %x, want %x", name, got, want)
		}
	}
	p := Params{EpochSeed(c.EpochSeed), c.Scheme, c.T, c.N, c.Label}
	seed := must(ParseShareSeed(c.ShareSeed))
	var previous Link
	if len(c.PreviousLink) > 0 {
		previous = Link{hide(c.PreviousLink)}
	}
	dealt, link, err := deal(p, seed, c.Secret, previous, [32]byte(c.Salt), must(field.Decode(c.Master)))
	if err != nil {
		t.Fatal(err)
	}
	pub := dealt.Public()
	stage := must(NewStage(p, pub))

	same("last share", seed.Share(c.N).Bytes(), c.Want.LastShare)
	same("last share hash", HashShares(p.EpochSeed, seed.Share(c.N))[0][:], c.Want.LastShareHash)
	same("context", stage.context[:], c.Want.Context)
	same("constant", stage.constant().Encode(), c.Want.Constant)
	same("check", pub.Check[:], c.Want.Check)
	same("link", link.reveal(), c.Want.Link)
	same("box", pub.Box, c.Want.Box)
	if len(c.Want.Offsets) != len(pub.Offsets) || len(c.Want.Commitments) != c.N || len(c.Want.Shadows) != c.N {
		t.Fatal("the numbers of offsets, commitments or shadows differ")
	}
	for i, want := range c.Want.Offsets {
		same("an offset", pub.Offsets[i][:], want)
	}
	last := map[int]Shadow{}
	for j := 1; j <= c.N; j++ {
		shadow := must(stage.Shadow(j, seed.Share(j)))
		same("a shadow", shadow.Bytes(), c.Want.Shadows[j-1])
		same("a commitment", pub.Commitments[j-1][:], c.Want.Commitments[j-1])
		if j > c.N-c.T {
			last[j] = must(ParseShadow(c.Want.Shadows[j-1]))
		}
	}
	for _, way := range allWays {
		got, err := stage.Recover(last, way, previous)
		if err != nil || len(got.Inconsistent) > 0 {
			t.Fatalf("%v: error %v, inconsistent %v", way, err, got.Inconsistent)
		}
		same("the secret by "+way.String(), got.Secret, c.Secret)
		same("the link by "+way.String(), got.Link.reveal(), c.Want.Link)
	}
}
