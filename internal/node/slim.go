package node

import (
	"context"
	"errors"
	"slices"

	"msssd/api"
	"msssd/config"
	"msssd/crypto/keys"
	"msssd/internal/carfile"
	"msssd/internal/describe"
	"msssd/internal/fault"
	"msssd/internal/home"
	"msssd/internal/peering"
	"msssd/internal/reason"
	"msssd/internal/state"
	"msssd/internal/text"
	"msssd/p2p"
	"msssd/protocol/board"
)

// ExportSlim returns what a client needs to find and trust the members, as a board file.
func (n *Node) ExportSlim(context.Context, api.None) (api.File, error) {
	records, err := n.state.PeerRecords()
	if err != nil {
		return api.File{}, err
	}
	data, err := n.state.ExportSlim(func(b *board.Board) [][]byte {
		if host := n.peers.RunningHost(); host != nil {
			return host.PeerRecordsOf(peering.ServerKeys(b))
		}
		return p2p.RecordsOf(records, peering.ServerKeys(b))
	})
	return api.File{Data: data}, err
}

// importSlim tells a client of new members, when it can no longer reach the old.
func importSlim(s *state.State, peers *peering.Peers, file *carfile.File) (api.Imported, error) {
	before := s.View().Latest()
	slim, _, err := s.ImportSlim(file)
	if err != nil {
		return api.Imported{}, err
	}
	imported := api.Imported{Records: len(slim.Records())}
	for _, id := range slim.Records() {
		if before.Entry(id) == nil && s.View().Latest().Entry(id) != nil {
			imported.New++
		}
	}
	return imported, peers.LearnAddresses(slim.Peers())
}

// inspectSlim is InspectFile for a slim board. That has no list of clients, so
// only the members can tell whether this seed is one.
func inspectSlim(ctx context.Context, seed keys.Seed, file *carfile.File, wantGroup string) (*Invitation, error) {
	self := state.OwnNode(seed.Identity(), "")
	slim, err := state.VerifySlim(file, self)
	if err != nil {
		return nil, err
	}
	b := slim.Board
	if err := checkGroup(b, file.Name, wantGroup); err != nil {
		return nil, err
	}
	isSelf := func(n board.Node) bool { return n.ID() == self.ID() }
	if slices.ContainsFunc(slices.Concat(b.Dealers(), b.Councillors(), b.Current().Epoch.Members), isSelf) {
		return nil, fault.Input.Because(reason.SlimForClients, api.Fields{Path: file.Name}, "%s is a slim board, which only a client can join from, and this node is %s", file.Name, b.NameOf(self.ID()))
	}
	return &Invitation{
		Group: b.Group().String(), GroupName: text.Escape(b.Name()), Slim: true,
		Dealer: describe.Node(b, b.Dealer()), Members: describe.Members(b, nil), Self: describe.Node(b, self), Council: describe.CouncilQuorum(b),
		ctx: ctx, seed: seed, file: file, slim: slim,
	}, nil
}

// joinSlim is Join for a slim board.
func (inv *Invitation) joinSlim(h home.Home) error {
	identity := inv.seed.Identity()
	if !state.HasBoard(h) {
		return state.CreateSlim(h, identity, inv.slim)
	}
	env := Options{Home: h, Seed: inv.seed}.env()
	defer env.Life.End()
	s, err := state.Open(env, config.Config{})
	if errors.Is(err, reason.ExcerptDamaged) {
		return state.MendSlim(h, inv.slim)
	} else if err != nil {
		if finished := state.FinishJoining(h, identity, inv.slim.Board.Group()); finished != nil {
			return err
		}
		if s, err = state.Open(env, config.Config{}); err != nil {
			return err
		}
	}
	peers := peering.New(env, s)
	if err = env.Writable(); err == nil {
		_, err = importSlim(s, peers, inv.file)
	}
	return errors.Join(err, peers.Close(), s.Close())
}

// readBoard returns the board that a report of all stages or safes goes by.
func (n *Node) readBoard(ctx context.Context, q api.Query) (*board.Board, error) {
	if n.state.View().Slim() {
		return n.peers.WholeForReport(ctx, q)
	}
	return n.peers.Freshen(ctx, q).Board, nil
}
