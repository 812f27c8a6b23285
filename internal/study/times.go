package study

import (
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"text/tabwriter"
	"time"

	"msssd/crypto/field"
	"msssd/crypto/ilr"
	"msssd/crypto/paper"
)

// plan says where and how long to measure.
type plan struct {
	thresholds []int
	rounds     int
	spell      time.Duration // spent on one work at one threshold in each round
}

var fullPlan = plan{[]int{4, 8, 16, 32, 64, 128, 255}, 8, 2 * time.Millisecond}

const (
	// Fixed costs hide the growth at small t, so only the largest thresholds are fitted.
	fittedPoints = 3
	// A claim fails when the measured exponent exceeds the claimed one by this much.
	exponentSlack = 0.35
)

// claim is a cost from the paper's Table II.
type claim struct {
	text string
	cost func(t int) float64
}

var (
	linear       = claim{"O(t)", func(t int) float64 { return float64(t) }}
	quadratic    = claim{"O(t²)", func(t int) float64 { return float64(t * t) }}
	matrixVector = claim{"O(t·r)", func(t int) float64 { return float64(t * paper.ShareBits(t, 2*t)) }}
)

// timing is one row of Table II.
type timing struct {
	Work            string   `json:"work"`
	Claim           string   `json:"claim"`
	ClaimedExponent float64  `json:"claimed_exponent"`
	FittedExponent  float64  `json:"fitted_exponent"`
	Holds           bool     `json:"holds"`
	Samples         []sample `json:"samples"`
}

type sample struct {
	T           int     `json:"t"`
	Nanoseconds float64 `json:"nanoseconds"`
}

// work is something to time. run reports whether its result was right.
type work struct {
	name  string
	claim claim
	run   func() bool
}

// worksAt prepares scheme 1 with threshold t and 2t members. The recoveries
// solve for one of the secret's t elements: merely reading t whole shadows takes
// t² steps, so the paper's O(t) can only be meant for each element.
func worksAt(t int) ([]work, error) {
	n := 2 * t
	dealer, err := dealPublished(1, n, t)
	if err != nil {
		return nil, err
	}
	stage, want := firstElement(dealer.Board.Stages[0]), dealer.Secrets[0][:1]
	shadowsOf := func(members []int) map[int]field.Vector {
		shadows := publishedShadows(dealer, stage, members)
		for j := range shadows {
			shadows[j] = shadows[j][:1]
		}
		return shadows
	}
	scattered := shadowsOf(spread(t, n))
	wayOne := func(method paper.Method) func() bool {
		return func() bool {
			secret, err := stage.Recover(scattered, method)
			return err == nil && slices.Equal(secret, want)
		}
	}
	// The other ways start from terms: sorting the shadows would hide how they grow.
	recursion, recursionErr := stage.Recursion()
	first, firstErr := stage.Terms(shadowsOf(inARow(1, t)))
	last, lastErr := stage.Terms(shadowsOf(inARow(t+1, t)))
	wayTwo := func(terms []ilr.Term) func() bool {
		return func() bool {
			secret, err := recursion.StepBack(terms)
			return err == nil && slices.Equal(secret, want)
		}
	}
	return []work{
		{"construction, whole stage", matrixVector, func() bool { return dealer.Construct() == nil }},
		{"construction, one shadow", matrixVector, func() bool { return stage.Shadow(dealer.Shares[0])[0] == scattered[1][0] }},
		{"verification of a share", matrixVector, func() bool { return dealer.Board.CheckShare(1, dealer.Shares[0]) }},
		{"Way 1, Vandermonde", quadratic, wayOne(paper.Vandermonde)},
		{"Way 1, Lagrange", quadratic, wayOne(paper.Lagrange)},
		{"Way 2, first t members", linear, wayTwo(first)},
		{"Way 2, last t members", linear, wayTwo(last)},
		{"closed form, last t members", linear, func() bool {
			sequence, err := recursion.Lagrange(last)
			return err == nil && slices.Equal(sequence.At(0), want)
		}},
	}, errors.Join(recursionErr, firstErr, lastErr)
}

