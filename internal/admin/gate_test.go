package admin

import (
	"errors"
	"slices"
	"strings"
	"testing"

	"msssd/api"
	gt "msssd/internal/grouptest"
	"msssd/internal/parttest"
	"msssd/internal/reason"
	"msssd/internal/state"
	"msssd/protocol/board"
	"msssd/protocol/dealer"
)

func TestAnOperationOfANewKindPassesTheGateBeforeItWrites(t *testing.T) {
	g := gt.Found("m1", "m2")
	g.Admit("laptop")
	base := parttest.Open(t, g, "dealer")
	a := New(base.Env, base.State, base.Peers, nil)
	var now int64
	see := func(name string, operations ...board.Operation) {
		now++
		if err := base.State.See(state.Version{Node: gt.ID(name), Release: "v", Operations: operations, Since: now}); err != nil {
			t.Fatal(err)
		}
	}
	write := func(unseenOK bool) (api.Change, error) {
		return a.changeBoard(t.Context(), operation{
			unseenOK: unseenOK,
			plan: func(desk dealer.Desk) (*dealer.Plan, error) {
				return desk.CreateSafe("files", dealer.SafeTerms{Quorum: new("m1 and m2")})
			},
		})
	}

	see("m1")
	if _, err := write(true); !errors.Is(err, reason.MembersOld) {
		t.Fatalf("yes got past an old member: %v", err)
	}
	see("m1", board.OpCharter)
	if _, err := write(false); !errors.Is(err, reason.MembersUnseen) || !strings.Contains(err.Error(), ": m2;") {
		t.Fatalf("with m2 never seen: %v", err)
	}
	if held := base.State.View().Full.Len(); held != g.Board.Len() {
		t.Fatalf("a refused operation left %d records", held)
	}
	change := gt.Must(write(true))
	namesLaptop := func(p api.Problem) bool {
		return p.Reason == reason.ClientsUnseen && strings.HasSuffix(p.Fact, ": laptop")
	}
	if len(change.Records) != 1 || !slices.ContainsFunc(change.Problems, namesLaptop) {
		t.Fatalf("with yes it reports %+v", change)
	}
	if warnings, err := Gate(base.State.View(), board.OpCharter, false); err != nil || len(warnings) > 0 {
		t.Fatalf("the second record of the kind gives %v, %v", warnings, err)
	}
}
