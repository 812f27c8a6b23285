package luks

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"

	"msssd/api"
	"msssd/internal/fault"
	"msssd/internal/reason"
	"msssd/internal/sealed"
)

// Bytes of JSON. Were they too few, cryptsetup would refuse a step, and tidy undo the others.
const (
	slotRoom    = 350 // with its salt and number in the token
	journalRoom = 125
)

// Target says how a new key is sealed.
type Target struct {
	Via Wrapper
	// To is a safe or a recipient. Rebind keeps the safe if it is empty.
	To string
	// Detached keeps the sealed key in the home. Rebind keeps the place if it is nil.
	Detached *bool
}

// Bind adds a slot whose key the group has just given to this machine, with no operator and no delay.
func (d *Disk) Bind(ctx context.Context, g Group, by Authority, to Target) (made Binding, err error) {
	err = d.change(ctx, g, by, func(c *change) error {
		made, err = c.bind(ctx, to, nil)
		return err
	})
	return made, err
}

// Rebind replaces each of this machine's bound slots, or the one given, by a slot with a new
// key under the newest charter. It returns those that it made, even with an error.
func (d *Disk) Rebind(ctx context.Context, g Group, by Authority, to Target, slot *int) (made []Binding, err error) {
	made = []Binding{}
	err = d.change(ctx, g, by, func(c *change) error {
		old, err := c.chooseToReplace(slot)
		if err != nil {
			return err
		}
		if slot == nil {
			if old, err = c.own(ctx, old); err != nil {
				return err
			}
		}
		for _, b := range old {
			next, err := c.bind(ctx, to, &b)
			if err != nil {
				return err
			}
			made = append(made, next)
		}
		return nil
	})
	return made, err
}

// own leaves out the bindings of other machines, which a rebind would take from them.
func (c *change) own(ctx context.Context, bindings []binding) ([]binding, error) {
	if _, err := c.group.Node.Status(ctx, api.Query{Local: true}); err != nil {
		return nil, err
	}
	own, others := c.group.byOwner(ctx, bindings)
	var causes []error
	for _, b := range others {
		_, err := c.group.stanzaOf(b)
		causes = append(causes, c.inSlot(b.slot, cmp.Or(err, fault.Input.Because(reason.OthersSlot, c.fields(), "it is bound for another machine"))))
	}
	if len(own) == 0 {
		return nil, errors.Join(causes...)
	}
	for _, cause := range causes {
		c.warn(ctx, cause)
	}
	return own, nil
}

// fresh is a new key that is sealed, and not yet in the header.
type fresh struct {
	file  []byte
	token token
}

// bind adds a slot, in place of old if that is not nil. All that can be refused comes before the first write.
func (c *change) bind(ctx context.Context, to Target, old *binding) (Binding, error) {
	next, err := c.seal(ctx, to, old)
	if err != nil {
		return Binding{}, err
	}
	if err := c.checkRoom(next.token, old); err != nil {
		return Binding{}, err
	}
	c.by.Request.Reason = cmp.Or(c.by.Request.Reason, "bind "+c.tool.device)
	var existing opener
	switch {
	case old == nil:
		own, _ := c.group.byOwner(ctx, c.header.bindings)
		existing, err = c.authorise(ctx, own, c.header.remaining(-1), "")
	case next.token.detached():
		existing, err = c.authoriseWithoutHome(ctx, *old)
	default:
		existing, err = c.authorise(ctx, []binding{*old}, c.header.remaining(-1), "")
	}
	if err != nil {
		return Binding{}, err
	}
	key, err := c.prove(ctx, next.file, next.token.Safe)
	if err != nil {
		return Binding{}, errors.Join(err, fmt.Errorf("%s was not changed", c.tool.device))
	}
	if next.token.detached() {
		if err := c.group.Home.PutDiskKey(next.token.ID, next.file); err != nil {
			return Binding{}, err
		}
	}
	if err := c.tidy(ctx); err != nil {
		return Binding{}, err
	}
	made, err := c.install(ctx, next.token, key, existing, old)
	// Whether or not that got as far as the token, the journal now names the slot that is to go.
	unfinished := c.reread(ctx)
	if unfinished == nil {
		unfinished = c.tidy(ctx)
	}
	if unfinished != nil {
		return Binding{}, errors.Join(err, fault.Because(reason.DiskLeftover, c.fields(), "%s still opens, but a key slot may be left behind: %w", c.tool.device, unfinished))
	}
	if err == nil {
		err = c.confirm(made)
	}
	if err == nil && c.checkRoom(made.token, &made) != nil {
		c.warn(ctx, fault.Because(reason.HeaderFull, c.fields(), "the header of %s is now too full for another key slot", c.tool.device))
	}
	return made.describe(), err
}

