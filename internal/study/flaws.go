package study

import (
	"errors"
	"fmt"
	"io"
)

// outcome is what one computation did to one construction.
type outcome struct {
	Flawed bool   `json:"flawed"`
	Detail string `json:"detail"`
}

type flaw struct {
	Number    int     `json:"number"`
	Title     string  `json:"title"`
	Published outcome `json:"published"`
	SuiteV1   outcome `json:"suite_v1"`
}

type flaws []flaw

// errControl guards each attempt on suite v1, whose failure would prove nothing
// if the computation itself were broken.
var errControl = errors.New("the computation fails on suite v1 even where it must succeed")

var demonstrations = []struct {
	title            string
	published, suite func() (outcome, error)
}{
	{
		"Schemes 1 and 2 open below their threshold",
		func() (outcome, error) { return openPublishedWith(shortThreshold-2, 1, 2) },
		func() (outcome, error) { return openSuiteWith(shortThreshold-2, 1, 2) },
	},
	{
		"Schemes 3 and 4 open from the board alone",
		func() (outcome, error) { return openPublishedWith(0, 3, 4) },
		func() (outcome, error) { return openSuiteWith(0, 3, 4) },
	},
	{"Way 1 of schemes 2 and 4 lacks a sign", wayOnePublished, wayOneSuite},
	{"Shares are short enough to guess", guessPublished, guessSuite},
	{"Recoveries give away the share of a member who never answered", eliminatePublished, eliminateSuite},
}

func demonstrateFlaws() (flaws, error) {
	var found flaws
	for i, d := range demonstrations {
		published, publishedErr := d.published()
		suite, suiteErr := d.suite()
		if err := errors.Join(publishedErr, suiteErr); err != nil {
			return nil, fmt.Errorf("flaw %d: %w", i+1, err)
		}
		found = append(found, flaw{i + 1, d.title, published, suite})
	}
	return found, nil
}

func (found flaws) surprises() (err error) {
	for _, f := range found {
		if !f.Published.Flawed {
			err = errors.Join(err, fmt.Errorf("flaw %d did not show in the published schemes", f.Number))
		}
		if f.SuiteV1.Flawed {
			err = errors.Join(err, fmt.Errorf("flaw %d showed in suite v1", f.Number))
		}
	}
	return err
}

func (found flaws) print(out io.Writer) {
	for i, f := range found {
		if i > 0 {
			fmt.Fprintln(out)
		}
		fmt.Fprintf(out, "Flaw %d. %s\n  as published  %s\n  suite v1      %s\n", f.Number, f.Title, f.Published, f.SuiteV1)
	}
}

func (o outcome) String() string {
	if o.Flawed {
		return "BROKEN  " + o.Detail
	}
	return "holds   " + o.Detail
}
