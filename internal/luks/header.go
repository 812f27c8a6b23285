package luks

import (
	"bytes"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strconv"

	"msssd/internal/fault"
)

// numbered is how many slots a LUKS2 header can have, and how many tokens.
const numbered = 32

// header is what we use of a LUKS2 header's JSON.
type header struct {
	Slots   map[int]keyslot         `json:"keyslots"`
	Tokens  map[int]json.RawMessage `json:"tokens"`
	Digests map[int]struct {
		Slots    []string `json:"keyslots"`
		Segments []string `json:"segments"`
	} `json:"digests"`
	Config struct {
		JSONSize int `json:"json_size,string"`
	} `json:"config"`

	used     int       // bytes of JSON
	bindings []binding // by slot
	// spent are our tokens whose slot is gone.
	spent    []int
	journals map[int]journal // by token
}

type keyslot struct {
	Type string `json:"type"`
	KDF  struct {
		Type       string `json:"type"`
		Iterations int    `json:"iterations"`
		Salt       string `json:"salt"`
	} `json:"kdf"`
}

// binding is one of our tokens, and the slot that it is for.
type binding struct {
	slot, id int
	token    token
	// flaw says why the token cannot be used.
	flaw error
}

func parseHeader(dump []byte) (*header, error) {
	h := &header{journals: map[int]journal{}}
	if err := json.Unmarshal(dump, h); err != nil {
		return nil, fault.Input.Errorf("cannot read the LUKS2 header that cryptsetup printed: %w", err)
	}
	h.used = compactSize(dump)
	for _, id := range slices.Sorted(maps.Keys(h.Tokens)) {
		var common tokenFrame
		if json.Unmarshal(h.Tokens[id], &common) != nil {
			continue
		}
		switch common.Type {
		case journalType:
			var j journal
			if json.Unmarshal(h.Tokens[id], &j) == nil {
				h.journals[id] = j
			}
		case tokenType:
			h.takeToken(id, common.Slots)
		}
	}
	slices.SortStableFunc(h.bindings, func(x, y binding) int { return x.slot - y.slot })
	return h, nil
}

func (h *header) takeToken(id int, slots []string) {
	t, flaw := parseToken(h.Tokens[id])
	if len(slots) == 0 && flaw == nil {
		h.spent = append(h.spent, id)
	}
	for _, name := range slots {
		if slot, err := strconv.Atoi(name); err == nil && h.opensData(slot) {
			h.bindings = append(h.bindings, binding{slot, id, t, flaw})
		}
	}
}

// compactSize is the room that valid JSON takes in the header.
func compactSize(content []byte) int {
	var compact bytes.Buffer
	_ = json.Compact(&compact, content)
	return compact.Len()
}

// opensData is false for a slot that takes a key and yet holds no key to the volume.
func (h *header) opensData(slot int) bool {
	for _, digest := range h.Digests {
		if slices.Contains(digest.Slots, strconv.Itoa(slot)) && len(digest.Segments) > 0 {
			return h.Slots[slot].Type == "luks2"
		}
	}
	return false
}

func (h *header) bound(slot int) bool {
	return slices.ContainsFunc(h.bindings, func(b binding) bool { return b.slot == slot })
}

// remaining returns the slots that open the volume and are no leftovers, without the one that is to go, which may be -1.
func (h *header) remaining(going int) []int {
	leftovers := h.leftovers()
	return slices.DeleteFunc(slices.Sorted(maps.Keys(h.Slots)), func(slot int) bool {
		return slot == going || !h.opensData(slot) || slices.Contains(leftovers, slot)
	})
}

// needsHome reports whether a slot's key rests only in a file of a home.
func (h *header) needsHome(slot int) bool {
	return slices.ContainsFunc(h.bindings, func(b binding) bool { return b.slot == slot && b.token.detached() && h.untouched(b) })
}

// untouched reports whether a binding's slot is still the one that was made for it.
// `cryptsetup luksChangeKey` gives a slot to another key, and leaves its tokens.
func (h *header) untouched(b binding) bool {
	return b.token.Salt != "" && b.token.Salt == h.salt(b.slot)
}

// salt returns enough of a slot's salt to tell it from any other.
func (h *header) salt(slot int) string { return fmt.Sprintf("%.16s", h.Slots[slot].KDF.Salt) }

// unused returns the lowest n numbers that taken lacks.
func unused[T any](taken map[int]T, n int, what string) (free []int, err error) {
	for i := 0; i < numbered && len(free) < n; i++ {
		if _, is := taken[i]; !is {
			free = append(free, i)
		}
	}
	if len(free) < n {
		return nil, fmt.Errorf("it has too few free %s; remove one that you do not need", what)
	}
	return free, nil
}
