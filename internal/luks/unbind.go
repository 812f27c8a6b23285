package luks

import (
	"cmp"
	"context"
	"slices"

	"msssd/internal/fault"
	"msssd/internal/reason"
)

// Unbind erases a bound slot and its token, once another slot has been opened.
func (d *Disk) Unbind(ctx context.Context, g Group, by Authority, slot int) error {
	by.Request.Reason = cmp.Or(by.Request.Reason, "unbind "+d.tool.device)
	return d.change(ctx, g, by, func(c *change) error {
		going, err := c.chooseToReplace(&slot)
		if _, exists := c.header.Slots[slot]; !exists && len(c.header.spent) > 0 { // the rest of an unbind that was cut short
			going, err = nil, nil
		}
		if err != nil {
			return err
		}
		others := slices.DeleteFunc(slices.Clone(c.header.bindings), func(b binding) bool { return b.slot == slot })
		own, _ := g.byOwner(ctx, others)
		remains, err := c.authorise(ctx, own, slot)
		if err != nil {
			return err
		}
		if remains.byGroup && slices.ContainsFunc(going, c.header.untouched) && !c.header.opensWithoutHome(slot) {
			return fault.Input.Because(reason.LastSlot, c.fields(), "only a file in the home would open %s, and the home may lie on that very disk", c.tool.device)
		}
		// The slot goes first: without its token, nothing would show whose it is.
		if slices.ContainsFunc(going, c.header.untouched) {
			if err := c.tool.killSlot(ctx, slot); err != nil {
				return err
			}
		} else if len(going) > 0 {
			c.warn(ctx, c.changedSlot(slot))
		}
		for _, b := range going {
			if slices.ContainsFunc(others, func(other binding) bool { return other.id == b.id }) {
				continue
			}
			if err := c.tool.removeToken(ctx, b.id); err != nil {
				return err
			}
		}
		if err := c.reread(ctx); err != nil {
			return err
		}
		return c.tidy(ctx)
	})
}
