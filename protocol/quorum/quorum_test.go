package quorum_test

import (
	"fmt"
	"math/bits"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"msssd/crypto/keys"
	"msssd/crypto/seal"
	"msssd/protocol/quorum"
)

func numbered(n int) []keys.ID {
	ids := make([]keys.ID, n)
	for i := range ids {
		ids[i][0] = byte(i + 1)
	}
	return ids
}

// among is the set whose holder h is bit h-1.
func among(set uint) func(keys.ID) bool {
	return func(id keys.ID) bool { return set&(1<<(id[0]-1)) != 0 }
}

func gateOf(t int, holders ...int) seal.Gate {
	gate := seal.Gate{Threshold: t}
	for _, h := range holders {
		gate.Children = append(gate.Children, seal.Child{Holder: h})
	}
	return gate
}

// grown is a random tree over at most eight holders.
type grown struct {
	tree    seal.Tree
	holders int
}

func (g *grown) grow(rng *rand.Rand, depth int, repeats bool) {
	at := len(g.tree)
	g.tree = append(g.tree, seal.Gate{})
	var children []seal.Child
	for range 1 + rng.IntN(3) {
		switch old := (seal.Child{Holder: 1 + rng.IntN(max(g.holders, 1))}); {
		case depth < 3 && g.holders < 6 && rng.IntN(3) == 0:
			children = append(children, seal.Child{Gate: len(g.tree) + 1})
			g.grow(rng, depth+1, repeats)
		case repeats && g.holders > 0 && rng.IntN(2) == 0 && !slices.Contains(children, old):
			children = append(children, old)
		case g.holders < 8:
			g.holders++
			children = append(children, seal.Child{Holder: g.holders})
		}
	}
	g.tree[at] = seal.Gate{Threshold: 1 + rng.IntN(len(children)), Children: children}
}

// opens is the slow twin of Satisfied: it works up from the last gate.
func (g *grown) opens(set uint) bool {
	open := make([]bool, 1+len(g.tree))
	for i, gate := range slices.Backward(g.tree) {
		count := 0
		for _, child := range gate.Children {
			if open[child.Gate] || child.Gate == 0 && set&(1<<(child.Holder-1)) != 0 {
				count++
			}
		}
		open[i+1] = count >= gate.Threshold
	}
	return open[1]
}

func TestEveryAnswerMatchesASearchOfAllSubsets(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	for trial := range 200 {
		var g grown
		g.grow(rng, 1, trial%2 == 0)
		q, err := quorum.New(g.tree, numbered(g.holders))
		if err != nil {
			t.Fatalf("%v: %v", g.tree, err)
		}
		all := uint(1)<<g.holders - 1
		for set := range all + 1 {
			met, nearest := g.opens(set), g.holders+1
			for other := range all + 1 {
				if nested := other&set == other || other&set == set; nested && g.opens(other) != met {
					nearest = min(nearest, bits.OnesCount(other^set))
				}
			}
			margin := -nearest
			if met {
				margin = nearest - 1
			}
			got := fmt.Sprint(q.Satisfied(among(set)), q.Margin(among(set)), q.OutOfReach(among(all^set)), q.InForce(among(all^set)), q.Missing(among(set), keys.ID.Short) == "")
			if want := fmt.Sprint(met, margin, !met, !met, met); got != want {
				t.Fatalf("%v with %b: got %s, want %s", g.tree, set, got, want)
			}
		}
	}
}

func TestAThreshold(t *testing.T) {
	q := quorum.Threshold(3, numbered(5))
	got := fmt.Sprint(q.FewestToOpen(), q.FewestToLock(), q.Satisfied(among(0b10101)), q.SatisfiedInARow(among(0b11011)), q.SatisfiedInARow(among(0b01110)))
	if want := "3 3 true false true"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestMissingNamesWhoMustStillJoin(t *testing.T) {
	both := seal.Gate{Threshold: 2, Children: []seal.Child{{Gate: 2}, {Gate: 3}}}
	q, err := quorum.New(seal.Tree{both, gateOf(2, 1, 2, 3), gateOf(1, 4, 5)}, numbered(5))
	if err != nil {
		t.Fatal(err)
	}
	for set, want := range map[uint]string{
		0b00000: "(2 more of m1, m2, m3) and (1 more of m4, m5)",
		0b00101: "1 more of m4, m5",
		0b10001: "1 more of m2, m3",
		0b10011: "",
	} {
		if got := q.Missing(among(set), func(id keys.ID) string { return fmt.Sprint("m", id[0]) }); got != want {
			t.Errorf("with %05b: got %q, want %q", set, got, want)
		}
	}
}

func TestNewRefusesWhatIsNoTree(t *testing.T) {
	nested := func(depth int) (tree seal.Tree) {
		for g := 1; g < depth; g++ {
			tree = append(tree, seal.Gate{Threshold: 1, Children: []seal.Child{{Gate: g + 1}}})
		}
		return append(tree, gateOf(1, 1))
	}
	wide := gateOf(1, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17)
	wide.Children = append(wide.Children, seal.Child{Gate: 2})
	for _, c := range []struct {
		tree    seal.Tree
		holders []keys.ID
		want    string
	}{
		{nil, numbered(1), "gates"},
		{nested(1), numbered(33), "32 holders"},
		{nested(7), numbered(1), "deep"},
		{nested(2)[:1], numbered(1), "in order"},
		{seal.Tree{{Threshold: 1, Children: []seal.Child{{Gate: 1}}}}, numbered(1), "in order"},
		{seal.Tree{gateOf(1, 2, 1)}, numbered(2), "in order"},
		{seal.Tree{gateOf(1, 1, 2)}, numbered(1), "in order"},
		{seal.Tree{gateOf(1, 1), gateOf(1, 1)}, numbered(1), "in order"},
		{seal.Tree{gateOf(0, 1)}, numbered(1), "threshold 0"},
		{seal.Tree{gateOf(2, 1)}, numbered(1), "threshold 2"},
		{seal.Tree{gateOf(2, 1, 1)}, numbered(1), "twice in one list"},
		{seal.Tree{gateOf(2, 1, 2)}, make([]keys.ID, 2), "two holders"},
		{seal.Tree{wide, gateOf(1, 1)}, numbered(17), "at most 16"},
	} {
		if _, err := quorum.New(c.tree, c.holders); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%v: got %v, want an error with %q", c.tree, err, c.want)
		}
	}
}

func TestAllNeedsEachQuorum(t *testing.T) {
	ids := numbered(4)
	first, second := quorum.Threshold(2, ids[:3]), quorum.Threshold(1, ids[2:])
	both := quorum.All(first, second)
	for set := range uint(16) {
		if got, want := both.Satisfied(among(set)), first.Satisfied(among(set)) && second.Satisfied(among(set)); got != want {
			t.Errorf("with %04b: got %v", set, got)
		}
	}
	if got := fmt.Sprint(len(both.Holders()), both.FewestToOpen()); got != "4 2" {
		t.Errorf("holders and fewest to open: %s", got)
	}
}
