package dealer_test

import (
	"strings"
	"testing"
	"time"

	gt "msssd/internal/grouptest"
	"msssd/protocol/dealer"
)

func strictGroup() *gt.Group {
	g := gt.Found("m1", "m2", "m3")
	g.Deal("first", "0", gt.Manual(1))
	g.Deal("a", "1", gt.Manual(3, "m1").Delayed(time.Hour).Following("first"))
	return g
}

func TestReplacingWarnsOfEachTermThatGetsLooser(t *testing.T) {
	g, again := strictGroup(), dealer.Secret{Name: "a", Bytes: []byte("2"), Replace: true}
	for _, c := range []struct {
		terms gt.Terms
		want  []string
	}{
		{gt.Manual(2), []string{"its threshold is 2, not 3", "it lacks the delay of 1h0m0s, and so cannot be vetoed", "it also allows m2, m3", `it no longer comes after "first"`}},
		{gt.Auto(3, "m1").Delayed(time.Minute).Following("first"), []string{"it needs no approval", "its delay is 1m0s, not 1h0m0s"}},
		{gt.Manual(3, "m1").Delayed(2 * time.Hour).Following("first"), nil},
	} {
		var got []string
		for _, warning := range gt.Must(g.Desk().Deal(again, dealer.Terms(c.terms))).Warnings {
			got = append(got, strings.TrimPrefix(warning, `version 2 of "a" is looser than version 1: `))
		}
		gt.Equal(t, "warnings", got, c.want)
	}
}

func TestKeepingTermsFillsInThoseThatAreNotGiven(t *testing.T) {
	g, again := strictGroup(), dealer.Secret{Name: "a", Bytes: []byte("2"), Replace: true, KeepTerms: true}
	want := g.Board.Default("a").Header
	want.Version, want.Threshold = 2, 2
	g.Do(g.Desk().Deal(again, dealer.Terms{Threshold: new(2)}))
	got := g.Board.Default("a").Header
	gt.Equal(t, "what it follows", *got.After, *want.After)
	got.After = want.After
	gt.Equal(t, "header", got, want)

	again.Name = "b"
	gt.WantError(t, refusal(g.Desk().Deal(again, dealer.Terms{})), "no terms to keep")
}
