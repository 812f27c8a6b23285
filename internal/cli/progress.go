package cli

import (
	"cmp"
	"sync"

	"msssd/api"
)

// progressLines shows a running operation on standard error, a line for each change.
type progressLines struct {
	app    *app
	mu     sync.Mutex
	rounds map[string]map[string]api.MemberState // by round id, then member
	needs  map[string]string                     // what each round was last shown to miss
	last   string                                // the round of the last line
	open   string                                // a round that would outlive this command
}

func (p *progressLines) show(news api.Progress) {
	p.mu.Lock()
	defer p.mu.Unlock()
	switch {
	case news.Round != nil:
		p.showRound(*news.Round)
	case news.Warning != "":
		p.app.warn(news.Warning)
	case news.Note != "":
		p.app.notef("%s", news.Note)
	}
}

func (p *progressLines) showRound(round api.RoundProgress) {
	shown, known := p.rounds[round.ID]
	if !known {
		if p.rounds == nil {
			p.rounds = map[string]map[string]api.MemberState{}
		}
		shown = map[string]api.MemberState{}
		p.rounds[round.ID] = shown
		p.heading(round)
	}
	if round.Waits && (round.Shadows < round.Threshold || round.Missing != "") {
		p.open = round.ID
	} else if p.open == round.ID {
		p.open = ""
	}
	width := 0
	for _, member := range round.Members {
		width = max(width, len(member.Name))
	}
	for _, member := range round.Members {
		if member == shown[member.Name] || member.State == "not-asked" || member.State == "silent" && round.Waits {
			continue
		}
		shown[member.Name] = member
		if p.last != round.ID {
			p.heading(round)
		}
		p.app.notef("  %-*s  %s", width, member.Name, phrase(member))
	}
	if round.Missing != "" && round.Missing != p.needs[round.ID] {
		p.heading(round)
	}
}

func (p *progressLines) heading(round api.RoundProgress) {
	p.last = round.ID
	resumed := ""
	if round.Resumed {
		resumed = " (resumed)"
	}
	if p.needs == nil {
		p.needs = map[string]string{}
	}
	p.needs[round.ID] = round.Missing
	p.app.notef("round %s%s: %q needs %s", api.ShortID(round.ID), resumed, round.Stage, cmp.Or(round.Missing, count(round.Threshold, "shadow", "shadows")))
}

// openRound returns the short id of the waiting round last seen unfinished.
func (p *progressLines) openRound() string {
	p.mu.Lock()
	defer p.mu.Unlock()
	return api.ShortID(p.open)
}

func phrase(member api.MemberState) string {
	if member.Detail == "" {
		return member.State
	}
	return member.Detail
}
