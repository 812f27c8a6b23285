package dealer_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"msssd/crypto/keys"
	gt "msssd/internal/grouptest"
	"msssd/protocol/board"
	"msssd/protocol/dealer"
)

// same is the start of a change that keeps the quorum.
var same gt.SafeTerms

func groupForSafes() *gt.Group {
	g := gt.Found("m1", "m2", "m3", "m4")
	g.Admit("laptop", "ci", "gone")
	g.Expel("gone")
	return g
}

func termsOf(b *board.Board, c *board.Charter) string {
	return fmt.Sprint(c.Quorum.Format(b.Mention), " ", b.AllowList(c), " ", b.UnattendedList(c), " ", c.Delay())
}

// wantWarnings wants one warning for each of these phrases, in order.
func wantWarnings(t *testing.T, plan *dealer.Plan, phrases ...string) {
	t.Helper()
	if len(plan.Problems) != len(phrases) {
		t.Fatalf("got the warnings %q, want %q", plan.Warnings, phrases)
	}
	for i, phrase := range phrases {
		gt.WantError(t, plan.Problems[i], phrase)
	}
}

func TestCreatingASafe(t *testing.T) {
	g := groupForSafes()
	plan := gt.Must(g.Desk().CreateSafe("prod", dealer.SafeTerms(gt.Quorum("2 OF (M1, m2, m3) and m4"))))
	gt.Equal(t, "summary", plan.Summary[1], "the fewest holders that open it: 3; the fewest whose loss locks it: 1")
	gt.Equal(t, "plan", fmt.Sprint(plan.Operations(), plan.Proposal() == nil, plan.Opens(), plan.Warnings), "[charter] true [] []")
	g.Do(plan, nil)
	gt.Equal(t, "terms", termsOf(g.Board, g.Board.Safes()[0]), "2 of (m1, m2, m3) and m4 [@holders] [] 0s")
	wantWarnings(t, gt.Must(g.Desk().CreateSafe("lax", dealer.SafeTerms(gt.Quorum("m1 or m2")))), "one holder alone")

	g.Close(g.Board.Safes()[0])
	g.Expel("m4")
	one := gt.Quorum("m1")
	for _, c := range []struct {
		name  string
		terms gt.SafeTerms
		want  string
	}{
		{"prod", one, "already a safe"},
		{"a b", one, "cannot name a safe"},
		{"new", same, "whose consent"},
		{"new", gt.Quorum("m1 and m2 or m3"), "^"},
		{"new", gt.Quorum("m1 and m9"), `no node "m9"`},
		{"new", gt.Quorum("m1 and laptop"), "only a member"},
		{"new", gt.Quorum("dealer"), "only a member"},
		{"new", gt.Quorum("m1 or m4"), "no longer on the roster"},
		{"new", one.Delayed(30 * 24 * time.Hour), "29 days"},
		{"new", one.Delayed(-time.Second), "delay"},
	} {
		_, err := g.Desk().CreateSafe(c.name, dealer.SafeTerms(c.terms))
		gt.WantError(t, err, c.want)
	}
}

