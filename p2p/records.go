package p2p

import (
	"bytes"
	"errors"
	"math"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/record"
	ma "github.com/multiformats/go-multiaddr"
	manet "github.com/multiformats/go-multiaddr/net"
)

const (
	maxRecordBytes = 8 << 10
	maxRecords     = 4096
	maxForged      = 16
	interfacePoll  = 30 * time.Second
)

// peerRecord is a verified libp2p signed peer record. The zero value is none.
type peerRecord struct {
	raw   []byte
	seq   uint64
	addrs []ma.Multiaddr
}

// supersedes breaks ties by content, so that all hosts settle on one record.
func (a peerRecord) supersedes(b peerRecord) bool {
	return a.seq > b.seq || a.seq == b.seq && bytes.Compare(a.raw, b.raw) > 0
}

// Addrs returns the addresses that this host advertises.
func (h *Host) Addrs() []string { return addrTexts(h.ownRecord().addrs) }

func (h *Host) ownRecord() peerRecord {
	h.mu.RLock()
	defer h.mu.RUnlock()
	return h.own
}

func (r *remote) newest() peerRecord {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.record
}

// PeerRecords returns the newest signed peer record of each roster peer, and
// of this host if it serves. Hosts that hold the same records list them in the
// same order.
func (h *Host) PeerRecords() [][]byte {
	all := [][]byte{bytes.Clone(h.ownRecord().raw)}
	for _, r := range h.remotes() {
		all = append(all, bytes.Clone(r.newest().raw))
	}
	all = slices.DeleteFunc(all, func(raw []byte) bool { return raw == nil })
	// A record begins with its signer's key.
	slices.SortFunc(all, bytes.Compare)
	return all
}

// AddPeerRecords keeps each record that a roster peer signed and that is newer
// than the one held, and skips the rest. It reports whether PeerRecords changed.
func (h *Host) AddPeerRecords(records [][]byte) (changed bool) {
	// Newest first, a batch costs one good signature check for each peer.
	forged := 0
	for _, c := range newestFirst(h.unheld(records)) {
		r := h.remote(c.id)
		held := h.ownRecord()
		if r != nil {
			held = r.newest()
		} else if c.id != h.id || !h.opts.Serve {
			continue
		}
		if !c.supersedes(held) {
			continue
		}
		if _, _, err := record.ConsumeEnvelope(c.raw, peer.PeerRecordEnvelopeDomain); err != nil {
			if forged++; forged == maxForged {
				break
			}
			continue
		}
		if r == nil {
			changed = h.outbid(c.peerRecord) || changed
		} else {
			changed = r.adopt(c.peerRecord) || changed
		}
	}
	return changed
}

// unheld spares parsing what every sync of a large group repeats.
func (h *Host) unheld(records [][]byte) [][]byte {
	held := h.PeerRecords()
	return slices.DeleteFunc(slices.Clone(records[:min(len(records), maxRecords)]), func(raw []byte) bool {
		_, found := slices.BinarySearchFunc(held, raw, bytes.Compare)
		return found
	})
}

// claim is a well-formed record whose signature is still to be checked.
type claim struct {
	peerRecord
	id peer.ID
}

func newestFirst(records [][]byte) []claim {
	var claims []claim
	for _, raw := range records {
		if c, err := parseClaim(raw); err == nil {
			claims = append(claims, c)
		}
	}
	slices.SortFunc(claims, func(a, b claim) int {
		switch {
		case a.supersedes(b.peerRecord):
			return -1
		case b.supersedes(a.peerRecord):
			return 1
		}
		return 0
	})
	return claims
}

var errBadRecord = errors.New("not a peer record")

func parseClaim(raw []byte) (claim, error) {
	if len(raw) > maxRecordBytes {
		return claim{}, errBadRecord
	}
	envelope, err := record.UnmarshalEnvelope(raw)
	if err != nil {
		return claim{}, err
	}
	var body peer.PeerRecord
	if err := envelope.TypedRecord(&body); err != nil {
		return claim{}, err
	}
	// Padding outside the signature would otherwise make a record look new.
	canonical, err := envelope.Marshal()
	if err != nil || !bytes.Equal(canonical, raw) ||
		!bytes.Equal(envelope.PayloadType, peer.PeerRecordEnvelopePayloadType) ||
		!body.PeerID.MatchesPublicKey(envelope.PublicKey) {
		return claim{}, errBadRecord
	}
	return claim{peerRecord{canonical, body.Seq, usable(body.Addrs)}, body.PeerID}, nil
}

func (r *remote) adopt(rec peerRecord) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	if !rec.supersedes(r.record) {
		return false
	}
	r.record = rec
	r.moved()
	return true
}

// outbid answers a record from an earlier run that outranks this run's, as
// happens when the clock has gone back.
func (h *Host) outbid(earlier peerRecord) bool {
	h.mu.Lock()
	defer h.mu.Unlock()
	if !earlier.supersedes(h.own) {
		return false
	}
	if slices.EqualFunc(earlier.addrs, h.own.addrs, ma.Multiaddr.Equal) {
		h.own = earlier
		return true
	}
	return h.signRecord(h.own.addrs, earlier.seq)
}

// signRecord replaces the host's record with one numbered above after.
// The caller holds h.mu.
func (h *Host) signRecord(addrs []ma.Multiaddr, after uint64) bool {
	if after == math.MaxUint64 {
		return false
	}
	seq := max(after+1, uint64(max(time.Now().UnixNano(), 0)))
	envelope, err := record.Seal(&peer.PeerRecord{PeerID: h.id, Addrs: addrs, Seq: seq}, h.key)
	var raw []byte
	if err == nil {
		raw, err = envelope.Marshal()
	}
	if err != nil {
		h.log.Error("cannot sign this host's addresses", "error", err)
		return false
	}
	h.own = peerRecord{raw, seq, addrs}
	return true
}

// refreshRecord signs the host's addresses if they have changed.
// The caller holds h.changing.
func (h *Host) refreshRecord() {
	addrs := h.announce
	if len(addrs) == 0 {
		bound := h.net.swarm.ListenAddresses()
		slices.SortFunc(bound, ma.Multiaddr.Compare)
		var err error
		if addrs, err = expand(bound, manet.InterfaceMultiaddrs); err != nil {
			h.log.Debug("advertising no wildcard address", "error", err)
			addrs = usable(bound)
		}
	}
	addrs = usable(slices.Concat(addrs, h.circuitAddrs()))
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.own.raw == nil || !slices.EqualFunc(addrs, h.own.addrs, ma.Multiaddr.Equal) {
		h.signRecord(addrs, h.own.seq)
	}
}

func (h *Host) watchInterfaces() {
	every(h.ctx, interfacePoll, func() {
		h.changing.Lock()
		defer h.changing.Unlock()
		if h.ctx.Err() == nil {
			h.refreshRecord()
		}
	})
}
