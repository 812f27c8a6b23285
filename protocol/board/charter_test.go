package board_test

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"msssd/crypto/keys"
	"msssd/internal/codec"
	gt "msssd/internal/grouptest"
	"msssd/protocol/board"
)

func TestEachRuleRefusesACharterOrAClosingThatBreaksIt(t *testing.T) {
	g := gt.Found("m1", "m2", "m3", "m4")
	g.Admit("laptop")
	first, other := g.CreateSafe("prod", gt.Quorum("2 of (m1, m2, m3)")), g.CreateSafe("test", gt.Quorum("m1"))
	twin := first.CharterTerms
	twin.Nonce[0] ^= 1
	g.Take(gt.Sign(g.Endorsed(twin)))
	g.Expel("m3")
	// The board holds a branch that the records under test do not descend from.
	side := g.Fork()
	side.Admit("ci")
	side.Do(side.Desk().AddMembers(gt.Cards("m5")))
	aside := side.CreateSafe("aside", gt.Quorum("m1"))

	type terms = board.CharterTerms
	create := func(change func(*terms)) board.Body {
		t := terms{Name: "new", Gates: [][]int{{1, 1, 2}}, Holders: gt.IDs("m1", "m2")}
		change(&t)
		return g.Endorsed(t)
	}
	gates := func(gates ...[]int) board.Body { return create(func(t *terms) { t.Gates = gates }) }
	holder := func(name string) board.Body { return create(func(t *terms) { t.Holders[1] = gt.ID(name) }) }
	next := terms{Name: "prod", Follows: []board.CharterID{first.ID}, Gates: [][]int{{1, 1}}, Holders: gt.IDs("m4")}
	follow := func(name string, follows ...board.CharterID) board.Body {
		t := next
		t.Name, t.Follows = name, follows
		return g.Endorsed(t, "m1", "m2")
	}
	endorsements := func(change func([]board.Endorsement)) board.Body {
		body := g.Endorsed(next, "m1", "m2")
		change(body.Charter.Endorsements)
		return body
	}
	signedFor := func(id board.CharterID) board.Body {
		return endorsements(func(list []board.Endorsement) { list[0] = board.Endorse(gt.Identity(g.Board.NameOf(list[0].Key)), id) })
	}
	closing := func(ids ...board.CharterID) board.Body {
		return g.OnTop(board.Body{Close: &board.CloseOp{Charters: ids}})
	}
	m1, m2 := gt.ID("m1"), gt.ID("m2")

	const valid, days29 = "", 29 * 24 * 3600
	for _, c := range []struct {
		name string
		body board.Body
		want string
	}{
		{"a first charter", create(func(*terms) {}), valid},
		{"a first charter with an endorsement", g.Endorsed(other.CharterTerms, "m1"), "has no endorsements"},
		{"no name", create(func(t *terms) { t.Name = "" }), "cannot name a safe"},
		{"a name with a colon", create(func(t *terms) { t.Name = "safe:a" }), "cannot name a safe"},
		{"a long name", create(func(t *terms) { t.Name = strings.Repeat("a", 65) }), "cannot name a safe"},
		{"the longest delay", create(func(t *terms) { t.DelaySeconds = days29 }), valid},
		{"a longer delay", create(func(t *terms) { t.DelaySeconds = days29 + 1 }), "29 days"},
		{"no gate", gates(), "1 to 64 gates"},
		{"an empty gate", gates([]int{1}), "is empty"},
		{"threshold 0", gates([]int{0, 1, 2}), "threshold 0"},
		{"threshold 3 of 2", gates([]int{3, 1, 2}), "threshold 3"},
		{"child 0", gates([]int{1, 1, 0}), "in order"},
		{"the lowest child", gates([]int{1, 1, 2, math.MinInt}), "in order"},
		{"a gate inside itself", gates([]int{1, 1, 2, -1}), "in order"},
		{"a holder in no gate", gates([]int{1, 1}), "in order"},
		{"a holder twice in a gate", gates([]int{2, 1, 2, 1}), "twice in one list"},
		{"a holder in two gates", gates([]int{2, 1, -2}, []int{1, 1, 2}), valid},
		{"one key as two holders", holder("m1"), "two holders"},
		{"a retired holder", holder("m3"), valid},
		{"a client as holder", holder("laptop"), "member of no epoch"},
		{"the dealer as holder", holder("dealer"), "member of no epoch"},
		{"a holder from another branch", holder("m5"), "member of no epoch"},
		{"allows a client and the dealer", create(func(t *terms) { t.Allow = board.Set(gt.IDs("laptop", "dealer")) }), valid},
		{"allows a key from another branch", create(func(t *terms) { t.Allow = gt.IDs("ci") }), "not among its ancestors"},
		{"an unattended key from another branch", create(func(t *terms) { t.Unattended = gt.IDs("ci") }), "not among its ancestors"},
		{"allow out of order", create(func(t *terms) { t.Allow = descending(m1, m2) }), "ascending"},
		{"unattended twice", create(func(t *terms) { t.Unattended = []keys.ID{m1, m1} }), "ascending"},
		{"too many allowed", create(func(t *terms) { t.Allow = make([]keys.ID, board.MaxListed+1) }), "at most 768"},
		{"too many unattended", create(func(t *terms) { t.Unattended = make([]keys.ID, board.MaxListed+1) }), "at most 768"},

		{"a quorum endorses", g.Endorsed(next, "m1", "m2"), valid},
		{"more than a quorum endorses", g.Endorsed(next, "m1", "m2", "m3"), valid},
		{"a retired holder endorses", g.Endorsed(next, "m1", "m3"), valid},
		{"nobody endorses", g.Endorsed(next), "lacks the endorsement of 2 more of m1, m2, m3"},
		{"too few endorse", g.Endorsed(next, "m1"), "lacks the endorsement of 1 more of m2, m3"},
		{"one endorses twice", g.Endorsed(next, "m1", "m1"), "ascending"},
		{"the new quorum endorses", g.Endorsed(next, "m4"), "has no say"},
		{"the dealer endorses too", g.Endorsed(next, "m1", "m2", "dealer"), "has no say"},
		{"endorsements out of order", endorsements(slices.Reverse), "ascending"},
		{"one signature under two keys", endorsements(func(list []board.Endorsement) { list[1].Signature = list[0].Signature }), "does not verify"},
		{"an endorsement of other terms", signedFor(first.ID), "does not verify"},
		{"an endorsement for another group", signedFor(next.ID(board.CID{1})), "does not verify"},
		{"follows under another name", follow("test", first.ID), "another safe"},
		{"follows two safes of one name", follow("prod", board.Set([]board.CharterID{first.ID, twin.ID(g.Board.Group())})...), "another safe"},
		{"follows one twice", follow("prod", first.ID, first.ID), "ascending"},
		{"follows too many", follow("prod", make([]board.CharterID, board.MaxFollowed+1)...), "at most 8"},
		{"follows one from another branch", follow("aside", aside.ID), "not among its ancestors"},

		{"closes two", closing(board.Set([]board.CharterID{first.ID, other.ID})...), valid},
		{"closes none", closing(), "one or more"},
		{"closes out of order", closing(descending(first.ID, other.ID)...), "ascending"},
		{"closes one from another branch", closing(aside.ID), "not among its ancestors"},
	} {
		t.Run(c.name, func(t *testing.T) {
			for _, b := range []*board.Board{g.Board, side.Board} {
				if err := offer(b, gt.ForgeRecord(codec.Encode(c.body))); c.want != valid {
					gt.WantError(t, err, c.want)
				} else if err != nil {
					t.Error(err)
				}
			}
		})
	}
}

func TestEveryFieldAndTheGroupChangeAChartersID(t *testing.T) {
	seen := map[board.CharterID]bool{board.CharterTerms{}.ID(board.CID{1}): true}
	for _, terms := range []board.CharterTerms{
		{}, {Nonce: [32]byte{1}}, {Name: "a"}, {Follows: []board.CharterID{{}}}, {Gates: [][]int{{1, 1}}}, {Holders: []keys.ID{{}}},
		{Allow: []keys.ID{{}}}, {AllowHolders: true}, {Unattended: []keys.ID{{}}}, {UnattendedOwners: true}, {DelaySeconds: 1},
	} {
		id := terms.ID(board.CID{2})
		gt.Equal(t, fmt.Sprintf("the id of %+v was seen", terms), seen[id], false)
		seen[id] = true
	}
	gt.Equal(t, "an empty list", board.CharterTerms{Allow: []keys.ID{}}.ID(board.CID{2}), board.CharterTerms{}.ID(board.CID{2}))
}
