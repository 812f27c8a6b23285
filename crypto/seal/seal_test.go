package seal

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"testing"

	"msssd/crypto/field"
	"msssd/crypto/keys"
	"msssd/internal/codec"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

var (
	fileKey    = []byte("sixteen byte key")
	identities = sync.OnceValue(func() []*keys.Identity {
		return each(make([]int, maxHolders+1), func(int) *keys.Identity { return keys.NewSeed().Identity() })
	})
	// 2 of (1, 2, 3) and 1 of (4, 5)
	roles = Tree{{2, []Child{{Gate: 2}, {Gate: 3}}}, {2, holderRange(1, 3)}, {1, holderRange(4, 5)}}
)

func holderRange(first, last int) (children []Child) {
	for h := first; h <= last; h++ {
		children = append(children, Child{Holder: h})
	}
	return children
}

func publics(n int) []*keys.Public { return each(identities()[:n], (*keys.Identity).Public) }

// sealTo returns a stanza as it is read back, and every holder's shadow.
func sealTo(tree Tree) (*Stanza, map[int]Shadow) {
	n := must(tree.holders())
	stanza := must(ParseStanza(must(Seal(tree, []byte("label"), publics(n), fileKey)).Bytes()))
	id, shadows := must(stanza.ID(tree)), map[int]Shadow{}
	for h := 1; h <= n; h++ {
		shadows[h] = must(stanza.Shadow(id, h, identities()[h-1]))
	}
	return stanza, shadows
}

// randomTree has at most 7 holders, who often stand in several gates.
func randomTree(r *rand.Rand) Tree {
	var (
		tree    Tree
		holders int
		grow    func(depth int)
	)
	grow = func(depth int) {
		at := len(tree)
		tree = append(tree, Gate{})
		var children []Child
		for range 1 + r.IntN(5) {
			if depth < 4 && len(tree) < 12 && r.IntN(3) == 0 {
				children = append(children, Child{Gate: len(tree) + 1})
				grow(depth + 1)
			} else if child := (Child{Holder: min(holders+1, 1+r.IntN(7))}); !slices.Contains(children, child) {
				children, holders = append(children, child), max(holders, child.Holder)
			}
		}
		tree[at] = Gate{1 + r.IntN(len(children)), children}
	}
	grow(1)
	return tree
}

func satisfied(tree Tree, g int, shadows map[int]Shadow) bool {
	count := 0
	for _, child := range tree[g-1].Children {
		if _, has := shadows[child.Holder]; has || child.Gate != 0 && satisfied(tree, child.Gate, shadows) {
			count++
		}
	}
	return count >= tree[g-1].Threshold
}

func TestExactlyTheSatisfyingSetsOpen(t *testing.T) {
	for seed := range uint64(60) {
		tree := randomTree(rand.New(rand.NewPCG(seed, 0)))
		stanza, all := sealTo(tree)
		for set := range 1 << len(all) {
			shadows := map[int]Shadow{}
			for h, shadow := range all {
				if set>>(h-1)&1 == 1 {
					shadows[h] = shadow
				}
			}
			got, err := stanza.Open(tree, shadows)
			if satisfied(tree, 1, shadows) {
				if err != nil || !bytes.Equal(got, fileKey) {
					t.Fatalf("seed %d, tree %v: the quorum %b gets %q, %v", seed, tree, set, got, err)
				}
			} else if got != nil || !errors.Is(err, ErrTooFew) {
				t.Fatalf("seed %d, tree %v: %b is no quorum and gets %q, %v", seed, tree, set, got, err)
			}
		}
	}
}

// Open's refusal is only a count. This shows that the arithmetic refuses too:
// whoever solves a gate as if it needed one child fewer gets another master.
func TestOneShadowShortSolvesToAnotherMaster(t *testing.T) {
	tree := Tree{{3, holderRange(1, 5)}}
	stanza, shadows := sealTo(tree)
	ctx := must(stanza.ID(tree))
	solves := func(threshold int, holders ...int) bool {
		known := values{shadows: make([]field.Vector, 5)}
		for _, h := range holders {
			known.shadows[h-1] = field.Sample(shadows[h].Bytes())
		}
		offsets := append(make([][40]byte, 3-threshold), stanza.Offsets...)
		return ctx.check(must(ctx.solve(1, Gate{threshold, tree[0].Children}, offsets, known))) == stanza.Check
	}
	for a := 1; a <= 3; a++ {
		if !solves(3, a, 4, 5) || solves(2, a, 4) || solves(2, a, 5) {
			t.Errorf("holder %d: three shadows must give the master, and two must not", a)
		}
	}
}

