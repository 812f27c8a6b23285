// Package advice turns errors and warnings into sentences for someone at a
// command line. Nothing below the commands names a command or a flag: it gives
// a fact and a reason, and a row here adds the next step.
package advice

import (
	"cmp"
	"strings"

	"msssd/api"
	"msssd/internal/fault"
)

// A row words one reason. Both texts may hold {fact}, {stage}, {node}, {round},
// {path}, {shell path}, {option}, {key} and {user}.
type row struct {
	// says stands in place of the bare fact, where that needs a flag's name.
	says string
	// next is the next step, with the punctuation that joins it to the fact.
	next string
}

// rowFor is a switch for each area, not a map, so that it costs a command's
// start nothing.
func rowFor(r api.Reason) row {
	return cmp.Or(
		protocolRow(r),
		sealedRow(r),
		sealerRow(r),
		nodeRow(r),
		doubtRow(r),
		homeRow(r),
		socketRow(r),
		fileRow(r),
		planRow(r),
		charterRow(r),
		unwrapRow(r),
		chainRow(r),
		successionRow(r),
		tenureRow(r),
		webRow(r),
		keepRow(r),
		slimRow(r),
		recordRow(r),
		luksRow(r),
	)
}

func fill(template string, p api.Problem) string {
	f := p.Fields
	return strings.NewReplacer("{fact}", p.Fact, "{stage}", f.Stage, "{node}", f.Node, "{round}", api.ShortID(f.Round),
		"{path}", f.Path, "{option}", f.Option, "{key}", f.Key, "{user}", f.User, "{shell path}", shellPath(f.Path)).Replace(template)
}

// Sentence returns the fact of a problem and its next step.
func Sentence(p api.Problem) string {
	r := rowFor(p.Reason)
	return fill(cmp.Or(r.says, "{fact}")+r.next, p)
}

// NextStep returns the next step alone, or "" if the problem has none.
func NextStep(p api.Problem) string {
	return strings.TrimLeft(fill(rowFor(p.Reason).next, p), ";:.,\n ")
}

// Explain returns the text of err, with each fact in it worded as by Sentence.
func Explain(err error) string {
	// An error's text holds those of the errors that it wraps, in their order.
	var worded strings.Builder
	rest := err.Error()
	for _, cause := range causes(err) {
		if before, after, found := strings.Cut(rest, cause.Error()); found {
			worded.WriteString(before + Explain(cause))
			rest = after
		}
	}
	text := worded.String() + rest
	if e, ok := err.(*fault.Reasoned); ok { //nolint:errorlint // this link of the chain, and no other
		return Sentence(api.Problem{Reason: e.Reason, Fact: text, Fields: e.Fields})
	}
	return text
}

func causes(err error) []error {
	switch e := err.(type) { //nolint:errorlint // one link at a time
	case interface{ Unwrap() []error }:
		return e.Unwrap()
	case interface{ Unwrap() error }:
		if cause := e.Unwrap(); cause != nil {
			return []error{cause}
		}
	}
	return nil
}
