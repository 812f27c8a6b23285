package dealer_test

import (
	"fmt"
	"testing"
	"time"

	"msssd/crypto/keys"
	gt "msssd/internal/grouptest"
	"msssd/protocol/board"
	"msssd/protocol/dealer"
)

func TestSwappingTwoOfFourLosesNothing(t *testing.T) {
	g := four()
	g.Deal("a", "A", gt.Manual(3))
	g.Deal("low", "L", gt.Auto(2, "laptop", "m1").Delayed(time.Hour))
	g.Do(g.Desk().Deal(dealer.Secret{Name: "env", Kind: board.Bundle, Bytes: []byte("K=V")}, dealer.Terms(gt.Auto(4, "m2"))))
	plan := gt.Must(g.Desk().Refresh(gt.Cards("m6", "m5"), []string{"m1", "m2", "m1"}))
	warns(t, plan.Summary, "4 members: m3, m4, m6, m5", "add the member m6", "add the member m5", "3 in all", "retire the member m1", "retire the member m2")
	carryOut(t, g, plan, "allow list of env is left empty", "alone open these secrets, so change them: low", "until you change them: a, env")

	holds(t, g, "a v1 3/4: A", "env v1 4/4: K=V", "low v1 2/4: L")
	gt.Equal(t, "members", members(g), "m3 m4 m6 m5")
	gt.Equal(t, "epochs in use", len(g.Board.Epochs()), 1)
	gt.Equal(t, "leavers retired", g.Board.Retired(gt.ID("m1")) && g.Board.Retired(gt.ID("m2")), true)
	gt.Equal(t, "kind", g.Board.Default("env").Kind, board.Bundle)
	gt.Equal(t, "policy of a", g.Board.Default("a").Policy, board.Policy{Members: true})
	gt.Equal(t, "policy of low", g.Board.Default("low").Policy, board.Policy{Allow: []keys.ID{gt.ID("laptop")}, Auto: true, DelaySeconds: 3600})
	for _, n := range g.Board.Roster() {
		gt.Equal(t, "the emptied list allows "+n.Name, g.Board.Allows(g.Board.Default("env"), n.ID()), false)
	}
}

func TestRefreshCarriesChainsAndKeptVersions(t *testing.T) {
	g := chained()
	g.Forgotten = true
	g.Do(g.Desk().Deal(keeping("b", "B2"), dealer.Terms(gt.Manual(2))))
	g.Do(g.Desk().Refresh(gt.Cards("m5"), nil))
	holds(t, g, "a v1 2/5: A", "b v2 2/5: B2", "b v1 3/5 after a: B", "c v1 1/5 after b: C", "d v1 2/5 after a: D")
	gt.Equal(t, "c follows", *g.Board.Default("c").After, g.Board.Default("b").CID)
	gt.Equal(t, "epochs in use", len(g.Board.Epochs()), 1)
}

func TestRefreshWarnsOfAFollowerThatWillAllowMore(t *testing.T) {
	g := four()
	g.Deal("a", "A", gt.Auto(2, "m1", "m2", "m3", "m4"))
	terms := gt.Manual(2)
	terms.After = new("a")
	g.Deal("b", "B", terms)
	carryOut(t, g, gt.Must(g.Desk().Refresh(gt.Cards("m5"), nil)), "b will allow the new members, but follows a")
}

// Members get a transaction record by record, and its dealer may vanish meanwhile.
func TestEveryPrefixLeavesEverySecretRecoverable(t *testing.T) {
	base := chained()
	base.Deal("e", "E", gt.Manual(3))
	base.Do(base.Desk().Deal(keeping("e", "E2"), dealer.Terms(gt.Manual(4))))
	for name, plan := range map[string]func(dealer.Desk) (*dealer.Plan, error){
		"swap": func(k dealer.Desk) (*dealer.Plan, error) {
			return k.Refresh(gt.Cards("m5", "m6"), []string{"m3", "m4"})
		},
		"redeal": func(k dealer.Desk) (*dealer.Plan, error) { return k.Redeal("a", "", dealer.Terms{Threshold: new(4)}) },
		"replace": func(k dealer.Desk) (*dealer.Plan, error) {
			k.ShareSeed = nil
			return k.Deal(dealer.Secret{Name: "b", Bytes: []byte("B"), Replace: true}, dealer.Terms(gt.Manual(2)))
		},
	} {
		t.Run(name, func(t *testing.T) {
			g := base.Fork()
			for i, record := range g.Do(plan(g.Desk())).Records {
				b, found := gt.Must(g.Board.Pin([]board.CID{record.CID()})), map[string]bool{}
				for _, s := range b.Stages() {
					value, err := open(g, b, s)
					if found[value] = true; err != nil {
						t.Errorf("after record %d, %s does not open: %v", i+1, s.Name, err)
					}
				}
				delete(found, "")
				gt.Equal(t, fmt.Sprint("secrets after record ", i+1), found, map[string]bool{"A": true, "B": true, "C": true, "D": true, "E": true, "E2": true})
			}
			gt.Equal(t, "live stages at the end", g.Board.LiveCount(), base.Board.LiveCount())
		})
	}
}

