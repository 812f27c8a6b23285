package luks

import (
	"context"
	"errors"
	"os"
	"slices"

	"golang.org/x/sys/unix"

	"msssd/api"
	"msssd/internal/fault"
	"msssd/internal/reason"
)

// Authority says how a change gets a key that opens the disk already.
type Authority struct {
	// Key is tried alone, if there is one. Otherwise the group is asked for those of bound slots.
	Key []byte
	// Prompt asks a person, when the group gives none. It may be nil.
	Prompt func() ([]byte, error)
	// Request is for each round that the change needs. Its header is ignored.
	Request api.UnwrapRequest
}

// change is one command's work on a header, which it has locked against other msssd.
type change struct {
	*Disk
	group Group
	by    Authority
}

func (d *Disk) change(ctx context.Context, g Group, by Authority, work func(*change) error) error {
	lock, err := os.OpenFile(d.tool.device, os.O_RDWR, 0)
	if err != nil {
		return fault.Input.Because(reason.DiskUnreadable, d.fields(), "cannot change the header: %w", err)
	}
	defer lock.Close()
	// Not flock, which cryptsetup itself takes on an image.
	if err := unix.FcntlFlock(lock.Fd(), setLock, &unix.Flock_t{Type: unix.F_WRLCK, Len: 1}); errors.Is(err, unix.EAGAIN) || errors.Is(err, unix.EACCES) {
		return fault.Other.Errorf("another msssd is changing %s; try again when it has ended", d.tool.device)
	} else if err != nil {
		return fault.Other.Errorf("cannot lock %s: %w", d.tool.device, err)
	}
	d.tool.lock = lock
	defer func() { d.tool.lock = nil }()
	c := &change{d, g, by}
	if err := c.reread(ctx); err != nil {
		return err
	}
	if err := d.checkSettled(); err != nil {
		return err
	}
	return work(c)
}

// chooseToReplace is choose, but leaves alone what a later release wrote.
func (c *change) chooseToReplace(slot *int) ([]binding, error) {
	chosen, err := c.choose(slot)
	for _, b := range chosen {
		if errors.Is(b.flaw, reason.LaterToken) {
			return nil, c.inSlot(b.slot, b.flaw)
		}
	}
	return chosen, err
}

// reread outlasts an interruption, so that a change can still be undone.
func (c *change) reread(ctx context.Context) error {
	h, err := c.tool.header(context.WithoutCancel(ctx))
	if err == nil {
		c.header = h
	}
	return err
}

// authoriseWithoutHome opens a slot that will remain and needs no file from a home, which may lie on this very disk.
// That such a slot exists is not enough: it may be another machine's, or its passphrase forgotten.
func (c *change) authoriseWithoutHome(ctx context.Context, going binding) (opener, error) {
	erased := going.slot
	if !c.header.untouched(going) { // it loses only its token
		erased = -1
	}
	slots := slices.DeleteFunc(c.header.remaining(erased), c.header.needsHome)
	if len(slots) == 0 {
		return opener{}, fault.Input.Because(reason.LastSlot, c.fields(), "only a file in the home would open %s, and the home may lie on that very disk", c.tool.device)
	}
	inline, _ := c.group.byOwner(ctx, slices.DeleteFunc(slices.Clone(c.header.bindings), func(b binding) bool {
		return b.slot == going.slot || b.token.detached()
	}))
	return c.authorise(ctx, inline, slots, " that would remain and is not detached")
}

// authorise opens one of the slots, which the words in which describe. It asks the group only for the bindings given.
func (c *change) authorise(ctx context.Context, bindings []binding, slots []int, which string) (opener, error) {
	if len(slots) == 0 {
		return opener{}, fault.Input.Because(reason.LastSlot, c.fields(), "%s has no other key slot, and nothing would open it", c.tool.device)
	}
	key := c.by.Key
	if key == nil {
		failure := fault.Input.Because(reason.DiskKeyNeeded, c.fields(), "a passphrase of %s is needed, and there is no terminal to ask on", c.tool.device)
		if len(bindings) > 0 {
			o, err := c.firstKey(ctx, c.group, bindings, c.by.Request)
			if err == nil || ctx.Err() != nil {
				return o, err
			}
			failure = errors.Join(err, fault.Because(reason.DiskKeyNeeded, c.fields(), "the group gave no key of %s", c.tool.device))
			if c.by.Prompt != nil {
				c.warn(ctx, err)
			}
		}
		if c.by.Prompt == nil {
			return opener{}, failure
		}
		var err error
		if key, err = c.by.Prompt(); err != nil {
			return opener{}, err
		}
	}
	if len(key) == 0 {
		return opener{}, fault.Input.Errorf("the passphrase is empty; nothing was changed")
	}
	for _, slot := range slots {
		if opens, err := c.tool.opens(ctx, slot, key); opens || err != nil {
			return opener{slot: slot, key: key}, err
		}
	}
	return opener{}, fault.Input.Because(reason.WrongDiskKey, c.fields(), "the passphrase opens no key slot of %s%s", c.tool.device, which)
}
