package dealer_test

import (
	"errors"
	"testing"

	gt "msssd/internal/grouptest"
)

func TestACouncilDoesNotDecayUnnoticed(t *testing.T) {
	g := gt.Found("m1", "m2", "m3", "m4")
	g.SetCouncil("2 of (m1, m2, m3)")
	_, err := g.Desk().Refresh(nil, []string{"m3"})
	gt.WantError(t, err, "m3 sits on the council")
	g.Do(g.Desk().Refresh(nil, []string{"m4"}))

	plan := gt.Must(g.Desk().Expel("m3", g.Board.Role(gt.ID("m3"))))
	gt.WantError(t, errors.Join(plan.Problems...), "its endorsement still counts")
	g.Do(plan, nil)
	gt.WantError(t, errors.Join(gt.Must(g.Desk().Refresh(nil, nil)).Problems...), "its endorsement still counts")
}

func TestVoidChartersAreReinstatedInOrderWithTheirEndorsements(t *testing.T) {
	g := gt.Found("m1", "m2", "m3")
	g.SetCouncil("2 of (m1, m2, m3)")
	cut := g.Board.Heads()
	first := g.Records[g.Board.RecordOf(g.CreateSafe("prod", gt.Quorum("m1")))].Bytes()
	next := g.ChangeSafe("prod", gt.Quorum("m2"))
	second := g.Records[g.Board.RecordOf(next)].Bytes()
	g.Appoint("heir", cut)

	_, err := g.Desk().Reinstate(second)
	gt.WantError(t, err, "must be written again first")
	g.Do(g.Desk().Reinstate(first))
	g.Do(g.Desk().Reinstate(second))
	gt.Equal(t, "sealing goes to", gt.Must(g.Board.SealingCharter(next)).ID, next.ID)
	_, err = g.Desk().Reinstate(second)
	gt.WantError(t, err, "is not void")
}