func TestRefreshRefusals(t *testing.T) {
	g := four()
	g.Admit("ci")
	g.Expel("ci")
	g.Deal("a", "A", gt.Manual(3))
	for _, c := range []struct {
		add    []keys.Card
		remove []string
		want   string
	}{
		{nil, []string{"m1", "m2"}, `the threshold of "a", 3, is more than the 2 members`},
		{nil, []string{"m1", "m2", "m3", "m4"}, "no member would be left"},
		{nil, []string{"m9"}, `--remove: "m9" is not on the roster`},
		{nil, []string{"laptop"}, "is a client, not a member"},
		{nil, []string{"dealer"}, "is a dealer, not a member"},
		{gt.Cards("m1"), nil, "key that m1 already has"},
		{gt.Cards("m1"), []string{"m1"}, "both added and removed"},
		{gt.Cards("m5", "m5"), nil, "key that m5 already has"},
		{gt.Cards("laptop"), nil, "key that laptop already has"},
		{gt.Cards("ci"), nil, "retired for good"},
		{[]keys.Card{gt.Impostor("m1", "m5")}, nil, "m1 is already taken"},
		{[]keys.Card{gt.Impostor("dealer", "m5")}, nil, "dealer is already taken"},
	} {
		gt.WantError(t, refusal(g.Desk().Refresh(c.add, c.remove)), c.want)
	}
}

func TestANewIdentityMayTakeALeaversName(t *testing.T) {
	g := four()
	g.Do(g.Desk().Refresh([]keys.Card{gt.Impostor("m1", "m5")}, []string{"m1"}))
	gt.Equal(t, "m1", gt.Must(g.Board.Find("m1")).ID(), gt.ID("m5"))
}

func TestClients(t *testing.T) {
	g := four()
	g.Deal("a", "A", gt.Auto(2, "laptop"))
	g.Deal("b", "B", gt.Auto(2, "laptop", "m1"))
	gt.Equal(t, "role", g.Board.Role(gt.ID("laptop")), board.Client)
	gt.WantError(t, refusal(g.Desk().AddClient(gt.Card("m1"))), "key that m1 already has")
	gt.WantError(t, refusal(g.Desk().AddClient(gt.Impostor("laptop", "ci"))), "laptop is already taken")

	carryOut(t, g, gt.Must(g.Desk().Expel("laptop", board.Client)), "allow list of a is left empty")
	gt.WantError(t, refusal(g.Desk().AddClient(gt.Card("laptop"))), "retired for good")
	g.Do(g.Desk().AddClient(gt.Impostor("laptop", "ci")))
	g.Do(g.Desk().Redeal("a", "", dealer.Terms{}))
	gt.Equal(t, "a name carries a right", g.Board.Allows(g.Board.Default("a"), gt.ID("ci")), false)
	g.Do(g.Desk().Redeal("b", "", dealer.Terms{}))
	gt.Equal(t, "allowed for b", g.Board.Default("b").Policy.Allow, []keys.ID{gt.ID("m1")})
}

func TestExpellingAMember(t *testing.T) {
	g := four()
	g.Deal("a", "A", gt.Manual(3))
	g.Deal("all", "Z", gt.Manual(4))
	gt.WantError(t, refusal(g.Desk().Expel("m1", board.Client)), "is a member, not a client")
	gt.WantError(t, refusal(g.Desk().Expel("laptop", board.Member)), "is a client, not a member")
	gt.WantError(t, refusal(g.Desk().Expel("dealer", board.Dealer)), "is a dealer")
	warns(t, dealer.Stranded(g.Board))

	plan := gt.Must(g.Desk().Expel(gt.ID("m1").Short(), board.Member))
	gt.Equal(t, "to open", opens(plan), nil)
	carryOut(t, g, plan, "all is left below its threshold: it needs 4 members, and would have 3", "dealer refresh")
	gt.WantError(t, refusal(g.Desk().Expel("m1", board.Member)), "not on the roster")
	holds(t, g, "a v1 3/4: A", "all v1 4/4: LOST")
	warns(t, dealer.Stranded(g.Board), "all needs 4 members, and only 3")

	carryOut(t, g, gt.Must(g.Desk().Refresh(gt.Cards("m5"), []string{"m1"})), "until you change them: a, all")
	holds(t, g, "a v1 3/4: A", "all v1 4/4: Z")
}