// seal makes a key whose only owner is this machine.
func (c *change) seal(ctx context.Context, to Target, old *binding) (next fresh, err error) {
	self, err := c.group.Node.Status(ctx, api.Query{Local: true})
	if err != nil {
		return next, err
	}
	uuid, err := c.tool.uuid(ctx)
	if err != nil {
		return next, err
	}
	if to.To == "" {
		stanza, err := c.group.stanzaOf(*old)
		if err != nil {
			return next, c.inSlot(old.slot, err)
		}
		if to.To, err = (sealed.Pointer{Group: stanza.Label.Group, Safe: stanza.Safe}).Encode(); err != nil {
			return next, err
		}
	}
	detached := old != nil && old.describe().Detached
	if to.Detached != nil {
		detached = *to.Detached
	}
	file, about, err := sealNewKey(ctx, to.Via, api.SealRequest{To: to.To, Note: "LUKS disk " + uuid, For: []string{self.KeyID}})
	if err != nil {
		return next, err
	}
	if err := c.checkTerms(ctx, file, about, self); err != nil {
		return next, err
	}
	next.file = file
	next.token, err = newToken(about, file, detached)
	return next, err
}

// checkRoom counts what tidy will free, and a token that is replaced, as gone.
func (c *change) checkRoom(t token, old *binding) error {
	h := c.header
	free := h.Config.JSONSize - h.used
	for id, content := range h.Tokens {
		if _, isJournal := h.journals[id]; isJournal || slices.Contains(h.spent, id) || old != nil && id == old.id {
			free += compactSize(content)
		}
	}
	need := len(encode(t)) + slotRoom + journalRoom
	switch {
	case need <= free:
		return nil
	case t.detached():
		return fault.Input.Errorf("the header of %s has %d bytes free, and a slot needs %d; remove a slot or a token that you do not need", c.tool.device, max(free, 0), need)
	}
	return fault.Input.Because(reason.TokenTooLarge, c.fields(), "a key that is sealed to %q needs %d bytes, and the header of %s has %d free; nothing was changed",
		t.Safe, need, c.tool.device, max(free, 0))
}

// install writes the journal, the slot and the token, and leaves the rest to tidy.
// The token comes last, so it only ever names a slot that its key was seen to open.
func (c *change) install(ctx context.Context, t token, key []byte, existing opener, old *binding) (binding, error) {
	slots, noSlot := unused(c.header.Slots, 1, "key slots")
	tokens, noToken := unused(c.header.Tokens, 2, "tokens")
	if err := cmp.Or(noSlot, noToken); err != nil {
		return binding{}, fault.Input.Errorf("cannot bind %s: %w", c.tool.device, err)
	}
	made, added := binding{slot: slots[0], id: tokens[0], token: t}, markNew(slots[0])
	j := journal{tokenFrame{journalType, []string{}}, []mark{added}}
	if old != nil {
		made.id = old.id
		if c.header.untouched(*old) || existing.byGroup && existing.slot == old.slot {
			j.Marks = append(j.Marks, mark{Slot: old.slot, Salt: c.header.salt(old.slot)})
		} else {
			c.warn(ctx, c.changedSlot(old.slot))
		}
	}
	if err := c.tool.putToken(ctx, tokens[1], encode(j), false); err != nil {
		return made, err
	}
	if err := c.tool.addSlot(ctx, added, existing.key, key); err != nil {
		return made, err
	}
	if opens, err := c.tool.opens(ctx, made.slot, key); err != nil {
		return made, err
	} else if !opens {
		return made, fault.Unverified.Errorf("the new key does not open the slot that cryptsetup made for it")
	}
	if err := c.reread(ctx); err != nil {
		return made, err
	}
	made.token.Slots, made.token.Salt = []string{strconv.Itoa(made.slot)}, c.header.salt(made.slot)
	return made, c.tool.putToken(ctx, made.id, encode(made.token), old != nil)
}

// confirm checks that the header, as read back, holds the very file that the group opened.
func (c *change) confirm(made binding) error {
	if !slices.ContainsFunc(c.header.bindings, func(b binding) bool {
		return b.slot == made.slot && c.header.untouched(b) && bytes.Equal(encode(b.token), encode(made.token))
	}) {
		return fault.Unverified.Errorf("the header of %s does not hold the token that was written to it", c.tool.device)
	}
	return nil
}

func (c *change) changedSlot(slot int) error {
	return fault.Because(reason.SlotChanged, c.fields(), "key slot %d of %s was changed after it was bound, so it stays, with no token", slot, c.tool.device)
}