// firstElement cuts a stage's vectors down to their first element.
func firstElement(whole paper.Stage) paper.Stage {
	s := whole
	s.Constant, s.Offsets, s.Extra = whole.Constant[:1], nil, nil
	for _, offset := range whole.Offsets {
		s.Offsets = append(s.Offsets, offset[:1])
	}
	for _, term := range whole.Extra {
		s.Extra = append(s.Extra, ilr.Term{Index: term.Index, Value: term.Value[:1]})
	}
	return s
}

// measureTimes keeps the fastest of many short runs, spread over the whole
// measurement, because other load on the machine only ever adds time.
func measureTimes(p plan) (rows []timing, err error) {
	works := make([][]work, len(p.thresholds))
	for i, t := range p.thresholds {
		if works[i], err = worksAt(t); err != nil {
			return nil, err
		}
	}
	rows = make([]timing, len(works[0]))
	for row := range rows {
		for _, t := range p.thresholds {
			rows[row].Samples = append(rows[row].Samples, sample{t, math.Inf(1)})
		}
	}
	for range p.rounds {
		for i := range works {
			for row, w := range works[i] {
				if err := rows[row].Samples[i].improve(w, p.spell); err != nil {
					return nil, err
				}
			}
		}
	}
	for row, w := range works[0] {
		rows[row].judge(w)
	}
	return rows, nil
}

// improve runs w for about spell. Quick work runs in batches, to stay well above the clock's resolution.
func (s *sample) improve(w work, spell time.Duration) error {
	const shortestBatch = 20 * time.Microsecond
	for batch, begin := 1, time.Now(); ; {
		start := time.Now()
		for range batch {
			if !w.run() {
				return fmt.Errorf("%s gave a wrong result at t=%d", w.name, s.T)
			}
		}
		elapsed := time.Since(start)
		if elapsed < shortestBatch {
			batch *= 2
			continue
		}
		s.Nanoseconds = min(s.Nanoseconds, math.Ceil(float64(elapsed)/float64(batch)))
		if time.Since(begin) >= spell {
			return nil
		}
	}
}

func (row *timing) judge(w work) {
	fitted := row.Samples[len(row.Samples)-fittedPoints:]
	claimed := make([]sample, len(fitted))
	for i, s := range fitted {
		claimed[i] = sample{s.T, w.claim.cost(s.T)}
	}
	row.Work, row.Claim = w.name, w.claim.text
	row.ClaimedExponent, row.FittedExponent = exponent(claimed), exponent(fitted)
	row.Holds = row.FittedExponent < row.ClaimedExponent+exponentSlack
}

// exponent is the least-squares slope of log time against log t, to two decimals.
func exponent(samples []sample) float64 {
	var sumX, sumY, sumXX, sumXY float64
	for _, s := range samples {
		x, y := math.Log(float64(s.T)), math.Log(s.Nanoseconds)
		sumX, sumY, sumXX, sumXY = sumX+x, sumY+y, sumXX+x*x, sumXY+x*y
	}
	n := float64(len(samples))
	return math.Round(100*(n*sumXY-sumX*sumY)/(n*sumXX-sumX*sumX)) / 100
}

func printTimes(out io.Writer, rows []timing) {
	fmt.Fprint(out, "\nTable II. Microseconds for scheme 1 as published, with n = 2t\n\n")
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	fmt.Fprint(table, "work")
	for _, s := range rows[0].Samples {
		fmt.Fprint(table, "\tt=", s.T)
	}
	fmt.Fprintln(table, "\tclaim\tclaimed exponent\tfitted\tverdict")
	for _, row := range rows {
		fmt.Fprint(table, row.Work)
		for _, s := range row.Samples {
			fmt.Fprintf(table, "\t%.2f", s.Nanoseconds/1e3)
		}
		verdict := "holds"
		if !row.Holds {
			verdict = "does not hold"
		}
		fmt.Fprintf(table, "\t%s\t%.1f\t%.1f\t%s\n", row.Claim, row.ClaimedExponent, row.FittedExponent, verdict)
	}
	_ = table.Flush() // out keeps the error
	fmt.Fprintf(out, `
Exponents are fitted to the last %d columns; r is t·log t. Recoveries solve for one of the secret's t elements.
A whole stage needs n shadows, each O(t·r). Way 2 costs t steps for each index that it walks back.
The closed form is not in the paper: Lagrange's weights on consecutive members are binomials, so it is O(t) anywhere.
`, fittedPoints)
}
