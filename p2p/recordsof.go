package p2p

import (
	"slices"

	"github.com/libp2p/go-libp2p/core/peer"
)

// PeerRecordsOf is [Host.PeerRecords] for some keys alone.
func (h *Host) PeerRecordsOf(keys []Key) (records [][]byte) {
	for _, key := range keys {
		var raw []byte
		if id := key.id(); id == h.id {
			raw = h.ownRecord().raw
		} else if r := h.remote(id); r != nil {
			raw = r.newest().raw
		}
		if raw != nil {
			records = append(records, slices.Clone(raw))
		}
	}
	return records
}

// RecordsOf returns those of some stored peer records that are about these keys. It checks no signature.
func RecordsOf(records [][]byte, keys []Key) (about [][]byte) {
	wanted := make(map[peer.ID]bool, len(keys))
	for _, key := range keys {
		wanted[key.id()] = true
	}
	for _, c := range newestFirst(records) {
		if wanted[c.id] {
			about = append(about, c.raw)
		}
	}
	return about
}
