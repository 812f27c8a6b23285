package dealer_test

import (
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"msssd/crypto/keys"
	"msssd/crypto/msss"
	gt "msssd/internal/grouptest"
	"msssd/protocol/board"
	"msssd/protocol/dealer"
)

func TestFound(t *testing.T) {
	found := func(name string, cards []keys.Card, now time.Time) (dealer.Transaction, error) {
		return dealer.Found(gt.Identity("dealer"), gt.Card("dealer"), name, cards, now)
	}
	first, second := gt.Must(found("ops", gt.Cards("m2", "m1"), time.Time{})), gt.Must(found("ops", gt.Cards("m2", "m1"), time.Time{}))
	g := gt.From(first.Records...)
	gt.Equal(t, "members", members(g), "m2 m1")
	gt.Equal(t, "the share of m1", gt.Must(g.Share(*first.Epoch, "m1")).Bytes(), first.ShareSeed.Share(2).Bytes())
	if g.Board.Group() == second.Records[0].CID() {
		t.Error("two groups have one id")
	}
	for want, cards := range map[string][]keys.Card{
		"members, not 0":              nil,
		"members, not 256":            slices.Repeat(gt.Cards("m1"), 256),
		"key that m1 already has":     gt.Cards("m1", "m1"),
		"m1 is already taken":         {gt.Card("m1"), gt.Impostor("m1", "m2")},
		"key that dealer already has": gt.Cards("dealer"),
	} {
		_, err := found("ops", cards, gt.Start)
		gt.WantError(t, err, want)
	}
	_, err := found("", gt.Cards("m1"), gt.Start)
	gt.WantError(t, err, "cannot name a group")
}

func TestDealWritesOneRecordWithTheTermsGiven(t *testing.T) {
	g := four()
	plan := gt.Must(g.Desk().Deal(secret("a", "\x00"), dealer.Terms{Threshold: new(1)}))
	warns(t, plan.Summary, `deal "a", version 1, at 1 of 4`)
	tx := carryOut(t, g, plan)
	if len(tx.Records) != 1 || tx.Epoch != nil || plan.Opens() != nil {
		t.Errorf("%d records, epoch %v, opens %v", len(tx.Records), tx.Epoch, opens(plan))
	}
	gt.Equal(t, "default policy", g.Board.Default("a").Policy, board.Policy{Members: true})

	terms := dealer.Terms(gt.Auto(4, "m2", "laptop", gt.ID("m2").String()).Delayed(1500 * time.Millisecond))
	terms.Scheme = new(3)
	g.Do(g.Desk().Deal(dealer.Secret{Name: "env", Kind: board.Bundle, Bytes: []byte("K=V")}, terms))
	env := g.Board.Default("env")
	gt.Equal(t, "policy", env.Policy, board.Policy{Allow: board.Set([]keys.ID{gt.ID("m2"), gt.ID("laptop")}), Auto: true, DelaySeconds: 2})
	gt.Equal(t, "scheme and kind", []int{int(env.Scheme), int(env.Kind)}, []int{3, int(board.Bundle)})
	holds(t, g, "a v1 1/4: \x00", "env v1 4/4: K=V")

	largest := strings.Repeat("x", msss.MaxSecret)
	if big := g.Deal("big", largest, gt.Manual(2)); gt.Must(open(g, g.Board, big)) != largest {
		t.Error("the largest secret came back changed")
	}
}

func TestDealRefusals(t *testing.T) {
	g := four()
	g.Deal("used", "1", gt.Manual(2, "laptop"))
	g.Deal("gone", "1", gt.Manual(2))
	g.Revoke("gone")
	good := secret("a", "1")
	for _, c := range []struct {
		secret dealer.Secret
		terms  gt.Terms
		want   string
	}{
		{secret("a b", "1"), gt.Manual(2), "cannot name a stage"},
		{secret("a", ""), gt.Manual(2), "is empty"},
		{secret("a", strings.Repeat("x", msss.MaxSecret+1)), gt.Manual(2), "limit of 1 MiB"},
		{secret("used", "1"), gt.Manual(2), "give --replace"},
		{dealer.Secret{Name: "used", Bytes: []byte("1"), KeepOld: true}, gt.Manual(2), "goes with --replace"},
		{good, gt.Terms{}, "--threshold"},
		{good, gt.Manual(0), "between 1 and the 4 members"},
		{good, gt.Manual(5), "more than the 4 members"},
		{good, gt.Terms{Threshold: new(2), Scheme: new(0)}, "no scheme 0"},
		{good, gt.Terms{Threshold: new(2), Scheme: new(257)}, "no scheme 257"},
		{good, gt.Auto(2), "--auto needs --allow"},
		{good, gt.Manual(2, "m9"), `--allow: "m9" is not on the roster`},
		{good, gt.Manual(2).Delayed(-time.Second), "0 to 29 days"},
		{good, gt.Manual(2).Delayed(board.MaxDelay + 1), "0 to 29 days"},
		{good, gt.Manual(2).Following("nothing"), `--after: there is no stage "nothing"`},
		{good, gt.Manual(2).Following("gone"), "was retired"},
		{good, gt.Manual(2, "laptop", "m1").Following("used"), `would allow m1, but follows "used"`},
		{good, gt.Manual(2).Following("used"), `would allow m1, but follows "used"`},
	} {
		gt.WantError(t, refusal(g.Desk().Deal(c.secret, dealer.Terms(c.terms))), c.want)
	}
}

