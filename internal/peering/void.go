package peering

import (
	"errors"

	"msssd/internal/state"
	"msssd/internal/wire"
	"msssd/p2p"
	"msssd/protocol/board"
)

// maxVoidPages bounds what one sync takes of void records. The next goes on from there.
const maxVoidPages = 64

// takesVoidFrom reports whether this node still seeks void records, and a peer is a member.
func takesVoidFrom(v *state.View, key p2p.Key) bool {
	if !v.SeeksVoid() {
		return false
	}
	node, found := nodeOf(v.Full, key)
	return found && v.Full.Role(node.ID()) == board.Member
}

// pullVoid takes the void records that a member holds, if this node still seeks them.
func (x exchange) pullVoid() error {
	if !takesVoidFrom(x.state.View(), x.peer) {
		return nil
	}
	at := pullCursor{void: true}
	for range maxVoidPages {
		if more, err := x.pullPage(&at); !more {
			return errors.Join(at.refused, err)
		}
	}
	return errors.New("it has more void records than one sync takes")
}

func (x exchange) askForPage(pull wire.Pull, void bool) (wire.PullReply, error) {
	if void {
		return send2[wire.PullReply](x.ctx, x.Peers, x.peer, wire.Call2{Void: &pull})
	}
	return send[wire.PullReply](x.ctx, x.Peers, x.peer, wire.Call{Pull: &pull})
}

// SeekVoid has a daemon that lacks its operator's consent to the last succession
// try every member for void records, once. It must come before a release: the
// council may have left out a revocation that only others have heard of.
func (p *Peers) SeekVoid() error {
	v := p.state.View()
	if !p.env.Daemon || !v.SeeksVoid() {
		return nil
	}
	succession := v.Full.LastSuccession().ID
	if sought := p.syncs.voidSought.Load(); sought != nil && *sought == succession {
		return nil
	}
	if err := p.SyncAfresh(); err != nil {
		return err
	}
	p.syncs.voidSought.Store(&succession)
	return nil
}
