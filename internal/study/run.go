package study

import (
	"encoding/hex"
	"fmt"
	"io"
	"strings"

	"msssd/crypto/ajtai"
	"msssd/crypto/field"
	"msssd/crypto/msss"
	"msssd/crypto/paper"
	"msssd/internal/fault"
)

// walk is one instance of a published scheme, from setup to verification.
type walk struct {
	Scheme       int        `json:"scheme"`
	Threshold    int        `json:"threshold"`
	Members      int        `json:"members"`
	ShareBits    int        `json:"share_bits"`
	Setup        []value    `json:"setup"`
	Construction []value    `json:"construction"`
	GoodShares   int        `json:"shares_verified"`
	Recoveries   []recovery `json:"recoveries"`
}

// value holds numbers as strings, since many JSON readers round above 2^53.
type value struct {
	Name     string   `json:"name"`
	Public   bool     `json:"public"`
	Elements []string `json:"elements"`
}

type recovery struct {
	Way      string   `json:"way"`
	Members  []int    `json:"members"`
	Repaired bool     `json:"repaired"` // with the sign that the paper leaves out
	Secret   []string `json:"secret"`
	Verified bool     `json:"verified"`
}

const public, private = true, false

var methodNames = []string{
	paper.Vandermonde: "Way 1, Vandermonde",
	paper.Lagrange:    "Way 1, Lagrange",
	paper.StepBack:    "Way 2, recursion",
}

func walkThrough(scheme, t, n int) (*walk, error) {
	switch {
	case n < 1 || n > msss.MaxMembers:
		return nil, fault.Input.Errorf("--members is %d; it must be from 1 to %d", n, msss.MaxMembers)
	case t < 1 || t > n:
		return nil, fault.Input.Errorf("--threshold is %d; with %d members it must be from 1 to %d", t, n, n)
	}
	dealer, err := dealPublished(scheme, n, t)
	if err != nil {
		return nil, fault.Input.Wrap(err)
	}
	w := &walk{Scheme: scheme, Threshold: t, Members: n, ShareBits: dealer.Board.ShareBits}
	w.recordSetup(dealer)
	if err := w.recordConstruction(dealer); err != nil {
		return nil, err
	}
	return w, w.recordRecoveries(dealer)
}

func (w *walk) recordSetup(dealer *paper.Dealer) {
	stage := dealer.Board.Stages[0]
	w.Setup = []value{{"S", private, decimal(dealer.Secrets[0])}}
	for i, share := range dealer.Shares {
		bits := make([]byte, w.ShareBits)
		for k := range bits {
			bits[k] = '0' + share[k/8]>>(k%8)&1
		}
		w.Setup = append(w.Setup, value{fmt.Sprint("sh_", i+1), private, []string{string(bits)}})
	}
	rows := func(name string, m ajtai.Matrix) {
		for i := range w.Threshold {
			w.Setup = append(w.Setup, value{fmt.Sprint(name, " row ", i+1), public, decimal(m.Row(i))})
		}
	}
	rows("G", stage.G)
	rows("F", dealer.Board.F)
	for i, h := range dealer.Board.ShareHashes {
		w.Setup = append(w.Setup, value{fmt.Sprint("h_", i+1), public, decimal(h)})
	}
	w.Setup = append(w.Setup, value{"H(S)", public, []string{hex.EncodeToString(stage.SecretHash[:])}})
}

func (w *walk) recordConstruction(dealer *paper.Dealer) error {
	stage := dealer.Board.Stages[0]
	add := func(prefix string, j int, isPublic bool, v field.Vector) {
		w.Construction = append(w.Construction, value{fmt.Sprint(prefix, j), isPublic, decimal(v)})
	}
	shadows := publishedShadows(dealer, stage, inARow(1, w.Members))
	terms, err := stage.Terms(shadows)
	if err != nil {
		return err
	}
	w.Construction = []value{{"c", public, decimal(stage.Constant)}}
	for j := 1; j <= w.Members; j++ {
		add("d_", j, private, shadows[j])
	}
	add("u_", 0, private, dealer.Secrets[0])
	for _, term := range append(terms, stage.Extra...) {
		add("u_", term.Index, term.Index > w.Members, term.Value)
	}
	for i, offset := range stage.Offsets {
		add("r_", w.Threshold+i, public, offset)
	}
	return nil
}

func (w *walk) recordRecoveries(dealer *paper.Dealer) error {
	for i, share := range dealer.Shares {
		if dealer.Board.CheckShare(i+1, share) {
			w.GoodShares++
		}
	}
	stage := dealer.Board.Stages[0]
	for i, name := range methodNames {
		method, quorum := paper.Method(i), spread(w.Threshold, w.Members)
		if method == paper.StepBack {
			quorum = inARow(w.Members-w.Threshold+1, w.Threshold)
		}
		shadows := publishedShadows(dealer, stage, quorum)
		secret, err := stage.Recover(shadows, method)
		if err != nil {
			return err
		}
		w.Recoveries = append(w.Recoveries, recovery{name, quorum, false, decimal(secret), stage.Verify(secret)})
		if stage.Verify(secret) {
			continue
		}
		if secret, err = stage.RecoverWithSign(shadows, method); err != nil {
			return err
		}
		w.Recoveries = append(w.Recoveries, recovery{name, quorum, true, decimal(secret), stage.Verify(secret)})
	}
	return nil
}

func decimal(v field.Vector) []string {
	elements := make([]string, len(v))
	for i, e := range v {
		elements[i] = e.String()
	}
	return elements
}

func (w *walk) print(out io.Writer) {
	fmt.Fprintf(out, "Scheme %d as published, %d of %d, modulo 2^61-1. It is insecure: see `msssd paper flaws`.\n", w.Scheme, w.Threshold, w.Members)
	fmt.Fprintf(out, "\nSetup: a secret S, %d-bit shares, and h_j = F·sh_j\n", w.ShareBits)
	printValues(out, w.Setup)
	fmt.Fprintln(out, "\nConstruction: shadows d_j = G·sh_j, terms u_j by the recursion, and r_j = u_j - d_j")
	printValues(out, w.Construction)
	fmt.Fprintf(out, "\nRecovery: F·sh_j = h_j holds for %d of %d members\n", w.GoodShares, w.Members)
	for _, r := range w.Recoveries {
		fmt.Fprintf(out, "  %s, from members %v\n    %s\n", r.name(), r.Members, abridge(r.Secret))
	}
	fmt.Fprintln(out, "\nVerification: each result's hash against H(S)")
	for _, r := range w.Recoveries {
		verdict := "matches"
		if !r.Verified {
			verdict = "differs"
		}
		fmt.Fprintf(out, "  %s  %s\n", verdict, r.name())
	}
}

func (r recovery) name() string {
	if r.Repaired {
		return r.Way + ", with the sign (-1)^j that the paper leaves out"
	}
	return r.Way
}

func printValues(out io.Writer, values []value) {
	for _, v := range values {
		visibility := "secret"
		if v.Public {
			visibility = "public"
		}
		fmt.Fprintf(out, "  %s  %-9s %s\n", visibility, v.Name, abridge(v.Elements))
	}
}

func abridge(elements []string) string {
	const shown = 5
	if len(elements) <= shown {
		return strings.Join(elements, " ")
	}
	return fmt.Sprintf("%s (and %d more in --json)", strings.Join(elements[:shown], " "), len(elements)-shown)
}
