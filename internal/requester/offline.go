package requester

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"msssd/api"
	"msssd/internal/carried"
	"msssd/internal/fault"
	"msssd/internal/reason"
	"msssd/protocol/round"
)

// OfflineRequest opens the rounds for a stage, to be carried by hand.
func (o Operations) OfflineRequest(ctx context.Context, req api.RecoverRequest) (api.OfflineRequest, error) {
	q := o.q
	opts, err := parseRecover(req)
	if err != nil {
		return api.OfflineRequest{}, err
	}
	v := q.state.View()
	stage, err := v.Lookup(req.Stage, req.Version)
	if err != nil {
		return api.OfflineRequest{}, cmp.Or(v.NeedsWhole("ask for this stage by hand"), err)
	}
	var result api.OfflineRequest
	for _, link := range v.Board.Chain(stage) {
		if fields := (api.Fields{Stage: link.Name}); !round.MayAsk(v.Board, link, q.env.ID()) {
			return api.OfflineRequest{}, fault.Refused.Because(api.NotAllowed, fields, "the members would refuse: %w",
				fault.Because(reason.MayNotAsk, fields, "by this node's board, %s may not ask for %q", v.Board.NameOf(q.env.ID()), link.Name))
		}
		g, err := q.stageGoal(link, opts)
		if err != nil {
			return api.OfflineRequest{}, err
		}
		if err := q.carry(ctx, g, opts.options, &result); err != nil {
			return api.OfflineRequest{}, err
		}
	}
	return result, nil
}

// carry opens or resumes a round, and adds it to a request that goes by hand.
func (q *Requester) carry(ctx context.Context, g goal, opts options, request *api.OfflineRequest) error {
	c, err := q.keepRound(ctx, g, opts, true)
	if err != nil {
		return err
	}
	request.Rounds = append(request.Rounds, c.progress())
	request.Text += carried.RequestText(q.state.View().Board, c.request, c.subject.Name())
	return nil
}

// keepRound opens or resumes a round that outlives the command, and asks nobody.
func (q *Requester) keepRound(ctx context.Context, g goal, opts options, byHand bool) (*collection, error) {
	opts.keep = true
	c, err := q.newCollection(ctx, g, opts)
	if err != nil {
		return nil, err
	}
	if byHand && c.unsaved == nil {
		c.unsaved = q.markCarried(c.ownRound)
	}
	q.giveBack(false, c.ownRound)
	if c.unsaved != nil {
		return nil, fmt.Errorf("cannot keep the key that opens the answers: %w", c.unsaved)
	}
	return c, nil
}

// carriedAnswer is an answer that came by hand.
type carriedAnswer struct {
	file string
	*round.Answer
}

// OfflineFinish opens a stage from answers that came by hand.
func (o Operations) OfflineFinish(ctx context.Context, req api.OfflineFinishRequest) (secret api.Secret, _ error) {
	q := o.q
	way, err := parseWay(req.Way)
	if err != nil {
		return api.Secret{}, err
	}
	err = q.useAnswers(ctx, req.Answers, func(last *round.Request, answers []carriedAnswer) (err error) {
		if last.Topic().Kind != "" {
			return q.otherKind(last)
		}
		secret, err = q.finish(ctx, last, answers, stageOptions{options: options{began: time.Now()}, way: way, keepOpen: true})
		return err
	})
	if err == nil && !req.KeepOpen {
		q.conclude(secret.OpenRounds...)
		secret.OpenRounds = []string{}
	}
	return secret, err
}

// useAnswers hands use the answers to open rounds, and the last request that they answer.
// A file that is no use is named, and fails the command only if the others are not enough.
func (q *Requester) useAnswers(ctx context.Context, files []api.File, use func(last *round.Request, answers []carriedAnswer) error) error {
	answers, last, useless := q.sortAnswers(files)
	if last == nil {
		return errors.Join(append(useless, fault.Input.Because(reason.NoUsefulAnswer, api.Fields{}, "there is no answer here to an open round of this node"))...)
	}
	if err := use(last, answers); errors.Is(err, reason.AnswersEndorse) {
		return err // alone, since a command acts on its reason
	} else if err != nil {
		return errors.Join(append(useless, err)...)
	}
	for _, problem := range useless {
		q.env.Warn(ctx, fault.Because(reason.AnswerSkipped, api.Fields{}, "skipped %w", problem))
	}
	return nil
}

