package dealer

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"msssd/api"
	"msssd/crypto/keys"
	"msssd/crypto/msss"
	"msssd/internal/fault"
	"msssd/internal/reason"
	"msssd/protocol/board"
)

// ErrRefreshFirst reports a current epoch that must get no new stage.
var ErrRefreshFirst = errors.New("a refresh must come before the next deal")

// refreshFirst makes its cause an ErrRefreshFirst.
type refreshFirst struct{ error }

func (e refreshFirst) Unwrap() error { return e.error }

func (refreshFirst) Is(target error) bool { return target == ErrRefreshFirst }

// Desk is what a dealer knows when it plans.
type Desk struct {
	// Board must have an epoch, as every board from [Found] does.
	Board *board.Board
	// ShareSeed is that of the current epoch, or nil if it is forgotten.
	ShareSeed *msss.ShareSeed
	// Adopted says that this dealer did not write the current epoch.
	Adopted bool
}

// Plan is a checked change to the board.
type Plan struct {
	// Summary and Warnings are sentences for the operator.
	Summary, Warnings []string
	// Problems are the warnings as values, each with a reason.
	Problems []error

	desk Desk
	// members are those of the epoch that the deals go into. With newEpoch,
	// the plan writes it; joining holds the cards that the current one lacks.
	members  []board.Node
	newEpoch bool
	joining  []keys.Card
	deals    []*deal // each after the one that it follows
	clients  []keys.Card
	retire   board.RetireOp
	charter  *board.Charter
	// endorsements are those that the charter had before it was voided.
	endorsements []board.Endorsement
	closing      []board.CharterID
	short        []*board.Charter
}

// deal is one stage to write.
type deal struct {
	header board.Header // less its epoch and the stage that it follows
	// The secret is either given, or that of the stage old.
	secret *[]byte
	// old is the stage whose place and followers this one takes.
	old     *board.Stage
	keepOld bool
	// At most one of these is set: a stage that stays, or a deal of this plan.
	afterStage *board.Stage
	afterDeal  *deal
}

func (p *Plan) say(format string, args ...any) {
	p.Summary = append(p.Summary, fmt.Sprintf(format, args...))
}

func (p *Plan) warn(why api.Reason, fields api.Fields, format string, args ...any) {
	problem := fault.Because(why, fields, format, args...)
	p.Problems, p.Warnings = append(p.Problems, problem), append(p.Warnings, problem.Error())
}

// inOption says which part of the operator's input an error is about.
func inOption(option string, err error) error {
	return fault.Because(reason.BadOption, api.Fields{Option: option}, "%w", err)
}

// Opens lists the stages that must be opened before [Plan.Write], each after
// the one that it follows.
func (p *Plan) Opens() []*board.Stage {
	var stages []*board.Stage
	listed := map[board.CID]bool{}
	add := func(s *board.Stage) {
		for _, link := range p.desk.Board.Chain(s) {
			if !listed[link.CID] {
				listed[link.CID], stages = true, append(stages, link)
			}
		}
	}
	for _, d := range p.deals {
		if d.secret == nil {
			add(d.old)
		}
		if d.afterStage != nil {
			add(d.afterStage)
		}
	}
	return stages
}

// Operations lists the kinds of record that the plan writes and the first release lacks.
func (p *Plan) Operations() []board.Operation {
	switch {
	case p.charter != nil:
		return []board.Operation{board.OpCharter}
	case len(p.closing) > 0:
		return []board.Operation{board.OpClose}
	}
	return nil
}

// label names a stage in a sentence, with its version where that is needed.
func label(b *board.Board, s *board.Stage) string {
	if len(b.History(s.Name)) > 1 && b.Default(s.Name) != s {
		return fmt.Sprintf("%s (version %d)", s.Name, s.Version)
	}
	return s.Name
}

func labels(b *board.Board, stages []*board.Stage) string {
	list := make([]string, len(stages))
	for i, s := range stages {
		list[i] = label(b, s)
	}
	return strings.Join(list, ", ")
}

func names(nodes []board.Node) string {
	list := make([]string, len(nodes))
	for i, n := range nodes {
		list[i] = n.Name
	}
	return strings.Join(list, ", ")
}

func contains(nodes []board.Node, id keys.ID) bool {
	return slices.ContainsFunc(nodes, func(n board.Node) bool { return n.ID() == id })
}

// oldestFirst lists the live stages so that each comes after the one it
// follows. Dealing them anew in this order also keeps each name's default.
func oldestFirst(b *board.Board) []*board.Stage {
	var stages []*board.Stage
	for _, e := range b.Entries() {
		// A stage that was signed twice is one stage.
		if s := e.Stage; s != nil && b.Live(s) && b.StageOf(s.Context) == s {
			stages = append(stages, s)
		}
	}
	return stages
}

// predecessor returns the stage that s follows, or nil.
func predecessor(b *board.Board, s *board.Stage) *board.Stage {
	if s.After == nil {
		return nil
	}
	return b.Stage(*s.After)
}
