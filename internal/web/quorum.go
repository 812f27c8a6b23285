package web

import (
	"fmt"

	"msssd/api"
)

// A gate is a part of a quorum as it is drawn: a rule over Parts, or one Seat.
type gate struct {
	Rule  string
	Parts []gate
	Seat  seat
}

type seat struct {
	api.Holder
	Own   bool
	Label label // empty where nothing is known
}

func drawQuorum(g api.Gate, holders []api.Holder, mark func(api.Holder) seat) gate {
	for _, h := range holders {
		if h.Name == g.Holder {
			s := mark(h)
			s.Holder = h
			return gate{Seat: s}
		}
	}
	drawn := gate{Rule: rule(g.Threshold, len(g.Of))}
	for _, part := range g.Of {
		drawn.Parts = append(drawn.Parts, drawQuorum(part, holders, mark))
	}
	return drawn
}

func rule(threshold, of int) string {
	switch {
	case of == 1:
		return "Only"
	case of == 2 && threshold == 2:
		return "Both of these"
	case threshold == of:
		return fmt.Sprintf("All %d of these", of)
	}
	return fmt.Sprintf("Any %d of these %d", threshold, of)
}
