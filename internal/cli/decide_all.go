package cli

import (
	"cmp"
	"fmt"
	"io"
	"slices"
	"strings"

	"msssd/api"
	"msssd/client"
	"msssd/internal/fault"
)

func awaitsOperator(r api.Request) bool { return r.WaitsFor == "operator" }

// deniable includes what is approved, as long as its shadow has not left.
func deniable(r api.Request) bool {
	return r.WaitsFor != "members" && r.State != "released" && r.State != "denied"
}

// decideAll shows what one key asks, and decides those rounds and none that comes meanwhile.
func (d *decision) decideAll() error {
	key, err := d.requesterKey()
	if err != nil {
		return err
	}
	requests, err := call(d.cmd, d.app, (*client.Client).Requests, api.Query{})
	if err != nil {
		return err
	}
	open, verb := deniable, "Deny"
	if d.approves() {
		open, verb = awaitsOperator, "Approve"
	}
	if d.request.Leave {
		open = leavable
	}
	requests = those(requests, func(r api.Request) bool { return r.RequesterID == key && open(r) })
	for _, r := range those(requests, func(r api.Request) bool { return r.Proposal != nil }) {
		d.notef("Request %s is left out, since a proposal is always decided alone: msssd %s %[1]s", api.ShortID(r.ID), d.request.Action)
	}
	requests = those(requests, func(r api.Request) bool { return r.Proposal == nil })
	if len(requests) == 0 {
		return d.report([]api.Request{}, func() { d.sayf("There is nothing of %s to %s.", d.requester, d.request.Action) })
	}
	requests = d.showBatch(requests)
	question := fmt.Sprintf("%s %s?", verb, count(len(requests), "request", "requests"))
	if d.request.For != 0 {
		question = strings.TrimSuffix(question, "?") + ", and others for the same things for " + spelled(d.request.For) + "?"
	}
	if err := d.confirm(d.cmd.Context(), d.yes, question); err != nil {
		return err
	}
	decided, err := d.decide(idsOf(requests))
	if err != nil {
		return err
	}
	return d.report(decided.Requests, func() { d.printDecided(decided) })
}

// requesterKey goes by the roster, so that a misspelt name does not pass for one with nothing waiting.
func (d *decision) requesterKey() (string, error) {
	status, err := call(d.cmd, d.app, (*client.Client).Status, api.Query{})
	if err != nil {
		return "", err
	}
	names := map[string]string{status.KeyID: status.Name}
	for _, m := range status.Members {
		names[m.KeyID] = m.Name
	}
	for _, n := range status.Others {
		names[n.KeyID] = n.Name
	}
	var found []string
	for key, name := range names {
		// A short name such as "db" must not match a key id by chance.
		if name == d.requester || len(d.requester) >= 8 && strings.HasPrefix(key, strings.ToLower(d.requester)) {
			found = append(found, key)
		}
	}
	switch len(found) {
	case 0:
		return "", fault.Input.Errorf("no node %.70q is on the roster; `msssd requests` shows who asks", d.requester)
	case 1:
		return found[0], nil
	}
	slices.Sort(found)
	return "", fault.Input.Errorf("%q means more than one key; give one of these key ids: %s", d.requester, strings.Join(found, ", "))
}

// showBatch shows as many of one key's requests as a decision can name, and returns those.
func (d *decision) showBatch(requests []api.Request) []api.Request {
	if len(requests) > api.MaxDecided {
		d.notef("These are the oldest %d of %d. Run the command again for the rest.", api.MaxDecided, len(requests))
		requests = requests[:api.MaxDecided]
	}
	d.notef("%s, key id %s, has %s:", requests[0].Requester, shortKey(requests[0].RequesterID), count(len(requests), "request", "requests"))
	printBatch(d.stderr, requests)
	d.shown = true
	return requests
}

// printBatch lists every distinct reason, stage and note, so that nothing hides among many.
func printBatch(w io.Writer, requests []api.Request) {
	type line struct{ reason, subject, note string }
	counts := map[line]int{}
	var lines []line
	for _, r := range requests {
		l := line{r.Reason, fmt.Sprintf("stage %s, version %d", r.Stage, r.Version), sealersWords(r.Note)}
		if r.File != "" {
			l.subject = fmt.Sprintf("safe %s, version %d", r.Stage, r.Version)
		}
		if len(r.Owners) > 0 {
			l.subject += ", owned by " + strings.Join(r.Owners, ", ")
		}
		if counts[l]++; counts[l] == 1 {
			lines = append(lines, l)
		}
	}
	slices.SortFunc(lines, func(x, y line) int {
		return cmp.Or(cmp.Compare(x.reason, y.reason), cmp.Compare(x.subject, y.subject), cmp.Compare(x.note, y.note))
	})
	var rows table
	for i, l := range lines {
		rows.row(fmt.Sprintf("  %4d", counts[l]), l.subject, l.note)
		if i+1 < len(lines) && lines[i+1].reason == l.reason {
			continue
		}
		if l.reason == "" {
			writeLine(w, "  With no reason:")
		} else {
			writeLine(w, "  For the reason, %s:", requestersWords(l.reason))
		}
		rows.print(w)
		rows = nil
	}
}

// byRequester splits requests by key id, in the order of each key's first.
func byRequester(requests []api.Request) (groups [][]api.Request) {
	place := map[string]int{}
	for _, r := range requests {
		if _, seen := place[r.RequesterID]; !seen {
			place[r.RequesterID], groups = len(groups), append(groups, nil)
		}
		groups[place[r.RequesterID]] = append(groups[place[r.RequesterID]], r)
	}
	return groups
}

func idsOf(requests []api.Request) []string {
	ids := make([]string, len(requests))
	for i, r := range requests {
		ids[i] = r.ID
	}
	return ids
}
