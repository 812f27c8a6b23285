package member

import (
	"slices"
	"time"

	"msssd/api"
	"msssd/internal/describe"
	"msssd/internal/state"
	"msssd/internal/store"
	"msssd/internal/text"
	"msssd/protocol/board"
	"msssd/protocol/round"
)

// releasesShown is how many earlier releases an approver sees.
const releasesShown = 10

// Requests lists the open rounds in the ledger, and those of own that it lacks.
func (m *Member) Requests(v *state.View, own []*round.Request) ([]api.Request, error) {
	waiting := v.Member().Waiting(time.Now())
	// The ledger lacks own rounds that wait only by some member's own policy.
	for _, r := range own {
		listed := func(w round.Waiting) bool { return w.Request.ID() == r.ID() }
		if subject := r.Subject(v.Board); subject != nil && !slices.ContainsFunc(waiting, listed) {
			waiting = append(waiting, round.Waiting{Request: r, Subject: subject, Since: r.Made()})
		}
	}
	list := make([]api.Request, len(waiting))
	for i, w := range waiting {
		var err error
		if list[i], err = m.describeRequest(v.Board, w); err != nil {
			return nil, err
		}
	}
	return list, nil
}

func (m *Member) describeRequest(b *board.Board, w round.Waiting) (api.Request, error) {
	requester := w.Request.Author()
	r := api.Request{
		ID: w.Request.ID().String(), Stage: w.Subject.Name(),
		Requester: b.NameOf(requester), RequesterID: requester.String(), Reason: text.Escape(w.Request.Reason()),
		Since: w.Since.UTC(), Expires: w.Request.Expires(), EarlierReleases: []time.Time{},
	}
	describeSubject(&r, b, w.Subject)
	m.describeLeaving(&r, w.Request)
	if p, ok := w.Subject.(*round.LinkProposal); ok {
		// The newest board, since that is the one whose records an approval would consent to.
		v := m.state.View()
		described, err := describe.LinkProposal(v.Full, v.Ledger, p.Draft)
		if err != nil {
			return api.Request{}, err
		}
		r.Proposal.Council = &described
	}
	r.State, r.WaitsFor = requestState(w, m.seated(b, w))
	if w.Status.Until != 0 {
		r.ReleaseAt = time.Unix(w.Status.Until, 0).UTC()
	}
	releases, err := m.state.AuditLog().Releases(requester, store.ReleaseName(string(w.Request.Topic().Kind), w.Subject.Name()), releasesShown)
	for _, e := range releases {
		if e.Round != w.Request.ID() {
			r.EarlierReleases = append(r.EarlierReleases, e.Time)
		}
	}
	return r, err
}

func describeSubject(r *api.Request, b *board.Board, subject round.Subject) {
	if stage := round.StageOf(subject); stage != nil {
		r.Version = stage.Version
	}
	if file, ok := subject.(*round.File); ok {
		r.Version, r.File, r.Note = file.Charter.Version, file.ID().String(), text.Escape(file.Note)
		for _, owner := range file.Owners {
			r.Owners = append(r.Owners, b.Mention(owner))
		}
	}
	if r.Proposal = describe.Proposal(b, subject); r.Proposal != nil && r.Proposal.Safe != nil {
		r.Version = r.Proposal.Safe.New.Version
	}
}

func requestState(w round.Waiting, seated bool) (_, waitsFor string) {
	switch status := w.Status; {
	case w.Collected:
		return "released", ""
	case status.Why == round.Vetoed:
		return "vetoed", ""
	case !seated || status.Kind == "":
		return "pending", "members"
	case status.Why == round.Denied:
		return "denied", ""
	case status.Kind == round.Refused:
		return "blocked", ""
	case status.Kind == round.Released:
		return "approved", ""
	case status.Approved:
		return "approved", string(status.Why)
	default:
		return "pending", string(status.Why)
	}
}

// Describe describes a round, open or not.
func (m *Member) Describe(request *round.Request) (api.Request, error) {
	v := m.state.View()
	for _, w := range v.Member().Waiting(time.Now()) {
		if w.Request.ID() == request.ID() {
			return m.describeRequest(v.Board, w)
		}
	}
	return m.describeEnded(v, request)
}

func (m *Member) describeEnded(v *state.View, request *round.Request) (api.Request, error) {
	subject := request.Subject(v.Known())
	if subject == nil { // a board that was fetched anew can be older than a round
		return api.Request{ID: request.ID().String(), EarlierReleases: []time.Time{}}, nil
	}
	return m.describeRequest(v.Known(), round.Waiting{Request: request, Subject: subject, Since: request.Made()})
}

// DescribeEnded describes rounds that are over.
func (m *Member) DescribeEnded(requests []*round.Request) (list []api.Request, err error) {
	list = make([]api.Request, len(requests))
	for i, request := range requests {
		if list[i], err = m.describeEnded(m.state.View(), request); err != nil {
			return nil, err
		}
	}
	return list, nil
}
