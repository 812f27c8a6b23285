package luks

import (
	"context"
	"maps"
	"math/rand/v2"
	"slices"
)

const journalType = "msssd-journal"

// A journal is a small token that is written before a slot is added or replaced. It names
// slots that are ours to erase whenever no binding is for them. So one step, the write of
// the binding's token, decides a change, and tidy finishes or undoes the rest, then or later.
type journal struct {
	tokenFrame
	Marks []mark `json:"marks"`
}

// A mark tells one slot from any that its owner might put under that number later.
type mark struct {
	Slot int `json:"slot"`
	// Salt marks a slot that exists. One that is yet to be made has no salt,
	// and is marked by an odd count of iterations, far below what cryptsetup chooses.
	Salt       string `json:"salt,omitempty"`
	Iterations int    `json:"iterations,omitempty"`
}

func markNew(slot int) mark { return mark{Slot: slot, Iterations: 1001 + 2*rand.IntN(2000)} }

func (m mark) fits(h *header) bool {
	kdf := h.Slots[m.Slot].KDF
	if m.Salt != "" {
		return h.salt(m.Slot) == m.Salt
	}
	return kdf.Type == "pbkdf2" && kdf.Iterations == m.Iterations
}

// leftovers are the slots that a change has given up and not yet erased.
func (h *header) leftovers() (slots []int) {
	for _, j := range h.journals {
		for _, m := range j.Marks {
			if m.fits(h) && !h.bound(m.Slot) {
				slots = append(slots, m.Slot)
			}
		}
	}
	slices.Sort(slots)
	return slices.Compact(slots)
}

// tidy erases the leftovers and our tokens that serve nothing, and reads the header
// anew. The caller has opened a slot that is no leftover.
func (c *change) tidy(ctx context.Context) error {
	slots, tokens := c.header.leftovers(), slices.AppendSeq(slices.Clone(c.header.spent), maps.Keys(c.header.journals))
	if len(slots)+len(tokens) == 0 {
		return nil
	}
	for _, slot := range slots {
		if err := c.tool.killSlot(ctx, slot); err != nil {
			return err
		}
	}
	for _, id := range tokens {
		if err := c.tool.removeToken(ctx, id); err != nil {
			return err
		}
	}
	return c.reread(ctx)
}
