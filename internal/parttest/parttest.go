// Package parttest opens a real home with a state and peers, so that a test can
// run one part of a node without the others.
package parttest

import (
	"errors"
	"log/slog"
	"maps"
	"slices"
	"testing"

	"msssd/config"
	"msssd/crypto/keys"
	"msssd/internal/grouptest"
	"msssd/internal/home"
	"msssd/internal/keeper"
	"msssd/internal/part"
	"msssd/internal/peering"
	"msssd/internal/state"
	"msssd/internal/store"
	"msssd/internal/work"
)

// Base is what each of the member, the requester and the admin stands on.
type Base struct {
	Env   *part.Env
	State *state.State
	Peers *peering.Peers
}

// Open gives one node of a group a home with the group's board. It can reach no peer.
func Open(t *testing.T, g *grouptest.Group, name string) Base {
	t.Helper()
	env := &part.Env{
		Home: home.Home{Dir: t.TempDir() + "/home"}, Identity: grouptest.Identity(name),
		Life: work.NewLife(), Log: slog.New(slog.DiscardHandler), Explain: error.Error,
	}
	whole := grouptest.Must(state.Assemble(state.BytesOf(slices.Collect(maps.Values(g.Records)))))
	if err := errors.Join(env.Home.Create(keys.NewSeed(), nil, nil), state.Create(env.Home, env.Identity, whole, store.Written, false)); err != nil {
		t.Fatal(err)
	}
	cfg := config.Config{Peers: map[string][]string{}}
	for _, node := range g.Board.Roster() {
		cfg.Peers[node.Name] = []string{"/ip4/127.0.0.1"} // no transport takes it
	}
	s := grouptest.Must(state.Open(env, cfg))
	b := Base{env, s, peering.New(env, s)}
	b.Peers.KeepWith(keeper.New(env, s, b.Peers))
	t.Cleanup(func() {
		env.Life.End()
		err := b.Peers.Close()
		env.Life.Wait()
		if err := errors.Join(err, s.Close()); err != nil {
			t.Error(err)
		}
	})
	return b
}
