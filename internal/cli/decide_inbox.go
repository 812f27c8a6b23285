package cli

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"msssd/api"
	"msssd/client"
	"msssd/internal/cli/advice"
)

var errQuit = errors.New("the operator has quit")

// goThrough asks about all that waits for the operator: one key's requests together, and each proposal alone.
func (d *decision) goThrough() error {
	requests, err := call(d.cmd, d.app, (*client.Client).Requests, api.Query{})
	if err != nil {
		return err
	}
	if requests = those(requests, awaitsOperator); len(requests) == 0 {
		d.sayf("No requests are waiting for you.")
		return nil
	}
	entries := byRequester(those(requests, func(r api.Request) bool { return r.Proposal == nil }))
	entries = slices.AppendSeq(entries, slices.Chunk(those(requests, func(r api.Request) bool { return r.Proposal != nil }), 1))
	var failed error
	for len(entries) > 0 {
		instead, err := d.askAbout(entries[0])
		switch entries = append(instead, entries[1:]...); {
		case errors.Is(err, errQuit):
			return failed
		case d.cmd.Context().Err() != nil:
			return err
		case err != nil: // a round may well end while its operator reads
			d.notef("msssd: %s", advice.Explain(err))
			failed = errors.New("not every decision could be made")
		}
	}
	return failed
}

// askAbout shows an entry and does as the operator says. It returns the entries to ask about instead.
func (d *decision) askAbout(entry []api.Request) ([][]api.Request, error) {
	d.notef("")
	options := []string{"approve", "deny", "skip", "quit"}
	if len(entry) == 1 {
		r, err := d.uncut(d.cmd, entry[0])
		if err != nil {
			return nil, err
		}
		entry = []api.Request{r}
		printRequests(d.stderr, entry, whole)
	} else {
		entry, options = d.showBatch(entry), slices.Insert(options, 2, "one by one")
	}
	answer, err := d.choose(options)
	switch {
	case err != nil || answer == "skip":
		return nil, err
	case answer == "quit":
		return nil, errQuit
	case answer == "one by one":
		return slices.Collect(slices.Chunk(entry, 1)), nil
	}
	chosen := *d
	chosen.request.Action = answer
	chosen.request.Leave = d.request.Leave && chosen.approves()
	if p := entry[0].Proposal; p != nil && chosen.approves() {
		r, err := call(d.cmd, d.app, (*client.Client).Approve, api.RoundRef{ID: entry[0].ID, Proposal: p.ID, Consent: consentTo(p.Council), Force: d.force})
		if err == nil {
			chosen.printDecided(api.Decided{Requests: []api.Request{r}})
		}
		return nil, err
	} else if len(entry) == 1 {
		return nil, chosen.decideOne(entry[0].ID)
	}
	decided, err := chosen.decide(idsOf(entry))
	chosen.printDecided(decided)
	return nil, err
}

// choose asks until it gets an option or its first letter. As at every other question,
// only a yes does something. The end of input quits.
func (d *decision) choose(options []string) (string, error) {
	prompts := make([]string, len(options))
	for i, option := range options {
		prompts[i] = "[" + option[:1] + "]" + option[1:]
	}
	for {
		fmt.Fprintf(d.stderr, "%s? ", strings.Join(prompts, ", "))
		typed, err := interruptibly(d.cmd.Context(), func() (string, error) {
			return bufio.NewReader(io.LimitReader(d.keyboard(), maxTyped)).ReadString('\n')
		})
		if err != nil {
			fmt.Fprintln(d.stderr)
			if d.cmd.Context().Err() != nil {
				return "", err
			}
			return "quit", nil
		}
		switch typed = strings.ToLower(strings.TrimSpace(typed)); typed {
		case "", "n", "no":
			return "skip", nil
		case "y", "yes":
			return "approve", nil
		}
		if i := slices.IndexFunc(options, func(option string) bool { return typed == option || typed == option[:1] }); i >= 0 {
			return options[i], nil
		}
	}
}
