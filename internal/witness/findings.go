package witness

import (
	"context"
	"slices"
	"time"

	"msssd/api"
	"msssd/internal/fault"
	"msssd/internal/protocol/audit"
	"msssd/internal/reason"
	"msssd/internal/state"
	"msssd/internal/text"
	"msssd/protocol/board"
)

// Warnings says what this node has seen of the members' logs and its operator has not acknowledged.
func (w *Witness) Warnings(v *state.View) (all []error) {
	if v.Board.Role(w.env.ID()) < board.Member {
		return nil
	}
	var reporters []string
	for _, member := range v.OtherMembers() {
		all = append(all, warnings(v.Board.Mention(member.ID()), w.Record(member.ID()))...)
		if w.shows.reportsTwins(member.ID()) {
			reporters = append(reporters, member.Name)
		}
	}
	if audit.Corroborated(len(reporters)) {
		all = append(all, fault.Because(reason.OwnSeedTwins, api.Fields{Node: v.Board.Mention(w.env.ID())},
			"%s report that two homes run from this node's seed", text.Listed(reporters)))
	}
	return all
}

// warnings gives one for each kind of finding, about the first of its kind.
func warnings(name string, r audit.Record) (list []error) {
	fields := api.Fields{Node: name}
	if r.TwinsOpen() {
		list = append(list, fault.Because(reason.SeedTwins, fields, "two homes run from the seed of %s, as seen at %s", name, stamp(r.Twins)))
	}
	var told []audit.Finding
	for _, a := range r.Aside {
		if a.Acknowledged || slices.Contains(told, a.Finding) {
			continue
		}
		told = append(told, a.Finding)
		switch seq := a.Signed.Head.Seq; a.Finding {
		case audit.Anew:
			list = append(list, fault.Because(reason.LogAnew, fields, "the audit log of %s began anew, as seen at %s, and the one before had %d or more entries", name, stamp(a.Noticed), seq))
		case audit.Cut:
			list = append(list, fault.Because(reason.LogCut, fields, "the audit log of %s was cut, as seen at %s, and no longer has entry %d, which it had signed", name, stamp(a.Noticed), seq))
		default:
			list = append(list, fault.Because(reason.LogRewritten, fields, "the audit log of %s was rewritten, as seen at %s, and up to entry %d it differs from what it had signed", name, stamp(a.Noticed), seq))
		}
	}
	return list
}

func stamp(seconds int64) string { return time.Unix(seconds, 0).UTC().Format(time.RFC3339) }

// Operations are those of a node as a witness.
type Operations struct{ w *Witness }

// Operations returns the part's operations.
func (w *Witness) Operations() Operations { return Operations{w} }

// Witnessed lists what this node holds of each other member's log.
func (o Operations) Witnessed(context.Context, api.None) ([]api.Witnessed, error) {
	v := o.w.state.View()
	if err := o.w.checkRole(v); err != nil {
		return nil, err
	}
	list := []api.Witnessed{}
	for _, member := range v.OtherMembers() {
		list = append(list, described(v.Board.Mention(member.ID()), o.w.Record(member.ID())))
	}
	return list, nil
}

func (w *Witness) checkRole(v *state.View) error {
	if v.Board.Role(w.env.ID()) < board.Member {
		return fault.Refused.Because(reason.NotAnAuditor, api.Fields{}, "only members and the dealer witness audit logs")
	}
	return nil
}

// Acknowledge ends the warnings about one member's log, and returns what was held before.
func (o Operations) Acknowledge(_ context.Context, req api.AcknowledgeRequest) (api.Witnessed, error) {
	w, v := o.w, o.w.state.View()
	if err := w.checkRole(v); err != nil {
		return api.Witnessed{}, err
	} else if err := w.env.Writable(); err != nil {
		return api.Witnessed{}, err
	}
	id, err := v.Board.Identify(req.Member)
	switch {
	case err != nil:
		return api.Witnessed{}, fault.Input.Wrap(err)
	case v.Board.Role(id) != board.Member:
		return api.Witnessed{}, fault.Input.Errorf("%s is not a member, so nothing warns of its audit log", v.Board.Mention(id))
	case id == w.env.ID():
		return api.Witnessed{}, fault.Input.Errorf("%s is this node, and only its witnesses can acknowledge what they found: run this at the other members", v.Board.Mention(id))
	}
	m := w.lock(id)
	defer m.mu.Unlock()
	before := described(v.Board.Mention(id), m.Record)
	if m.Record.Open() {
		next := m.Acknowledge(time.Now())
		if err := w.state.SetWitnessed(id, next.Record); err != nil {
			return api.Witnessed{}, err
		}
		m.Witness = next
		w.env.Log.Info("the operator acknowledged what happened to a member's audit log", "member", before.Member)
	}
	return before, nil
}

func described(name string, r audit.Record) api.Witnessed {
	w := api.Witnessed{Member: name, Findings: []api.LogFinding{}}
	if r.Seen() {
		w.Head, w.Time = r.Signed.Head.String(), time.Unix(r.Time, 0).UTC()
	}
	for _, a := range r.Aside {
		w.Findings = append(w.Findings, api.LogFinding{
			Kind: string(a.Finding), Time: time.Unix(a.Noticed, 0).UTC(), Head: a.Signed.Head.String(),
			Acknowledged: a.Acknowledged && (a.Finding != audit.Twins || !r.TwinsOpen()),
		})
	}
	if r.Twins != 0 {
		w.Findings = append(w.Findings, api.LogFinding{Kind: string(audit.Twins), Time: time.Unix(r.Twins, 0).UTC(), Acknowledged: !r.TwinsOpen()})
	}
	return w
}
