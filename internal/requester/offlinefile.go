package requester

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"msssd/api"
	"msssd/internal/fault"
	"msssd/internal/reason"
	"msssd/protocol/round"
)

// OfflineUnwrapRequest opens the round for a sealed file, to be carried by hand.
func (o Operations) OfflineUnwrapRequest(ctx context.Context, req api.UnwrapRequest) (request api.OfflineRequest, _ error) {
	q := o.q
	opts, err := parseOptions(req.Reason, req.Expires, req.Timeout)
	if err != nil {
		return request, err
	}
	goals, err := q.localFiles(req.Header)
	if err != nil {
		return request, err
	}
	g, b := goals[0], q.state.View().Board
	switch {
	case !g.file.Live(b):
		return request, g.whyNot(round.StageRetired)
	case g.file.Charter.Quorum.OutOfReach(b.Retired):
		return request, g.whyNot(round.Depleted)
	case round.Objection(b, g.file, q.env.ID()) != "":
		return request, fault.Refused.Because(api.NotAllowed, g.fields(), "by this node's board, the holders of %q would refuse: %w", g.file.Name(), g.notAllowed(b.NameOf(q.env.ID())))
	}
	err = q.carry(ctx, g, opts, &request)
	return request, err
}

// OfflineUnwrap computes a file's key from answers that came by hand.
func (o Operations) OfflineUnwrap(ctx context.Context, req api.OfflineUnwrapRequest) (key api.FileKey, _ error) {
	q := o.q
	goals, err := q.localFiles(req.Header)
	if err != nil {
		return key, err
	}
	err = q.useAnswers(ctx, req.Answers, func(last *round.Request, answers []carriedAnswer) error {
		if last.Topic().Kind != round.AboutFile {
			return q.otherKind(last)
		}
		i := slices.IndexFunc(goals, func(g fileGoal) bool { return g.file.ID() == last.SubjectID() })
		if i < 0 {
			return inFile(req.Header, fault.Input.Because(reason.AnswersOtherFile, api.Fields{Round: last.ID().String()},
				"its id is %.16s, and the answers are for another file, %.16s", goals[0].file.ID(), last.SubjectID()))
		}
		c, err := q.collectCarried(ctx, goals[i], options{began: time.Now()}, answers)
		if err == nil {
			key, err = q.openFile(ctx, goals[i], c, true)
		}
		return err
	})
	if err == nil && !req.KeepOpen {
		q.conclude(key.OpenRounds...)
		key.OpenRounds = []string{}
	}
	return key, err
}

// localFiles is fileGoals for a header, with no sync.
func (q *Requester) localFiles(header api.Header) ([]fileGoal, error) {
	stanzas, err := q.ownStanzas(header)
	if err != nil {
		return nil, err
	}
	goals, err := q.fileGoals(q.state.View(), stanzas)
	if errors.Is(err, round.ErrUnknownCharter) {
		err = cmp.Or(q.state.View().NeedsWhole("ask for this file by hand"), err)
	}
	return goals, inFile(header, err)
}
