package peering

import (
	"context"
	"errors"
	"slices"
	"time"

	"msssd/internal/state"
	"msssd/internal/wire"
	"msssd/p2p"
	"msssd/protocol/board"
	"msssd/protocol/round"
)

const (
	// Each change of a peer's word costs a write, so it gets so many at once, and then one in a while.
	sightingBurst = 8
	sightingEvery = 10 * time.Second
	// maxSightings keeps a reply within a message, even if every build is at its limits.
	maxSightings = 2048
)

func (p *Peers) ownBuild() wire.Build {
	return wire.Build{Release: p.env.Release, Operations: board.Operations()}
}

// introduceBeside swaps versions with a peer while the caller goes on, and returns a wait for that.
func (p *Peers) introduceBeside(ctx context.Context, peer p2p.Key, limit time.Duration) (wait func()) {
	done := make(chan struct{})
	go func() {
		defer close(done)
		ctx, cancel := context.WithTimeout(ctx, limit)
		defer cancel()
		if err := p.introduce(ctx, peer); err != nil {
			p.env.Log.Debug("cannot learn a peer's version", "peer", p.nameOf(peer), "error", err.Error())
		}
	}()
	return func() { <-done }
}

func (p *Peers) introduce(ctx context.Context, peer p2p.Key) error {
	v := p.state.View()
	mine := wire.Introduce{Build: p.ownBuild()}
	if v.Board.Role(p.env.ID()) != board.Client {
		mine.Clients = new(wire.Digest(clientSightings(v)))
	}
	theirs, err := send2[wire.IntroduceReply](ctx, p, peer, wire.Call2{Introduce: &mine})
	if refusal, ok := errors.AsType[*p2p.RemoteError](err); ok && wire.FromFirstRelease(refusal.Text) {
		old := state.FirstRelease()
		return p.see(peer, wire.Build{Release: old.Release, Operations: old.Operations}, nil)
	} else if err != nil {
		return err
	}
	return p.see(peer, theirs.Build, theirs.Clients[:min(len(theirs.Clients), maxSightings)])
}

func (p *Peers) serveIntroduce(from p2p.Key, theirs wire.Introduce) (wire.IntroduceReply, error) {
	if err := p.see(from, theirs.Build, nil); err != nil {
		return wire.IntroduceReply{}, err
	}
	mine := wire.IntroduceReply{Build: p.ownBuild()}
	if clients := clientSightings(p.state.View()); theirs.Clients != nil && !onlyInCouncil(p.state.View(), from) && *theirs.Clients != wire.Digest(clients) {
		mine.Clients = clients
	}
	return mine, nil
}

func clientSightings(v *state.View) (list []wire.Sighting) {
	for _, seen := range v.Sightings() {
		if v.Board.Role(seen.Node) == board.Client && len(list) < maxSightings {
			list = append(list, wire.Sighting{Node: seen.Node, Build: wire.Build{Release: seen.Release, Operations: seen.Operations}, Since: seen.Since})
		}
	}
	return list
}

// see notes what is news in a peer's word on itself, and in a member's on clients.
// Nobody's word counts for another member, since the dealer's gate goes by those.
func (p *Peers) see(key p2p.Key, build wire.Build, clients []wire.Sighting) error {
	if err := build.Check(); err != nil {
		return err
	}
	v, now := p.state.View(), time.Now()
	peer, found := nodeOf(v.Board, key)
	if !found {
		return nil
	}
	var news []state.Version
	held := v.Versions[peer.ID()]
	if seen := (state.Version{Node: peer.ID(), Release: build.Release, Operations: build.Operations}); !seen.Same(held) {
		// What this node sees itself outranks what it held, whatever the clocks say.
		seen.Since = max(now.UnixMilli(), held.Since+1)
		news = append(news, seen)
	}
	if v.Board.Role(peer.ID()) == board.Member {
		for _, c := range slices.DeleteFunc(clients, func(c wire.Sighting) bool {
			return v.Board.Role(c.Node) != board.Client || c.Node == p.env.ID() || c.Build.Check() != nil ||
				c.Since <= v.Versions[c.Node].Since || c.Since > now.Add(round.Slack).UnixMilli()
		}) {
			news = append(news, state.Version{Node: c.Node, Release: c.Build.Release, Operations: c.Build.Operations, Since: c.Since})
		}
	}
	if len(news) > 0 && p.syncs.peer(key).sightings.Allow() {
		if err := p.state.See(news...); err != nil {
			p.env.Log.Warn("cannot store the peers' versions", p.env.Cause(err))
		}
	}
	return nil
}