func TestAChangeEditsListsAndKeepsWhatIsLeftOut(t *testing.T) {
	g := groupForSafes()
	g.CreateSafe("prod", gt.Quorum("m1 and m2").Allowing("@holders", "laptop").Unattending("ci").Delayed(time.Hour))
	g.Expel("laptop")
	for _, c := range []struct {
		change gt.SafeTerms
		want   string
	}{
		{gt.Quorum("m3 or m4"), "1 of (m3, m4) [@holders laptop] [ci] 1h0m0s"},
		{same.Delayed(0), "2 of (m1, m2) [@holders laptop] [ci] 0s"},
		{same.Allowing("m3", "m3", gt.ID("ci").Short()), "[ci m3] [ci]"},
		{same.Allowing(), "[@holders] [ci]"},
		{same.Allowing("+m3", "-laptop"), "[@holders m3] [ci]"},
		{same.Allowing("-m1"), "[laptop m2] [ci]"},
		{gt.Quorum("m3 or m4").Allowing("-m3"), "[laptop m4] [ci]"},
		{same.Allowing("-@holders", "-laptop"), "[] [ci]"},
		{same.Unattending(), "[@holders laptop] []"},
		{same.Unattending("@Owner"), "[@holders laptop] [@owner]"},
		{same.Unattending("+@owner", "+dealer"), "[@holders laptop] [@owner ci dealer]"},
		{same.Unattending("-ci", "+m1@"+gt.ID("m1").Short()), "[@holders laptop] [m1]"},

		{same, "error: already has these terms"},
		{same.Unattending("+ci"), "error: already has these terms"},
		{same.Allowing("+m3", "m4"), "error: either the whole list"},
		{same.Allowing("-m3"), "error: not in the list"},
		{same.Allowing("@owner"), "error: cannot stand in this list"},
		{same.Allowing("+gone"), "error: no longer on the roster"},
		{same.Allowing("+"), "error: no node"},
		{same.Unattending("@holders"), "error: cannot stand in this list"},
		{same.Unattending("-m1"), "error: not in the list"},
		{same.Unattending("-m9"), "error: no node"},
	} {
		plan, err := g.Desk().ChangeSafe("prod", dealer.SafeTerms(c.change))
		if words, fails := strings.CutPrefix(c.want, "error: "); fails {
			gt.WantError(t, err, words)
		} else if got := termsOf(g.Board, gt.Must(plan, err).Proposal()); !strings.Contains(got, c.want) {
			t.Errorf("got %s, want %s", got, c.want)
		}
	}
	gt.Equal(t, "the old terms", termsOf(g.Board, g.Board.Safes()[0]), "2 of (m1, m2) [@holders laptop] [ci] 1h0m0s")
}

func TestAReusedNameNeedsItsKeyIDInEveryTerm(t *testing.T) {
	g := groupForSafes()
	g.Expel("m4")
	g.Do(g.Desk().AddMembers([]keys.Card{gt.Impostor("m4", "thief")}))
	for name, want := range map[string]string{"m4": "more than one key", "m4@" + gt.ID("m4").Short(): "no longer on the roster", "m4@" + gt.ID("thief").Short(): ""} {
		for _, terms := range []gt.SafeTerms{gt.Quorum(name), gt.Quorum("m1").Allowing(name), gt.Quorum("m1").Unattending(name)} {
			if _, err := g.Desk().CreateSafe("prod", dealer.SafeTerms(terms)); want != "" {
				gt.WantError(t, err, want)
			} else if err != nil {
				t.Error(err)
			}
		}
	}
}

func TestAChangeIsOneProposalThatNeedsItsEndorsements(t *testing.T) {
	g := groupForSafes()
	g.CreateSafe("prod", gt.Quorum("2 of (m1, m2, m3)"))
	change := dealer.SafeTerms(gt.Quorum("m3 and m4"))
	plan := gt.Must(g.Desk().ChangeSafe("prod", change))
	wantWarnings(t, plan, "still open with their old quorum")
	next := plan.Proposal()
	gt.Equal(t, "planned again", gt.Must(g.Desk().ChangeSafe("prod", change)).Proposal().ID, next.ID)

	g.Expel("m1")
	wantWarnings(t, gt.Must(g.Desk().ChangeSafe("prod", dealer.SafeTerms(same.Delayed(time.Hour)))), "m1, a holder of version 2")
	plan = gt.Must(g.Desk().Publish(next.CharterTerms))
	materials := g.Materials(plan)
	_, _, err := g.Board.With(gt.Must(plan.Write(materials)).Records...)
	gt.WantError(t, err, "lacks the endorsement")
	for _, name := range []string{"m1", "m2", "m3"} {
		materials.Endorsements = append(materials.Endorsements, board.Endorse(gt.Identity(name), next.ID))
	}
	g.Take(gt.Must(plan.Write(materials)).Records...)
	gt.Equal(t, "sealing", gt.Must(g.Board.SealingCharter(next)).ID, next.ID)

	g.Expel("m4")
	_, err = g.Desk().ChangeSafe("prod", dealer.SafeTerms(same.Delayed(time.Hour)))
	gt.WantError(t, err, "would be no quorum")
}

