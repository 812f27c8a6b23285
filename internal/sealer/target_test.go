package sealer

import (
	"errors"
	"strings"
	"testing"

	"msssd/api"
	"msssd/internal/fault"
	gt "msssd/internal/grouptest"
	"msssd/internal/reason"
	"msssd/internal/sealed"
)

func prod() *gt.Group {
	g := gt.Found("m1", "m2", "m3", "m4")
	g.Admit("web1")
	g.CreateSafe("prod", gt.Quorum("2 of (m1, m2, m3)"))
	return g
}

func TestRefusals(t *testing.T) {
	for why, spoil := range map[api.Reason]func(*gt.Group){
		api.SafeClosed: func(g *gt.Group) { g.Close(g.ChangeSafe("prod", gt.Quorum("m1 and m2"))) },
		reason.CharterShort: func(g *gt.Group) {
			g.Expel("m1")
			g.Expel("m2")
		},
		reason.TwoNewest: func(g *gt.Group) {
			fork := g.Fork()
			fork.ChangeSafe("prod", gt.Quorum("m1 and m2"))
			g.ChangeSafe("prod", gt.Quorum("m1 and m3"))
			g.Merge(fork)
		},
	} {
		g := prod()
		recipient := gt.Must(gt.Must(choose(g.Board, nil, api.SealRequest{To: "prod"})).recipient()).Recipient
		spoil(g)
		for _, to := range []string{"prod", recipient} {
			if _, err := choose(g.Board, nil, api.SealRequest{To: to}); !errors.Is(err, why) || fault.KindOf(err) != fault.Refused {
				t.Errorf("to %.20s: got %v, want a refusal for %s", to, err, why)
			}
		}
	}
}

func TestARecipientOutlivesAChange(t *testing.T) {
	g := prod()
	recipient := gt.Must(gt.Must(choose(g.Board, nil, api.SealRequest{To: "prod", Note: "disk", For: []string{"web1"}})).recipient()).Recipient
	second := g.ChangeSafe("prod", gt.Quorum("m1 and m4"))
	wrapped := gt.Must(gt.Must(choose(g.Board, nil, api.SealRequest{To: recipient})).wrap(make([]byte, 16)))
	file := gt.Must(inspect(g.Board, api.Header{Stanzas: []api.Stanza{wrapped.Stanza}}))[0]
	gt.Equal(t, "the file", file, wrapped.File)
	gt.Equal(t, "its label", []string{file.Charter, file.Note, file.Owners[0], file.Recipient}, []string{second.ID.String(), "disk", "web1", recipient})
}

func TestOwnersAreKeys(t *testing.T) {
	g := prod()
	g.Expel("web1")
	g.Expel("m3")
	warnings := gt.Must(choose(g.Board, nil, api.SealRequest{To: "prod", For: []string{"web1"}})).warnings
	if len(warnings) != 2 || !errors.Is(warnings[0], reason.HolderRetired) || !errors.Is(warnings[1], reason.OwnerOffRoster) {
		t.Errorf("got the warnings %v, want the retired holder and the retired owner", warnings)
	}

	g.Do(g.Desk().AddClient(gt.Impostor("web1", "newcomer")))
	if _, err := choose(g.Board, nil, api.SealRequest{To: "prod", For: []string{"web1"}}); !errors.Is(err, reason.AmbiguousNode) {
		t.Errorf("for a name that meant two keys, got %v", err)
	}
	chosen := gt.Must(choose(g.Board, nil, api.SealRequest{To: "prod", For: []string{"web1@" + gt.ID("newcomer").Short()}}))
	gt.Equal(t, "the owners", chosen.pointer.Owners, gt.IDs("newcomer"))
}

func TestARecipientNamesASafeAndNoLaterCharter(t *testing.T) {
	g := prod()
	later := gt.Must(sealed.Pointer{Group: g.Board.Group(), Safe: g.ChangeSafe("prod", gt.Quorum("m1 and m4")).ID}.Encode())
	if _, err := choose(g.Board, nil, api.SealRequest{To: strings.ToUpper(later)}); !errors.Is(err, api.NoSuchSafe) {
		t.Errorf("got %v", err)
	}
}
