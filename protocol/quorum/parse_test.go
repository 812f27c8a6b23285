package quorum

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"

	"msssd/crypto/keys"
	"msssd/crypto/seal"
	"msssd/internal/fault"
	"msssd/internal/text"
)

var errNoSuchNode = errors.New("no such node")

// directory knows every name but "nobody", and "alias" is the key of "a".
type directory map[keys.ID]string

func (d directory) resolve(name string) (keys.ID, error) {
	switch name {
	case "nobody":
		return keys.ID{}, errNoSuchNode
	case "alias":
		name = "a"
	}
	id := keys.ID(sha256.Sum256([]byte(name)))
	d[id] = name
	return id, nil
}

func (d directory) name(id keys.ID) string { return d[id] }

func nameList(n int) string {
	names := make([]string, n)
	for i := range names {
		names[i] = fmt.Sprintf("n%d", i+1)
	}
	return strings.Join(names, ", ")
}

func TestParseNumbersGatesInPreorder(t *testing.T) {
	d := directory{}
	q, err := Parse("3 of (a, b, c, d) or (e and (b or a))", d.resolve)
	want := seal.Tree{
		{Threshold: 1, Children: []seal.Child{{Gate: 2}, {Gate: 3}}},
		{Threshold: 3, Children: []seal.Child{{Holder: 1}, {Holder: 2}, {Holder: 3}, {Holder: 4}}},
		{Threshold: 2, Children: []seal.Child{{Holder: 5}, {Gate: 4}}},
		{Threshold: 1, Children: []seal.Child{{Holder: 2}, {Holder: 1}}},
	}
	if err != nil || !reflect.DeepEqual(q.Tree(), want) || d.name(q.Holders()[4]) != "e" {
		t.Errorf("got %v, %v", q.Tree(), err)
	}
}

func TestParseReadsWhatPeopleType(t *testing.T) {
	const roles = "2 of (m1, m2, m3) and 1 of (m4, m5)"
	deepest := strings.Repeat("1 of (", maxDepth) + "a" + strings.Repeat(")", maxDepth)
	for typed, want := range map[string]string{
		roles:                                 roles,
		"2 OF (M1, m2, m3) And 1 oF (m4, m5)": roles,
		"2of(m1,m2,m3)and(m4 or m5)":          roles,
		"\ufeff2 of (\r\n\tm1,\r\n\tm2 ,m3\r\n)\r\n\r\nand 1 of (m4, m5)\r\n":  roles,
		"2\u00a0of\u202f(m1,\u200b m\u00ad2, m3)\u2028and 1 of (m4, m5)\u200e": roles,
		"2 of (“m1”, ‘m2’, „m3“) and 1 of (\"m4\", « m5 »)":                    roles,
		"“" + roles + "”":                                roles,
		"((" + roles + "))":                              roles,
		"a":                                              "1 of (a)",
		"a and b and c":                                  "3 of (a, b, c)",
		"(a and b) and c":                                "2 of (a, b) and c",
		"a or (b and (c or d))":                          "a or (b and 1 of (c, d))",
		"2 of (a and b, c or d, a)":                      "2 of (2 of (a, b), 1 of (c, d), a)",
		`"and" or “OF” or '7' or 2of`:                    "1 of ('and', 'of', '7', 2of)",
		"web1@19687565C223aa50 or 'or'@ab":               "1 of (web1@19687565c223aa50, or@ab)",
		"db\u20111 or db.2_x or android":                 "1 of (db-1, db.2_x, android)",
		deepest:                                          deepest,
		"32 of (" + nameList(32) + ")":                   "32 of (" + nameList(32) + ")",
		"n1 or 2 of (" + nameList(16) + ")":              "n1 or 2 of (" + nameList(16) + ")",
		strings.Repeat("1 of (a) or ", MaxGates-1) + "b": strings.Repeat("1 of (a) or ", MaxGates-1) + "b",
	} {
		d := directory{}
		q, err := Parse(typed, d.resolve)
		if got := q.Format(d.name); err != nil || got != want {
			t.Errorf("%q gives %q, %v; want %q", typed, got, err, want)
		}
	}
}

