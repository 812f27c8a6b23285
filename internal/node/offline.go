package node

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"msssd/api"
	"msssd/crypto/msss"
	"msssd/internal/armor"
	"msssd/internal/fault"
	"msssd/protocol/board"
	"msssd/protocol/round"
)

// The kinds of armour. A chain has one block for each of its stages.
const (
	requestArmor = "REQUEST"
	answerArmor  = "ANSWER"
)

// OfflineRequest opens the rounds for a stage, to be carried by hand.
func (n *Node) OfflineRequest(ctx context.Context, req api.RecoverRequest) (api.OfflineRequest, error) {
	opts, err := parseRecover(req)
	if err != nil {
		return api.OfflineRequest{}, err
	}
	opts.keep = true
	v := n.view()
	stage, err := lookup(v.board, req.Stage, req.Version)
	if err != nil {
		return api.OfflineRequest{}, err
	}
	var result api.OfflineRequest
	for _, link := range v.board.Chain(stage) {
		if !round.MayAsk(v.board, link, n.id()) {
			return api.OfflineRequest{}, fault.Refused.Errorf("the members would refuse: by this node's board, %s may not ask for %q; see `msssd stages`", v.board.NameOf(n.id()), link.Name)
		}
		c, err := n.newCollection(ctx, link, opts)
		if err != nil {
			return api.OfflineRequest{}, err
		}
		n.release(false, c.ownRound)
		if c.unsaved != nil {
			return api.OfflineRequest{}, fmt.Errorf("cannot keep the key that opens the answers: %w", c.unsaved)
		}
		result.Rounds = append(result.Rounds, c.progress())
		result.Text += fmt.Sprintf("msssd request %s: %s asks for %s\n%s", c.request.ID().Short(), v.board.NameOf(n.id()), link.Name, armor.Encode(requestArmor, c.request.Bytes()))
	}
	return result, nil
}

// messageFault gives the exit code of a message that came in a file and is refused.
func messageFault(file string, err error) error {
	kind := fault.Input
	if errors.Is(err, round.ErrSignature) {
		kind = fault.Unverified
	} else if errors.Is(err, round.ErrUnknownAuthor) {
		kind = fault.Refused
	}
	return kind.Errorf("%s: %w", file, err)
}

// readMessages verifies every block of one kind in a file.
func readMessages[M any](b *board.Board, file api.File, kind string, verify func(*board.Board, []byte) (M, error)) ([]M, error) {
	blocks, err := armor.DecodeAll(kind, file.Data)
	if err != nil {
		return nil, fault.Input.Errorf("%s: %w", file.Name, err)
	}
	messages := make([]M, len(blocks))
	for i, block := range blocks {
		if messages[i], err = verify(b, block); err != nil {
			return nil, messageFault(file.Name, err)
		}
	}
	return messages, nil
}

// OfflineAnswer answers a request by the rules, and with the audit, of any other.
func (n *Node) OfflineAnswer(_ context.Context, req api.OfflineAnswerRequest) (api.OfflineAnswer, error) {
	full := n.view().full
	requests, err := readMessages(full, req.Request, requestArmor, round.VerifyRequest)
	if err != nil {
		return api.OfflineAnswer{}, err
	}
	if err := checkChain(full, requests); err != nil {
		return api.OfflineAnswer{}, fault.Input.Errorf("%s %w", req.Request.Name, err)
	}
	result := api.OfflineAnswer{Outcome: offlineOutcomes[0]}
	for _, request := range requests {
		if err := n.answerByHand(request, req.Approve, &result); err != nil {
			return api.OfflineAnswer{}, err
		}
	}
	return result, nil
}

// checkChain refuses requests that are not one requester's, for one chain. A mail
// thread can quote an old or foreign request, and one approval must not cover it.
func checkChain(b *board.Board, requests []*round.Request) error {
	if slices.ContainsFunc(requests, func(r *round.Request) bool { return b.Stage(r.Stage()) == nil }) {
		return errors.New("asks for a stage that this board lacks: have the requester send `msssd board export`, and run `msssd board import` on it")
	}
	last := requests[len(requests)-1]
	chain := b.Chain(b.Stage(last.Stage()))
	for _, request := range requests {
		i := slices.Index(chain, b.Stage(request.Stage()))
		if i < 0 || request.Author() != last.Author() {
			return errors.New("holds several unrelated requests: keep only the one that you mean to answer")
		}
		chain = chain[i+1:]
	}
	return nil
}

// offlineOutcomes runs from best to worst.
var offlineOutcomes = []string{"released", "pending", "needs-approval", "refused", "faulty"}

func (n *Node) answerByHand(request *round.Request, approve bool, result *api.OfflineAnswer) error {
	d, err := n.decide(request)
	if err == nil && !n.serve && len(d.Change.Notices) > 0 && d.Status.Until != 0 {
		// The delay starts now, and members within reach must have all of it to veto.
		n.syncAll(n.ctx)
	}
	if err == nil && approve && d.Status.Why == round.Operator {
		if _, err = n.applyVerdict(request.ID(), round.Member.Approve); err == nil {
			d, err = n.decide(request)
		}
	}
	if err != nil {
		return err
	}
	answer, err := d.Answer()
	if err != nil {
		return fault.Input.Wrap(err)
	}
	described, err := n.describeRound(request)
	if err != nil {
		return err
	}
	result.Requests = append(result.Requests, described)
	result.Text += fmt.Sprintf("msssd answer of %s to request %s\n%s", n.view().full.NameOf(n.id()), request.ID().Short(), armor.Encode(answerArmor, answer.Bytes()))

	outcome := "released"
	switch {
	case d.Status.Why == round.DealerFault:
		outcome = "faulty"
	case d.Status.Kind == round.Refused:
		outcome = "refused"
	case d.Status.Why == round.Operator:
		outcome = "needs-approval"
	case d.Status.Kind == round.Pending:
		outcome = "pending"
	}
	if slices.Index(offlineOutcomes, outcome) > slices.Index(offlineOutcomes, result.Outcome) {
		result.Outcome, result.Detail = outcome, d.Status.Phrase()
		if d.Status.Why == round.Sync {
			result.Detail += "; if you know that its board is current, run `msssd board trust`"
		}
	}
	return nil
}