func TestAChangedHeadGivesNoShadow(t *testing.T) {
	other, _ := sealTo(roles)
	for name, change := range map[string]func(*Stanza, Tree){
		"label":             func(s *Stanza, _ Tree) { s.Label[0] ^= 1 },
		"own capsule":       func(s *Stanza, _ Tree) { s.Capsules[0][0] ^= 1 },
		"zero capsule":      func(s *Stanza, _ Tree) { clear(s.Capsules[0]) },
		"another's capsule": func(s *Stanza, _ Tree) { s.Capsules[4] = other.Capsules[4] },
		"commitment":        func(s *Stanza, _ Tree) { s.Commitments[0][0] ^= 1 },
		"threshold":         func(_ *Stanza, tree Tree) { tree[0].Threshold = 1 },
	} {
		stanza, _ := sealTo(roles)
		tree := slices.Clone(roles)
		change(stanza, tree)
		if _, err := stanza.Shadow(must(stanza.ID(tree)), 1, identities()[0]); !errors.Is(err, ErrCommitment) {
			t.Errorf("%s: %v", name, err)
		}
	}
	if _, err := other.Shadow(must(other.ID(roles)), 1, identities()[1]); !errors.Is(err, ErrCommitment) {
		t.Errorf("another holder's key: %v", err)
	}
}

func TestAShadowServesOneHolderOfOneFile(t *testing.T) {
	stanza, shadows := sealTo(roles)
	_, others := sealTo(roles)
	id, own := must(stanza.ID(roles)), shadows[1]
	for name, wrong := range map[string]Shadow{"another file's": others[1], "another holder's": shadows[2], "zero": {}} {
		shadows[1] = wrong
		if _, err := stanza.Open(roles, shadows); !errors.Is(err, ErrCommitment) || stanza.Verify(id, 1, wrong) {
			t.Errorf("%s: %v", name, err)
		}
	}
	for _, h := range []int{-1, 0, 6} {
		if _, err := stanza.Shadow(id, h, identities()[0]); err == nil || stanza.Verify(id, h, own) {
			t.Errorf("holder %d was accepted", h)
		}
	}
}

