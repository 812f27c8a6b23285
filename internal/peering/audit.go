package peering

import (
	"context"
	"errors"

	"msssd/internal/protocol/audit"
	"msssd/internal/wire"
	"msssd/p2p"
	"msssd/protocol/board"
)

// LogReader answers those who read this node's audit log.
type LogReader interface {
	Serve(ctx context.Context, from board.Node, q audit.Query) (audit.Report, error)
}

// Witness takes the heads that members show, and shows this node's.
type Witness interface {
	Hear(from board.Node, s audit.Show) (audit.Receipt, error)
	// Met hears of each new connection, and must not wait.
	Met(board.Node)
}

// ErrFirstRelease is the answer of a node that knows no call about audit logs.
var ErrFirstRelease = errors.New("it runs the first release, which does not share its log")

// AuditWith must be called before the host starts.
func (p *Peers) AuditWith(r LogReader, w Witness) { p.logReader, p.witness = r, w }

func (p *Peers) connected(key p2p.Key) {
	p.syncSoon(key)
	if node, found := nodeOf(p.state.View().Board, key); found && p.witness != nil {
		p.witness.Met(node)
	}
}

// QueryLog asks another member about its audit log.
func (p *Peers) QueryLog(ctx context.Context, member board.Node, q audit.Query) (audit.Report, error) {
	report, err := send2[audit.Report](ctx, p, keyOf(member), wire.Call2{Log: &q})
	if refusal, ok := errors.AsType[*p2p.RemoteError](err); ok && wire.FromFirstRelease(refusal.Text) {
		err = ErrFirstRelease
	}
	return report, err
}

// ShowHead shows this member's log to a witness.
func (p *Peers) ShowHead(ctx context.Context, witness board.Node, s audit.Show) (audit.Receipt, error) {
	return send2[audit.Receipt](ctx, p, keyOf(witness), wire.Call2{Show: &s})
}

func (p *Peers) serveAudit(ctx context.Context, from p2p.Key, c wire.Call2) ([]byte, error) {
	node, found := nodeOf(p.state.View().Board, from)
	switch {
	case !found:
		return nil, errOnlyInCouncil
	case p.witness == nil:
		return nil, errors.New("it takes no calls about audit logs")
	case c.Show != nil:
		return wire.EncodeReply2(p.witness.Hear(node, *c.Show))
	}
	return wire.EncodeReply2(p.logReader.Serve(ctx, node, *c.Log))
}
