package sim

import (
	"slices"

	"msssd/protocol/board"
)

type kind string

const (
	records kind = "records"
	notice  kind = "notice"
	request kind = "request"
	answer  kind = "answer"
	hello   kind = "hello" // asks for what the sender lacks
	// These three carry a request first, and then any answers to it.
	keep     kind = "keep"
	collect  kind = "collect"
	delivery kind = "delivery"
)

type packet struct {
	from, to *node
	kind     kind
	payload  [][]byte
	have     []board.CID // of a hello
}

func (n *node) send(to *node, k kind, payload ...[]byte) {
	if n.lies && k != answer && len(payload) > 0 && n.chance(0.5) {
		damaged := slices.Clone(payload[0])
		damaged[n.rng.IntN(len(damaged))] ^= 1
		payload = [][]byte{damaged}
	}
	n.flying = append(n.flying, packet{from: n, to: to, kind: k, payload: payload})
}

func (n *node) gossip(k kind, raw []byte) {
	for _, peer := range n.nodes {
		if peer != n {
			n.send(peer, k, raw)
		}
	}
}

func (n *node) greet(peer *node) {
	n.flying = append(n.flying, packet{from: n, to: peer, kind: hello, have: n.board.Landmarks()})
}

func (n *node) reaches(peer *node) bool { return n == peer || n.side == peer.side }

// deliver handles up to count packets, in any order.
func (w *world) deliver(count int) {
	for ; count > 0 && len(w.flying) > 0; count-- {
		i := w.rng.IntN(len(w.flying))
		p := w.flying[i]
		if !w.chance(w.duplication) {
			w.flying = slices.Delete(w.flying, i, i+1)
		}
		if p.kind == request || p.kind == notice || p.kind == answer || p.kind == keep || p.kind == collect {
			w.sent = append(w.sent, p)
		}
		if p.from.reaches(p.to) && !w.chance(w.loss) {
			p.to.receive(p)
		}
	}
}

func (w *world) drain() {
	for len(w.flying) > 0 {
		w.deliver(1)
	}
}

func (n *node) receive(p packet) {
	switch p.kind {
	case records:
		n.takeRecords(p.from, p.payload)
	case notice:
		n.takeNotice(p.from, p.payload[0])
	case request:
		n.serve(p.from, p.payload[0])
	case answer:
		n.takeAnswer(p.from, p.payload[0])
	case keep:
		n.takeLeft(p.from, p.payload)
	case collect:
		n.deliverKept(p.from, p.payload[0])
	case delivery:
		n.takeDelivery(p.from, p.payload)
	case hello:
		for page := range slices.Chunk(n.beyond(p.have), 4) {
			n.send(p.from, records, page...)
		}
		for _, offered := range n.ledger.Notices(n.board, n.clock()) {
			n.send(p.from, notice, offered.Bytes())
		}
	}
}

func (n *node) beyond(have []board.CID) [][]byte {
	var raws [][]byte
	for _, e := range n.board.Beyond(have) {
		if n.plant != syncSkipsRetirements || len(e.Retires.Stages)+len(e.Retires.Nodes) == 0 {
			raws = append(raws, n.disk.records[e.CID])
		}
	}
	return raws
}

// inReach returns the honest peers that a sync would get through to just now.
func (n *node) inReach() []*node {
	return those(n.honest(), func(peer *node) bool { return peer != n && n.reaches(peer) && !n.chance(n.loss) })
}

// syncWith fetches records and notices from peers, and waits for them.
func (n *node) syncWith(peers []*node) {
	for _, peer := range peers {
		n.takeRecords(peer, peer.beyond(n.board.Landmarks()))
	}
	for _, peer := range peers {
		for _, offered := range peer.ledger.Notices(peer.board, peer.clock()) {
			n.takeNotice(peer, offered.Bytes())
		}
	}
}