func TestVersions(t *testing.T) {
	g := four()
	carryOut(t, g, gt.Must(g.Desk().Deal(keeping("a", "one"), dealer.Terms(gt.Manual(2)))), "no stage \"a\" to replace")
	g.Deal("a", "two", gt.Manual(3))
	holds(t, g, "a v2 3/4: two")
	g.Do(g.Desk().Deal(keeping("a", "three"), dealer.Terms(gt.Manual(2))))
	holds(t, g, "a v3 2/4: three", "a v2 3/4: two")

	g.Do(g.Desk().Redeal("a", "2", dealer.Terms{Threshold: new(4)}))
	holds(t, g, "a v3 2/4: three", "a v2 4/4: two")
	replace := dealer.Secret{Name: "a", Bytes: []byte("four"), Replace: true}
	carryOut(t, g, gt.Must(g.Desk().Deal(replace, dealer.Terms(gt.Manual(2)))), "stay live until you revoke them with --version: a (version 2)")
	g.Do(g.Desk().Revoke([]string{"a"}, "4"))
	holds(t, g, "a v2 4/4: two")

	g.Revoke("a")
	holds(t, g)
	g.Do(g.Desk().Deal(secret("a", "five"), dealer.Terms(gt.Manual(2))))
	holds(t, g, "a v5 2/4: five")
}

func TestRevokingTheDefaultNamesTheNextOne(t *testing.T) {
	g := four()
	g.Deal("a", "A", gt.Manual(2))
	g.Do(g.Desk().Deal(keeping("a", "A2"), dealer.Terms(gt.Manual(2))))
	carryOut(t, g, gt.Must(g.Desk().Revoke([]string{"a"}, "2")), "a now means version 1")
}

func TestRedealChangesOnlyWhatItIsTold(t *testing.T) {
	g := four()
	terms := dealer.Terms(gt.Auto(2, "laptop").Delayed(time.Hour))
	terms.Scheme = new(2)
	g.Do(g.Desk().Deal(dealer.Secret{Name: "env", Kind: board.Bundle, Bytes: []byte("K=V")}, terms))
	old := g.Board.Default("env")
	g.Do(g.Desk().Redeal("env", "", dealer.Terms{Threshold: new(3)}))
	want := old.Header
	want.Threshold = 3
	gt.Equal(t, "header", g.Board.Default("env").Header, want)
	holds(t, g, "env v1 3/4: K=V")

	gt.WantError(t, refusal(g.Desk().Redeal("env", "", dealer.Terms{Allow: &[]string{}})), "--auto needs --allow")
	gt.WantError(t, refusal(g.Desk().Redeal("env", "2", dealer.Terms{})), "there is no stage")
	g.Do(g.Desk().Redeal("env", "", dealer.Terms{Allow: &[]string{}, Auto: new(false), Delay: new(time.Duration(0))}))
	gt.Equal(t, "policy", g.Board.Default("env").Policy, board.Policy{Members: true})
}

// chained has c after b after a, and d after a.
func chained() *gt.Group {
	g := four()
	g.Deal("a", "A", gt.Manual(2))
	g.Deal("b", "B", gt.Manual(3).Following("a"))
	g.Deal("c", "C", gt.Manual(1, "m1").Following("b"))
	g.Deal("d", "D", gt.Manual(2).Following("a"))
	return g
}

func TestAFollowerNeedsItsPredecessorsLink(t *testing.T) {
	g := chained()
	a, b, c := g.Board.Default("a"), g.Board.Default("b"), g.Board.Default("c")
	seed := g.Seeds[a.Epoch]
	link := gt.Must(dealer.Open(g.Dealt(a), seed, msss.Link{})).Link
	gt.Equal(t, "b", string(gt.Must(dealer.Open(g.Dealt(b), seed, link)).Secret), "B")
	for name, err := range map[string]error{
		"b with no link":       failure(dealer.Open(g.Dealt(b), seed, msss.Link{})),
		"c with the link of a": failure(dealer.Open(g.Dealt(c), seed, link)),
		"a with another seed":  failure(dealer.Open(g.Dealt(a), msss.NewShareSeed(), msss.Link{})),
	} {
		if err == nil {
			t.Errorf("%s opens", name)
		}
	}
}

func failure(_ msss.Recovered, err error) error { return err }