func TestAnErrorPointsAtThePlace(t *testing.T) {
	// § marks the place.
	for marked, says := range map[string]string{
		"§ \n":                                  "it is empty",
		"a and b §or c":                         `write "(a and b) or c" or "a and (b or c)"`,
		"2 of (a or b §and c, d)":               "need brackets",
		"§0 of (a, b)":                          "from 1 to 2",
		"a or §3 of (b, c)":                     "from 1 to 2",
		"§99999999999999999999 of (a)":          "from 1 to 1",
		"2 of (a, b, §a)":                       "already in this list",
		"2 of (a, (§alias))":                    "already in this list",
		"a and b and §A":                        "already in this list",
		"1 of (\r\n  a,\r\n  §nobody)":          "no such node",
		"§two of (a, b)":                        "in digits",
		"2 of §a, b":                            "needs round brackets",
		"2 of §[a, b]":                          "needs round brackets",
		"a or §7":                               "in quotes",
		"a or §and":                             "as 'and'",
		"a§, b":                                 "needs a threshold",
		"(a§, b)":                               "needs a threshold",
		"2 of (a §b)":                           `expected a comma or ")", and found "b"`,
		"1 of (a§,)":                            "nothing follows",
		"1 of (§)":                              "expected a name",
		"2 of §(a, (b or c)":                    "never closed",
		"a or b§)":                              "closes nothing",
		"a and§\n":                              "ends too soon",
		"a §&& b":                               `write "and"`,
		"a §|| b":                               `write "or"`,
		"a or §“b":                              "no partner",
		"§“a or b":                              "no partner",
		"a or §\x1b[2J":                         `\x1b`,
		"a or §\u202eb":                         `\u202e`,
		"a or §\xff":                            `\xff`,
		"1 of (" + nameList(32) + ", §x)":       "at most 32 holders",
		"2 of (" + nameList(17) + ") or §n1":    "at most 16 holders",
		"n1 or 2 of (" + nameList(16) + ", §x)": "at most 16 holders",
		strings.Repeat("1 of (a) or ", 63) + "§1 of (a)":         "at most 64 lists",
		strings.Repeat("1 of (", 6) + "a §or b))))))":            "at most 6 lists deep",
		strings.Repeat("(", 32) + "§" + strings.Repeat("(", 1e5): "nested more than 32",
		"§" + strings.Repeat("a", 1e5):                           "so long a name",
		"§" + strings.Repeat("a or ", 1e6):                       "the limit is 256 KiB",
	} {
		before, after, _ := strings.Cut(marked, "§")
		lines := strings.Split(before, "\n")
		_, err := Parse(before+after, directory{}.resolve)
		e, ok := errors.AsType[*SyntaxError](err)
		if !ok || fault.KindOf(err) != fault.Input || !strings.Contains(err.Error(), says) ||
			e.Line != len(lines) || e.Column != 1+len([]rune(lines[len(lines)-1])) {
			t.Errorf("%.80q: %v; want %q", marked, err, says)
		}
	}
}

func TestExcerpt(t *testing.T) {
	for typed, want := range map[string]string{
		"a or\n\t“b”\u200b or nobody \x1b\nor c":                     " “b”\\u200b or nobody \\x1b\n              ^",
		strings.Repeat(" ", 99) + "nobody" + strings.Repeat(" ", 99): "..." + strings.Repeat(" ", 48) + "nobody" + strings.Repeat(" ", 42) + "...\n" + strings.Repeat(" ", 51) + "^",
	} {
		_, err := Parse(typed, directory{}.resolve)
		if e, ok := errors.AsType[*SyntaxError](err); !ok || !errors.Is(err, errNoSuchNode) {
			t.Errorf("%q: %v", typed, err)
		} else if e.Excerpt() != want {
			t.Errorf("got\n%s\nwant\n%s", e.Excerpt(), want)
		}
	}
}

func checkRoundTrip(t *testing.T, q Quorum, d directory) {
	t.Helper()
	again, err := Parse(q.Format(d.name), d.resolve)
	if err != nil || !reflect.DeepEqual(again.Tree(), q.Tree()) || !slices.Equal(again.Holders(), q.Holders()) {
		t.Fatalf("%v prints as %s, which gives %v, %v", q.Tree(), q.Format(d.name), again.Tree(), err)
	}
}

func TestFormatParsesBackToTheSameTree(t *testing.T) {
	d := directory{}
	var ids []keys.ID
	for _, name := range strings.Fields("and or of 2 007 2of of2 and@12 a b-c d.e 1e3") {
		id, _ := d.resolve(name)
		ids = append(ids, id)
	}
	for seed := range uint64(2000) {
		rng := rand.New(rand.NewPCG(seed, 0))
		rng.Shuffle(len(ids), func(i, j int) { ids[i], ids[j] = ids[j], ids[i] })
		var (
			tree    seal.Tree
			holders int
			grow    func(depth int)
		)
		grow = func(depth int) {
			at := len(tree)
			tree = append(tree, seal.Gate{})
			var children []seal.Child
			for range 1 + rng.IntN(4) {
				if depth < maxDepth && len(tree) < MaxGates && rng.IntN(2) == 0 {
					children = append(children, seal.Child{Gate: len(tree) + 1})
					grow(depth + 1)
				} else if child := (seal.Child{Holder: min(holders+1, 1+rng.IntN(len(ids)))}); !slices.Contains(children, child) {
					children, holders = append(children, child), max(holders, child.Holder)
				}
			}
			tree[at] = seal.Gate{Threshold: 1 + rng.IntN(len(children)), Children: children}
		}
		grow(1)
		q, err := New(tree, ids[:holders])
		if err != nil {
			t.Fatalf("seed %d: %v", seed, err)
		}
		checkRoundTrip(t, q, d)
	}
}

func FuzzParse(f *testing.F) {
	f.Add("2 of (m1, m2, m3) and 1 of (m4, m5)")
	f.Add("\ufeff“2OF(‘and’@1f, a or (b and a),\r\n'7')”")
	f.Fuzz(func(t *testing.T, typed string) {
		d := directory{}
		q, err := Parse(typed, d.resolve)
		if err == nil {
			checkRoundTrip(t, q, d)
			return
		}
		e, ok := errors.AsType[*SyntaxError](err)
		if !ok {
			t.Fatalf("an error with no place: %v", err)
		}
		if shown := e.Error() + "\n" + e.Excerpt(); text.EscapeLines(shown) != shown || strings.Count(shown, "\n") != 2 {
			t.Fatalf("unsafe to print: %q", shown)
		}
	})
}