func TestDamageBlamesNoHolder(t *testing.T) {
	for name, c := range map[string]struct {
		damage func(*Stanza)
		fits   bool
	}{
		"offset":        {func(s *Stanza) { s.Offsets[0][0] ^= 1 }, true},
		"check":         {func(s *Stanza) { s.Check[0] ^= 1 }, true},
		"box":           {func(s *Stanza) { s.Box[0] ^= 1 }, true},
		"cut offsets":   {func(s *Stanza) { s.Offsets = s.Offsets[1:] }, false},
		"cut box":       {func(s *Stanza) { s.Box = s.Box[1:] }, false},
		"cut capsule":   {func(s *Stanza) { s.Capsules[2] = s.Capsules[2][1:] }, false},
		"cut holders":   {func(s *Stanza) { s.Capsules, s.Commitments = s.Capsules[1:], s.Commitments[1:] }, false},
		"no commitment": {func(s *Stanza) { s.Commitments = s.Commitments[1:] }, false},
		"offset over q": {func(s *Stanza) { s.Offsets[0][7] = 0xff }, false},
	} {
		stanza, shadows := sealTo(roles)
		c.damage(stanza)
		if err := stanza.Fits(roles); (err == nil) != c.fits {
			t.Errorf("%s: Fits gives %v", name, err)
		}
		if _, err := stanza.Open(roles, shadows); !errors.Is(err, ErrDamaged) || errors.Is(err, ErrCommitment) {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestSealRefusesBadArguments(t *testing.T) {
	one := holderRange(1, 1)
	for name, c := range map[string]struct {
		tree    Tree
		holders int
	}{
		"no gate":              {nil, 1},
		"threshold 0":          {Tree{{0, one}}, 1},
		"threshold too high":   {Tree{{2, one}}, 1},
		"repeat":               {Tree{{1, []Child{{Holder: 1}, {Holder: 1}}}}, 1},
		"holders out of order": {Tree{{1, []Child{{Holder: 2}, {Holder: 1}}}}, 2},
		"empty child":          {Tree{{1, []Child{{}}}}, 1},
		"holder and gate":      {Tree{{1, []Child{{1, 2}}}, {1, one}}, 1},
		"cycle":                {Tree{{1, []Child{{Gate: 1}}}}, 1},
		"missing gate":         {Tree{{1, []Child{{Gate: 2}}}}, 1},
		"orphan":               {Tree{{1, one}, {1, one}}, 1},
		"too many holders":     {Tree{{1, holderRange(1, 33)}}, 33},
		"too few keys":         {roles, 4},
	} {
		if _, err := Seal(c.tree, nil, publics(c.holders), fileKey); err == nil {
			t.Errorf("%s: sealed", name)
		}
	}
	if _, err := Seal(roles, nil, publics(5), fileKey[1:]); err == nil {
		t.Error("a short file key was sealed")
	}
}

func TestTheLargestStanzaParsesAndItsHeadFitsARequest(t *testing.T) {
	tree := Tree{{1, holderRange(1, maxHolders)}}
	for g := 2; g <= maxGates; g++ {
		tree[0].Children = append(tree[0].Children, Child{Gate: g})
		tree = append(tree, Gate{1, holderRange(1, maxHolders)})
	}
	stanza := must(Seal(tree, make([]byte, maxLabelSize), publics(maxHolders), fileKey))
	if _, err := ParseStanza(stanza.Bytes()); err != nil || len(stanza.Offsets) != maxOffsets {
		t.Errorf("%d offsets: %v", len(stanza.Offsets), err)
	}
	if size := len(codec.Encode(stanza.Head)); size > 40<<10 {
		t.Errorf("the head takes %d bytes", size)
	}
}

func TestLabel(t *testing.T) {
	largest := Label{Note: strings.Repeat("n", MaxNote)}
	for i := range MaxOwners {
		largest.Owners = append(largest.Owners, keys.ID{byte(i)})
	}
	raw := must(largest.Encode())
	if got := must(ParseLabel(raw)); got.Note != largest.Note || !slices.Equal(got.Owners, largest.Owners) {
		t.Errorf("read back as %v", got)
	}
	shuffled := largest
	shuffled.Owners = append([]keys.ID{{9}}, largest.Owners...)
	if !bytes.Equal(must(shuffled.Encode()), raw) {
		t.Error("the order of the owners changes the label")
	}
	for name, label := range map[string]Label{
		"long note":       {Note: largest.Note + "n"},
		"not UTF-8":       {Note: "\xff"},
		"too many owners": {Owners: append(largest.Owners, keys.ID{99})},
	} {
		if _, err := label.Encode(); err == nil {
			t.Errorf("%s: encoded", name)
		}
		if _, err := ParseLabel(codec.Encode(label)); err == nil {
			t.Errorf("%s: parsed", name)
		}
	}
	for _, owners := range [][]keys.ID{{{2}, {1}}, {{1}, {1}}} {
		if _, err := ParseLabel(codec.Encode(Label{Owners: owners})); err == nil {
			t.Errorf("parsed the owners %v", owners)
		}
	}
}

func TestAShadowNeverPrints(t *testing.T) {
	shadow := must(ParseShadow(bytes.Repeat([]byte("SHADOW!\x01"), 5)))
	nested := struct{ shadow Shadow }{shadow}
	var out bytes.Buffer
	for _, verb := range []string{"%v", "%+v", "%#v", "%s", "%x", "%d", "%q"} {
		fmt.Fprintf(&out, verb+verb, shadow, nested)
	}
	slog.New(slog.NewTextHandler(&out, nil)).Info("", "shadow", shadow, "nested", nested)
	out.Write(must(json.Marshal(shadow)))
	if s := out.String(); strings.Contains(s, "SHADOW") || strings.Contains(s, "534841") || strings.Contains(s, "83 72 65") {
		t.Error(s)
	}
}

func FuzzParseStanza(f *testing.F) {
	stanza, shadows := sealTo(roles)
	f.Add(stanza.Bytes())
	f.Fuzz(func(t *testing.T, raw []byte) {
		stanza, err := ParseStanza(raw)
		if err != nil {
			return
		}
		if !bytes.Equal(stanza.Bytes(), raw) {
			t.Fatal("a second encoding was accepted")
		}
		if got, err := stanza.Open(roles, shadows); err == nil && !bytes.Equal(got, fileKey) {
			t.Fatalf("opened to %q", got)
		}
	})
}

func BenchmarkSeal(b *testing.B) {
	holders := publics(5)
	for b.Loop() {
		must(Seal(roles, nil, holders, fileKey))
	}
}