func TestFollowersMoveWithTheirPredecessor(t *testing.T) {
	g := chained()
	g.Deal("a", "new", gt.Manual(4))
	holds(t, g, "a v2 4/4: new", "b v1 3/4 after a: B", "c v1 1/4 after b: C", "d v1 2/4 after a: D")

	plan := gt.Must(g.Desk().Redeal("b", "", dealer.Terms{After: new("d")}))
	gt.Equal(t, "to open", opens(plan), []string{"a", "b", "d", "c"})
	warns(t, plan.Summary, `deal anew "b"`, `deal c anew, since it follows "b"`)
	g.Do(plan, nil)
	g.Do(g.Desk().Redeal("d", "", dealer.Terms{After: new("")}))
	g.Revoke("a")
	holds(t, g, "b v1 3/4 after d: B", "c v1 1/4 after b: C", "d v1 2/4: D")
}

func TestChainsStayWhole(t *testing.T) {
	g := chained()
	desk := g.Desk()
	gt.WantError(t, refusal(desk.Redeal("a", "", dealer.Terms{After: new("a")})), "come after itself")
	gt.WantError(t, refusal(desk.Redeal("a", "", dealer.Terms{After: new("c")})), "come after itself")
	gt.WantError(t, refusal(desk.Deal(keeping("a", "new"), dealer.Terms(gt.Manual(2).Following("b")))), "come after itself")
	gt.WantError(t, refusal(desk.Redeal("b", "", dealer.Terms{Allow: &[]string{"m2"}})), `"c" would allow m1, but follows "b"`)
	gt.WantError(t, refusal(desk.Revoke([]string{"a", "b"}, "")), "could not open without it: c, d;")
	gt.WantError(t, refusal(desk.Revoke(nil, "")), "name the stages")
	gt.WantError(t, refusal(desk.Revoke([]string{"d", "e"}, "")), `no stage "e"`)
	g.Do(desk.Revoke([]string{"c", "b", "c"}, ""))
	holds(t, g, "a v1 2/4: A", "d v1 2/4 after a: D")
}

func TestAfterForgettingADealOpensANewEpoch(t *testing.T) {
	g := four()
	old := g.Deal("a", "A", gt.Manual(2))
	g.Forgotten = true
	plan := gt.Must(g.Desk().Deal(secret("b", "B"), dealer.Terms(gt.Manual(3).Following("a"))))
	warns(t, plan.Summary, "new epoch opens for the same 4 members", `deal "b"`)
	tx := g.Do(plan, nil)
	gt.Equal(t, "epoch", g.Board.Default("b").Epoch, *tx.Epoch)
	gt.Equal(t, "members", members(g), "m1 m2 m3 m4")
	holds(t, g, "a v1 2/4: A", "b v1 3/4 after a: B")
	if failure(dealer.Open(g.Dealt(old), tx.ShareSeed, msss.Link{})) == nil {
		t.Error("the new share seed opens an old stage")
	}

	g.Forgotten = true
	gt.Equal(t, "epoch of a revocation", g.Do(g.Desk().Revoke([]string{"b"}, "")).Epoch, nil)
}

func TestWriteNeedsItsMaterials(t *testing.T) {
	g := chained()
	plan := gt.Must(g.Desk().Refresh(nil, nil))
	m := g.Materials(plan)
	m.CurrentEpoch = g.Records[g.Board.Group()].Bytes()
	_, err := plan.Write(m)
	gt.WantError(t, err, "needed for its cards")

	m = g.Materials(plan)
	var progress [][2]int
	m.Progress = func(done, total int) { progress = append(progress, [2]int{done, total}) }
	gt.Must(plan.Write(m))
	gt.Equal(t, "progress", progress, [][2]int{{1, 4}, {2, 4}, {3, 4}, {4, 4}})

	delete(m.Opened, g.Board.Default("c").CID)
	tx, err := plan.Write(m)
	gt.WantError(t, err, `"c" has not been opened`)
	gt.Equal(t, "records", len(tx.Records), 0)
}

func TestOnlyRefreshDealsIntoADoubtfulEpoch(t *testing.T) {
	g := four()
	g.Deal("a", "A", gt.Manual(2))
	adopted := g.Desk()
	adopted.Adopted = true
	g.Expel("m4")
	for cause, desk := range map[string]dealer.Desk{"did not write the current epoch": adopted, "m4 is retired": g.Desk()} {
		for _, err := range []error{refusal(desk.Deal(secret("b", "B"), dealer.Terms(gt.Manual(2)))), refusal(desk.Redeal("a", "", dealer.Terms{}))} {
			if gt.WantError(t, err, cause); !errors.Is(err, dealer.ErrRefreshFirst) {
				t.Errorf("%v does not ask for a refresh", err)
			}
		}
		gt.Equal(t, "revoking", refusal(desk.Revoke([]string{"a"}, "")), nil)
	}
	warns(t, gt.Must(adopted.Refresh(gt.Cards("m5"), []string{"m3", "m4"})).Warnings,
		"m1, key "+gt.ID("m1").Short()+", comes from an epoch that this dealer did not write", "m2, key", "alone open")

	g.Do(g.Desk().Refresh(nil, nil))
	g.Deal("b", "B", gt.Manual(3))
	holds(t, g, "a v1 2/3: A", "b v1 3/3: B")
}