// otherKind refuses the answers to a request that another operation finishes.
func (q *Requester) otherKind(answered *round.Request) error {
	about := api.Fields{Stage: answered.Subject(q.state.View().Known()).Name(), Round: answered.ID().String()}
	switch answered.Topic().Kind {
	case "":
		return fault.Input.Because(reason.AnswersOpenStage, about, "the answers are for the stage %q", about.Stage)
	case round.AboutFile:
		return fault.Input.Because(reason.AnswersOpenFile, about, "the answers are for a file that is sealed to %q", about.Stage)
	}
	return fault.Input.Because(reason.AnswersEndorse, about, "the answers are for a proposal to change %q", about.Stage)
}

// sortAnswers returns the answers to open rounds, the last request of the chain
// that they answer, and what is wrong with the other files.
func (q *Requester) sortAnswers(files []api.File) (answers []carriedAnswer, last *round.Request, useless []error) {
	v, open := q.state.View(), q.OpenRounds()
	b := v.Board
	for _, file := range files {
		found, err := carried.Answers(v.Known(), file)
		if err != nil {
			useless = append(useless, err)
		}
		for _, answer := range found {
			i := slices.IndexFunc(open, func(r *round.Request) bool { return r.ID() == answer.Round() })
			if i < 0 || open[i].Subject(b) == nil {
				useless = append(useless, fault.Input.Errorf("%s: %s answers round %s, which is not open at this node", file.Name, b.NameOf(answer.Author()), answer.Round().Short()))
				continue
			}
			answers = append(answers, carriedAnswer{file.Name, answer})
			if last == nil {
				last = open[i]
			}
			furthest := round.Furthest(b, open[i], last)
			if furthest == nil {
				return nil, nil, []error{fault.Input.Errorf("%s answers a request for %q, and an earlier file one for %q: finish one stage at a time",
					file.Name, open[i].Subject(b).Name(), last.Subject(b).Name())}
			}
			last = furthest
		}
	}
	return answers, last, useless
}

func (q *Requester) finish(ctx context.Context, last *round.Request, answers []carriedAnswer, opts stageOptions) (api.Secret, error) {
	v, open := q.state.View(), q.OpenRounds()
	if err := round.CheckUncut(v.Board, last, open); err != nil {
		return api.Secret{}, err
	}
	stage := round.StageOf(last.Subject(v.Latest()))
	secret, _, err := q.openChain(ctx, stage, opts, func(link stageGoal) (*collection, error) {
		if !slices.ContainsFunc(open, func(r *round.Request) bool { return r.SubjectID() == link.subject().ID() }) {
			return nil, fault.Input.Because(reason.ChainNotOpen, api.Fields{Stage: stage.Name}, "%q comes after %q, for which no round is open", stage.Name, link.stage.Name)
		}
		return q.collectCarried(ctx, link, opts.options, answers)
	})
	return secret, err
}

// collectCarried is collect, with answers that came by hand in place of asking.
func (q *Requester) collectCarried(ctx context.Context, g goal, opts options, answers []carriedAnswer) (*collection, error) {
	c, err := q.newCollection(ctx, g, opts)
	if err != nil {
		return nil, err
	}
	q.leaveRace(c.borrowed)
	c.byHand = true
	for _, answer := range answers {
		if answer.Round() != c.request.ID() {
			continue
		}
		if err := errors.Join(c.tally.Receive(answer.Answer), q.peers.TakeEvidence(answer.Answer)); err != nil {
			q.env.Warn(ctx, fault.Because(reason.AnswerSkipped, api.Fields{Path: answer.file}, "%s: %s", answer.file, strings.ReplaceAll(q.env.Explain(err), "\n", "; ")))
		}
	}
	over, err := c.judge(q.state.View())
	if !over || fault.KindOf(err) == fault.NoQuorum && !hopeless(err) {
		err = c.shortOf("", reason.BringMoreAnswers)
	}
	if err != nil {
		c.endIfDamaged(ctx, err)
		q.giveBack(false, c.ownRound)
		return nil, err
	}
	return c, nil
}
