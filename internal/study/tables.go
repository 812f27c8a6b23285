package study

import (
	"fmt"
	"io"
	"slices"
	"strconv"
	"text/tabwriter"

	"msssd/crypto/msss"
)

// point is a threshold, a number of secrets and a number of members.
type point struct {
	T int `json:"t"`
	K int `json:"k"`
	N int `json:"n"`
}

func (p point) String() string { return fmt.Sprintf("(%d,%d,%d)", p.T, p.K, p.N) }

// figurePoints are those of the paper's Figure 1.
var figurePoints = []point{{3, 4, 7}, {6, 7, 10}, {8, 9, 12}, {11, 12, 14}, {12, 13, 14}}

// earlierSchemes are not built here; their counts are the paper's formulas.
var earlierSchemes = []struct {
	name  string
	count func(point) int
}{
	{"HD", func(p point) int { return p.K * p.N }},
	{"LH", func(p point) int { return p.K * (p.N - p.T) }},
	{"SM", func(p point) int { return p.K*(p.N-p.T+2) + 1 }},
	{"PE", func(p point) int { return 2*(p.N+p.K) + 1 }},
}

type publicValues struct {
	point
	Scheme string `json:"scheme"`
	Count  int    `json:"count"`
	Source string `json:"source"` // "counted" or "formula"
}

type suiteSize struct {
	point
	Bytes int `json:"bytes"`
}

type tables struct {
	PublicValues []publicValues `json:"public_values"` // scheme by scheme, each at every point
	SuiteV1      []suiteSize    `json:"suite_v1"`
	Times        []timing       `json:"times"`
}

func countPublicValues() (*tables, error) {
	t := &tables{Times: []timing{}}
	for scheme := 1; scheme <= 4; scheme++ {
		for _, p := range figurePoints {
			dealer, err := dealPublished(scheme, p.N, slices.Repeat([]int{p.T}, p.K)...)
			if err != nil {
				return nil, err
			}
			t.PublicValues = append(t.PublicValues, publicValues{p, strconv.Itoa(scheme), dealer.Board.Count(), "counted"})
		}
	}
	for _, scheme := range earlierSchemes {
		for _, p := range figurePoints {
			t.PublicValues = append(t.PublicValues, publicValues{p, scheme.name, scheme.count(p), "formula"})
		}
	}
	for _, p := range figurePoints {
		stages, err := dealSuite(1, p.N, slices.Repeat([]int{p.T}, p.K)...)
		if err != nil {
			return nil, err
		}
		size := len(msss.EpochSeed{}) + p.N*len(msss.ShareHash{})
		for _, stage := range stages {
			pub := stage.Public()
			size += len(pub.Salt) + len(pub.Offsets)*len(pub.Offsets[0]) + len(pub.Commitments)*len(pub.Commitments[0]) + len(pub.Check) + len(pub.Box)
		}
		t.SuiteV1 = append(t.SuiteV1, suiteSize{p, size})
	}
	return t, nil
}

func (t *tables) print(out io.Writer) {
	fmt.Fprint(out, "Table I. Public values at (t,k,n): threshold, secrets, members\n\n")
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	fmt.Fprint(table, "scheme")
	for _, p := range figurePoints {
		fmt.Fprint(table, "\t", p)
	}
	fmt.Fprintln(table, "\tsource")
	for row := range slices.Chunk(t.PublicValues, len(figurePoints)) {
		fmt.Fprint(table, row[0].Scheme)
		for _, cell := range row {
			fmt.Fprint(table, "\t", cell.Count)
		}
		fmt.Fprint(table, "\t", row[0].Source, "\n")
	}
	fmt.Fprint(table, "suite v1, bytes")
	for _, size := range t.SuiteV1 {
		fmt.Fprint(table, "\t", size.Bytes)
	}
	fmt.Fprintln(table, "\tcounted")
	_ = table.Flush() // out keeps the error
	fmt.Fprint(out, "\n\"counted\" is from real boards; \"formula\" is the paper's. Suite v1 holds 32-byte secrets.\n")
	if len(t.Times) > 0 {
		printTimes(out, t.Times)
	}
}