func TestAMergeNeedsEachTermInWhichTheBranchesDiffer(t *testing.T) {
	g := groupForSafes()
	g.CreateSafe("prod", gt.Quorum("m1 and m2"))
	fork := g.Fork()
	one := g.ChangeSafe("prod", same.Delayed(time.Hour))
	fork.ChangeSafe("prod", same.Unattending("ci"))
	g.Merge(fork)
	_, err := g.Desk().ChangeSafe("prod", dealer.SafeTerms(same.Delayed(time.Hour)))
	gt.WantError(t, err, "whose terms differ")
	merge := g.Propose("prod", same.Delayed(time.Hour).Unattending())
	gt.Equal(t, "merge", fmt.Sprint(len(merge.Follows), merge.Version, " ", termsOf(g.Board, merge)), "2 3 "+termsOf(g.Board, one))
	_, err = g.Desk().CloseCharter("prod", "2")
	gt.WantError(t, err, "give the id of one")
}

func TestClosingACharter(t *testing.T) {
	g := groupForSafes()
	first, other := g.CreateSafe("prod", gt.Quorum("m1 and m2")), g.CreateSafe("test", gt.Quorum("m1"))
	second := g.ChangeSafe("prod", same.Delayed(time.Hour))
	for _, version := range []string{"1", "v1", strings.ToUpper(first.ID.Short())} {
		plan := gt.Must(g.Desk().CloseCharter("prod", version))
		gt.Equal(t, "plan", fmt.Sprint(plan.Operations(), plan.Summary), `[close] [close version 1 of the safe "prod" for good]`)
		wantWarnings(t, plan, "nobody knows where")
	}
	plan := gt.Must(g.Desk().CloseCharter("prod", "2"))
	wantWarnings(t, plan, "nobody knows where", "nothing can be sealed")
	g.Do(plan, nil)
	gt.Equal(t, "closed", []bool{g.Board.Closed(first), g.Board.Closed(second)}, []bool{false, true})
	for version, want := range map[string]string{"2": "already closed", "3": "no version", "0": "no version", "": "no version", other.ID.String(): "no version"} {
		_, err := g.Desk().CloseCharter("prod", version)
		gt.WantError(t, err, want)
	}
	gt.Equal(t, "the same terms reopen it", termsOf(g.Board, g.Propose("prod", same)), termsOf(g.Board, second))
}

func TestARemovalNamesTheOpenChartersThatItLeavesShort(t *testing.T) {
	g := groupForSafes()
	old := g.CreateSafe("prod", gt.Quorum("2 of (m1, m2, m3)"))
	g.ChangeSafe("prod", gt.Quorum("m1 or m4"))
	g.Close(g.CreateSafe("closed", gt.Quorum("m1")))
	g.CreateSafe("apart", gt.Quorum("m4"))
	g.Expel("m3")
	for _, plan := range []*dealer.Plan{gt.Must(g.Desk().Expel("m1", board.Member)), gt.Must(g.Desk().Refresh(nil, []string{"m1"}))} {
		gt.Equal(t, "short", plan.ShortCharters(), []*board.Charter{old})
		warnings := strings.Join(plan.Warnings, "\n")
		if !strings.Contains(warnings, old.ID.Short()+") is left short") || !strings.Contains(warnings, `version 2 of the safe "prod" loses a holder`) || strings.Count(warnings, "of the safe") != 2 {
			t.Errorf("the warnings are:\n%s", warnings)
		}
	}
}

func TestAddingMembersMovesNoStageAndOpensNone(t *testing.T) {
	g := groupForSafes()
	stage := g.Deal("root-ca", "secret", gt.Manual(2))
	g.Expel("m4")
	g.Forgotten = true
	plan := gt.Must(g.Desk().AddMembers(gt.Cards("m5")))
	wantWarnings(t, plan, "stay with their old members")
	gt.Equal(t, "opens", len(plan.Opens()), 0)
	gt.Equal(t, "records", len(g.Do(plan, nil).Records), 1)
	gt.Equal(t, "stage", g.Board.Default("root-ca").CID, stage.CID)
	epoch := g.Board.Current().Epoch
	gt.Equal(t, "seats of m1, m4 and m5", []int{epoch.Index(gt.ID("m1")), epoch.Index(gt.ID("m4")), epoch.Index(gt.ID("m5"))}, []int{1, 0, 4})
	g.CreateSafe("prod", gt.Quorum("m1 and m5"))

	for _, cards := range [][]keys.Card{nil, gt.Cards("m1"), gt.Cards("m4"), gt.Cards("dealer"), gt.Cards("m6", "m6"), {gt.Impostor("m1", "thief")}} {
		if plan, err := g.Desk().AddMembers(cards); err == nil {
			t.Errorf("it would %q", plan.Summary)
		}
	}
}
