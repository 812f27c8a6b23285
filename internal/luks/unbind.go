package luks

import (
	"cmp"
	"context"
	"slices"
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
		erased, remaining := slices.IndexFunc(going, c.header.untouched), c.header.remaining(slot)
		if erased >= 0 && len(remaining) > 0 {
			_, err = c.authoriseWithoutHome(ctx, going[erased])
		} else {
			own, _ := g.byOwner(ctx, others)
			_, err = c.authorise(ctx, own, remaining, " that would remain")
		}
		if err != nil {
			return err
		}
		// The slot goes first: without its token, nothing would show whose it is.
		if erased >= 0 {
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