// carried is an answer that came by hand.
type carried struct {
	file string
	*round.Answer
}

// OfflineFinish opens a stage from answers that came by hand. A file that is no
// use is named, and fails the command only if the others are not enough.
func (n *Node) OfflineFinish(ctx context.Context, req api.OfflineFinishRequest) (api.Secret, error) {
	way, err := parseWay(req.Way)
	if err != nil {
		return api.Secret{}, err
	}
	answers, stage, useless := n.sortAnswers(req.Answers)
	if stage == nil {
		return api.Secret{}, errors.Join(append(useless, fault.Input.Errorf("there is no answer here to an open round of this node; `msssd requests` lists those"))...)
	}
	if err := n.checkUncut(stage); err != nil {
		return api.Secret{}, errors.Join(append(useless, err)...)
	}
	secret, err := n.finishChain(ctx, stage, answers, collectOptions{way: way, keepOpen: req.KeepOpen, began: time.Now()})
	if err != nil {
		return api.Secret{}, errors.Join(append(useless, err)...)
	}
	for _, problem := range useless {
		n.warn(ctx, "skipped %v", problem)
	}
	return secret, nil
}

// sortAnswers returns the answers to open rounds, the last stage of the chain
// that they are about, and what is wrong with the other files.
func (n *Node) sortAnswers(files []api.File) (answers []carried, last *board.Stage, useless []error) {
	b, open := n.view().board, n.keptRounds()
	for _, file := range files {
		found, err := readMessages(n.view().full, file, answerArmor, round.VerifyAnswer)
		if err != nil {
			useless = append(useless, err)
		}
		for _, answer := range found {
			i := slices.IndexFunc(open, func(r *ownRound) bool { return r.request.ID() == answer.Round() })
			if i < 0 || !b.Holds(open[i].request.Stage()) {
				useless = append(useless, fault.Input.Errorf("%s: %s answers round %s, which is not open at this node", file.Name, b.NameOf(answer.Author()), answer.Round().Short()))
				continue
			}
			answers = append(answers, carried{file.Name, answer})
			if stage := b.Stage(open[i].request.Stage()); last == nil || slices.Contains(b.Chain(stage), last) {
				last = stage
			} else if !slices.Contains(b.Chain(last), stage) {
				return nil, nil, []error{fault.Input.Errorf("%s answers a request for %q, and an earlier file one for %q: finish one stage at a time", file.Name, stage.Name, last.Name)}
			}
		}
	}
	return answers, last, useless
}

// checkUncut refuses answers that stop short of the stage asked for. They would
// open an earlier one, whose secret the user would take for the other's.
func (n *Node) checkUncut(answered *board.Stage) error {
	b := n.view().board
	for _, r := range n.keptRounds() {
		if asked := b.Stage(r.request.Stage()); asked != nil && asked != answered && slices.Contains(b.Chain(asked), answered) {
			return fault.Input.Errorf("this node asked for %q, but the answers stop at %q, which it follows: have the members answer the whole request, or run `msssd cancel %s` to get only %[2]q",
				asked.Name, answered.Name, r.request.ID().Short())
		}
	}
	return nil
}

func (n *Node) finishChain(ctx context.Context, stage *board.Stage, answers []carried, opts collectOptions) (_ api.Secret, err error) {
	var rounds []*ownRound
	defer func() { n.release(err == nil && !opts.keepOpen, rounds...) }()
	var opened msss.Recovered
	for _, link := range n.view().full.Chain(stage) {
		if !slices.ContainsFunc(n.keptRounds(), func(r *ownRound) bool { return r.request.Stage() == link.CID }) {
			return api.Secret{}, fault.Input.Errorf("%q comes after %q, for which no round is open: run `msssd offline request %s` again", stage.Name, link.Name, stage.Name)
		}
		c, err := n.newCollection(ctx, link, opts)
		if err != nil {
			return api.Secret{}, err
		}
		rounds = append(rounds, c.ownRound)
		if err := c.takeCarried(ctx, answers); err != nil {
			return api.Secret{}, err
		}
		if opened, err = c.open(ctx, opened.Link); err != nil {
			return api.Secret{}, err
		}
	}
	return n.secretOf(stage, opened, rounds, opts), nil
}

func (c *collection) takeCarried(ctx context.Context, answers []carried) error {
	for _, answer := range answers {
		if answer.Round() != c.request.ID() {
			continue
		}
		if err := errors.Join(c.requester.Receive(answer.Answer), c.node.takeEvidence(answer.Answer)); err != nil {
			c.node.warn(ctx, "%s: %s", answer.file, strings.ReplaceAll(err.Error(), "\n", "; "))
		}
	}
	over, err := c.judge(c.node.view())
	if !over || fault.KindOf(err) == fault.NoQuorum && !errors.Is(err, errDepleted) {
		return c.shortOf("", "run the command again with these answers and more")
	}
	return err
}
