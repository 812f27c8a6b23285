// Package luks binds key slots of LUKS2 devices to safes, by running cryptsetup.
// A slot's key is random, and rests only as a sealed file whose owner is the machine.
// It is a client of a node, like the commands, so a daemon never touches a disk.
package luks

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"msssd/api"
	"msssd/internal/fault"
	"msssd/internal/progress"
	"msssd/internal/reason"
)

// Disk is a LUKS2 device or image, and its header as last read.
type Disk struct {
	tool    cryptsetup
	header  *header
	explain func(error) string
}

// Open reads a device's header. explain words the warnings, which go to the context's progress.
func Open(ctx context.Context, device string, explain func(error) string) (d *Disk, err error) {
	if device == "" {
		return nil, fault.Input.Errorf("the device's name is empty")
	}
	d = &Disk{explain: explain}
	if d.tool.device, err = filepath.Abs(device); err != nil {
		return nil, err
	}
	// cryptsetup would wait for ever on a pipe.
	if info, err := os.Stat(device); err == nil && !info.Mode().IsRegular() && info.Mode().Type() != fs.ModeDevice {
		return nil, fault.Input.Errorf("%s is neither a block device nor an image file", d.tool.device)
	}
	if d.tool.program, err = findCryptsetup(); err != nil {
		return nil, err
	}
	d.header, err = d.tool.header(ctx)
	return d, err
}

// Binding is a slot whose key is sealed, as its token describes it.
type Binding struct {
	Slot int    `json:"slot"`
	Safe string `json:"safe"`
	// ID is the sealed file's, as in the holders' audit logs.
	ID string `json:"id"`
	// Version is that of the safe's charter.
	Version uint64 `json:"version"`
	// Detached says that the sealed key lies in the home, and not in the header.
	Detached bool `json:"detached"`
}

func (b binding) describe() Binding {
	return Binding{b.slot, b.token.Safe, b.token.ID, b.token.Version, b.flaw == nil && b.token.detached()}
}

// List asks nobody. It warns of what is amiss in the header.
func (d *Disk) List(ctx context.Context) []Binding {
	list := []Binding{}
	for _, b := range d.header.bindings {
		list = append(list, b.describe())
		if b.flaw != nil {
			d.warn(ctx, d.inSlot(b.slot, b.flaw))
		}
	}
	for _, slot := range d.header.leftovers() {
		d.warn(ctx, fault.Because(reason.DiskLeftover, d.fields(), "an interrupted command left key slot %d of %s behind", slot, d.tool.device))
	}
	return list
}

// Export returns the sealed file of one slot, for the commands that open such files.
func (d *Disk) Export(g Group, slot *int) ([]byte, error) {
	bindings, err := d.choose(slot)
	if err != nil {
		return nil, err
	} else if slot == nil && len(bindings) > 1 {
		return nil, fault.Input.Because(reason.ManySlotsBound, d.fields(), "%s has %d bound slots", d.tool.device, len(bindings))
	}
	file, err := g.fileOf(bindings[0])
	if err != nil {
		return nil, d.inSlot(bindings[0].slot, err)
	}
	return file, nil
}

// Ask says which slots to try, and how to ask for their keys.
type Ask struct {
	Slot *int // nil for all that are bound
	// Request is for each slot in turn. Its header is ignored.
	Request api.UnwrapRequest
}

// opener is a key, and a slot that it was seen to open.
type opener struct {
	slot    int
	key     []byte
	byGroup bool
}

// Key returns the first key that the group releases and that opens its slot.
func (d *Disk) Key(ctx context.Context, g Group, ask Ask) ([]byte, error) {
	o, err := d.key(ctx, g, ask)
	return o.key, err
}

// Unlock maps the volume under a name.
func (d *Disk) Unlock(ctx context.Context, g Group, ask Ask, name string) error {
	if name == "" || strings.Contains(name, "/") {
		return fault.Input.Errorf("a volume's name is one word, such as data for /dev/mapper/data")
	}
	o, err := d.key(ctx, g, ask)
	if err != nil {
		return err
	}
	return d.tool.activate(ctx, o.slot, o.key, name)
}

func (d *Disk) key(ctx context.Context, g Group, ask Ask) (opener, error) {
	bindings, err := d.choose(ask.Slot)
	if err != nil {
		return opener{}, err
	}
	if len(bindings) > 1 {
		bindings = slices.Concat(g.byOwner(ctx, bindings))
	}
	return d.firstKey(ctx, g, bindings, ask.Request)
}

// choose returns at least one binding.
func (d *Disk) choose(slot *int) ([]binding, error) {
	chosen := slices.DeleteFunc(slices.Clone(d.header.bindings), func(b binding) bool { return slot != nil && b.slot != *slot })
	switch {
	case len(chosen) > 0:
		return chosen, nil
	case slot != nil:
		return nil, fault.Input.Because(reason.SlotNotBound, d.fields(), "key slot %d of %s is not bound to a safe", *slot, d.tool.device)
	}
	return nil, fault.Input.Because(reason.DiskNotBound, d.fields(), "no key slot of %s is bound to a safe", d.tool.device)
}

// firstKey fails with the kind that gives most hope, so that a boot that can succeed tries again.
func (d *Disk) firstKey(ctx context.Context, g Group, bindings []binding, request api.UnwrapRequest) (opener, error) {
	var failures []error
	for _, b := range bindings {
		key, err := d.keyOf(ctx, g, b, request)
		if err == nil || ctx.Err() != nil {
			return opener{b.slot, key, true}, err
		}
		failures = append(failures, err)
	}
	hopeful := slices.IndexFunc(failures, func(err error) bool { return fault.KindOf(err) == fault.NoQuorum })
	return opener{}, fault.KindOf(failures[max(hopeful, 0)]).Wrap(errors.Join(failures...))
}

// keyOf returns only a key that opens the slot. Anyone who can write the header
// could put another of this machine's sealed files there.
func (d *Disk) keyOf(ctx context.Context, g Group, b binding, request api.UnwrapRequest) ([]byte, error) {
	file, err := g.fileOf(b)
	if err != nil {
		return nil, d.inSlot(b.slot, err)
	}
	request.Reason = cmp.Or(request.Reason, "unlock "+d.tool.device)
	key, err := g.unseal(ctx, file, request)
	if err != nil {
		return nil, d.inSlot(b.slot, err)
	}
	if opens, err := d.tool.opens(ctx, b.slot, key); err != nil {
		return nil, errors.Join(err, d.checkSettled())
	} else if !opens {
		return nil, d.inSlot(b.slot, fault.Unverified.Because(reason.DamagedToken, d.fields(), "the key in its token does not open it"))
	}
	return key, nil
}

// checkSettled refuses a disk that has two volume keys.
func (d *Disk) checkSettled() error {
	for _, slot := range d.header.Slots {
		if slot.Type == "reencrypt" {
			return fault.Input.Errorf("%s is being reencrypted; let `cryptsetup reencrypt` finish first", d.tool.device)
		}
	}
	return nil
}

func (d *Disk) fields() api.Fields { return api.Fields{Path: d.tool.device} }

func (d *Disk) inSlot(slot int, err error) error {
	return fmt.Errorf("key slot %d of %s: %w", slot, d.tool.device, err)
}

func (d *Disk) warn(ctx context.Context, warning error) {
	progress.Report(ctx, api.Progress{Warning: d.explain(warning), Problem: new(fault.ProblemOf(warning))})
}
