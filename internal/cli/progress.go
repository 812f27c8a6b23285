package cli

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"

	"msssd/api"
)

// fewRounds is how many rounds in progress still get lines of their own.
const fewRounds = 8

// progressLines shows a command's rounds on standard error: a line for each
// change, or one line for all once they are many.
type progressLines struct {
	app     *app
	summary *statusLine

	mu     sync.Mutex
	rounds map[string]*shownRound // by id
	enough int                    // rounds that have their shadows
	// awaited counts, for each member, the rounds that still wait for it.
	awaited map[string]int
	many    bool
	// expected is how many rounds the command will run, if it knows.
	expected int
	last     string // the round of the last line
}

type shownRound struct {
	api.RoundProgress
	lines map[string]string // the last for each member
	needs string            // what its heading last showed it to miss
}

func newProgressLines(a *app) *progressLines {
	return &progressLines{app: a, summary: &statusLine{out: a.stderr}, rounds: map[string]*shownRound{}, awaited: map[string]int{}}
}

func (p *progressLines) show(news api.Progress) {
	p.mu.Lock()
	defer p.mu.Unlock()
	switch {
	case news.Round != nil:
		p.showRound(*news.Round)
	case news.Warning != "":
		p.app.warn(news.Warning)
	case news.Passing:
		p.summary.set(news.Note)
	case news.Note != "":
		p.app.notef("%s", news.Note)
	}
}

// expect keeps the first of many waiting rounds from getting lines of their own.
func (p *progressLines) expect(rounds int) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.expected = rounds
}

func (p *progressLines) showRound(news api.RoundProgress) {
	round, known := p.rounds[news.ID]
	if known {
		p.tally(round.RoundProgress, -1)
	} else {
		round = &shownRound{lines: map[string]string{}}
		p.rounds[news.ID] = round
	}
	round.RoundProgress = news
	p.tally(news, 1)
	if p.many = p.many || len(p.rounds)-p.enough > fewRounds || news.Waits && p.expected > fewRounds; p.many {
		p.summary.set(p.overview())
		return
	}
	if !known && len(news.Members) > 0 { // with none, it is only announced, perhaps as the first of many
		p.heading(news)
	}
	width := 0
	for _, member := range news.Members {
		width = max(width, len(member.Name))
	}
	for _, member := range news.Members {
		line := fmt.Sprintf("  %-*s  %s", width, member.Name, phrase(member))
		if line == round.lines[member.Name] || member.State == "not-asked" || member.State == "silent" && news.Waits {
			continue
		}
		round.lines[member.Name] = line
		if p.last != news.ID {
			p.heading(news)
		}
		p.app.notef("%s", line)
	}
	if news.Missing != "" && news.Missing != round.needs {
		p.heading(news)
	}
}

// tally adds a round to the counts, or with a sign of -1 takes it out.
func (p *progressLines) tally(round api.RoundProgress, sign int) {
	if round.Shadows >= round.Threshold && round.Missing == "" {
		p.enough += sign
		return
	}
	for _, member := range round.Members {
		if member.State == "silent" || member.State == "unreachable" || member.State == "pending" {
			if p.awaited[member.Name] += sign; p.awaited[member.Name] == 0 {
				delete(p.awaited, member.Name)
			}
		}
	}
}

func (p *progressLines) overview() string {
	line := fmt.Sprintf("%d of %d rounds have enough shadows", p.enough, len(p.rounds))
	if len(p.awaited) > 0 {
		line += "; waiting for " + listed(slices.Sorted(maps.Keys(p.awaited)))
	}
	return line
}

func (p *progressLines) heading(round api.RoundProgress) {
	p.last = round.ID
	if shown := p.rounds[round.ID]; shown != nil { // an offline request has only a heading
		shown.needs = round.Missing
	}
	resumed := ""
	if round.Resumed {
		resumed = " (resumed)"
	}
	p.app.notef("round %s%s: %q needs %s", api.ShortID(round.ID), resumed, round.Stage, cmp.Or(round.Missing, count(round.Threshold, "shadow", "shadows")))
}

// waiting returns the rounds seen that outlive a command, whether or not they have ended since.
func (p *progressLines) waiting() map[string]api.RoundProgress {
	p.mu.Lock()
	defer p.mu.Unlock()
	rounds := map[string]api.RoundProgress{}
	for id, round := range p.rounds {
		if round.Waits {
			rounds[id] = round.RoundProgress
		}
	}
	return rounds
}

// withoutRepeats drops from the failure of a round the members' lines that were shown already.
func (p *progressLines) withoutRepeats(message, failedRound string) string {
	p.mu.Lock()
	defer p.mu.Unlock()
	if failedRound == "" { // a daemon of the first release does not say
		failedRound = p.last
	}
	round := p.rounds[failedRound]
	if round == nil || p.many {
		return message
	}
	shown := slices.Collect(maps.Values(round.lines))
	return strings.Join(slices.DeleteFunc(strings.Split(message, "\n"), func(line string) bool { return slices.Contains(shown, line) }), "\n")
}

func phrase(member api.MemberState) string {
	if member.Detail == "" {
		return member.State
	}
	return member.Detail
}
