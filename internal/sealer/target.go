package sealer

import (
	"strings"
	"unicode/utf8"

	"msssd/api"
	"msssd/crypto/keys"
	"msssd/crypto/seal"
	"msssd/internal/fault"
	"msssd/internal/reason"
	"msssd/internal/sealed"
	"msssd/protocol/board"
)

// A target is a charter that takes new files, and the label that they get.
type target struct {
	board    *board.Board
	charter  *board.Charter
	pointer  sealed.Pointer
	warnings []error
}

// checkRequest finds the faults that no sync would mend.
func checkRequest(b *board.Board, req api.SealRequest) error {
	switch {
	case len(req.Note) > seal.MaxNote:
		return fault.Input.Because(reason.BadOption, api.Fields{Option: "note"}, "the note has %d bytes, and the limit is %d", len(req.Note), seal.MaxNote)
	case !utf8.ValidString(req.Note):
		return fault.Input.Because(reason.BadOption, api.Fields{Option: "note"}, "the note is not UTF-8")
	case len(req.For) > seal.MaxOwners:
		return fault.Input.Because(reason.BadOption, api.Fields{Option: "for"}, "a file has at most %d owners, and these are %d", seal.MaxOwners, len(req.For))
	case strings.HasPrefix(strings.TrimSpace(req.To), "AGE-"): // perhaps a secret key, so not to be quoted
		return fault.Input.Because(reason.BadRecipient, api.Fields{}, "this is an age identity, and not the recipient of a safe")
	case !sealed.IsPointer(req.To):
		return nil
	}
	p, err := sealed.ParsePointer(req.To)
	if group := board.CID(p.Group); err == nil && group != b.Group() {
		return fault.Input.Because(reason.OtherGroupsRecipient, api.Fields{}, "the recipient is for a safe of group %s, and this is the board of %s", group, b.Group())
	}
	return err
}

// choose decides where a new file goes, for a request that passed checkRequest.
// All sealing comes through here, by a node or from an export, which has no consents.
func choose(b *board.Board, consents []board.Consent, req api.SealRequest) (target, error) {
	t := target{board: b}
	safe, err := t.findSafe(req.To)
	if err != nil {
		return t, err
	}
	if t.charter, err = b.SealingCharter(safe); err != nil {
		return t, err
	}
	if err := b.CheckVoidCharters(t.charter, consents); err != nil {
		return t, err
	}
	if req.Note != "" {
		t.pointer.Note = req.Note
	}
	if len(req.For) > 0 {
		t.pointer.Owners = nil
	}
	for _, name := range req.For {
		id, err := b.Identify(name)
		if err != nil {
			return t, fault.Input.Wrap(err)
		}
		t.pointer.Owners = append(t.pointer.Owners, id)
	}
	for _, id := range t.charter.Quorum.Holders() {
		if b.Retired(id) {
			t.warn(reason.HolderRetired, id, "%s, a holder of %s, is retired", t.charter.Label())
		}
	}
	for _, id := range t.pointer.Owners {
		if b.Role(id) == board.Outsider {
			t.warn(reason.OwnerOffRoster, id, "%s cannot ask for a file of %q as its owner, since it is not on the roster", t.charter.Name)
		}
	}
	return t, nil
}

func (t *target) warn(why api.Reason, node keys.ID, format, about string) {
	name := t.board.Mention(node)
	t.warnings = append(t.warnings, fault.Because(why, api.Fields{Stage: t.charter.Name, Node: name}, format, name, about))
}

// findSafe returns the first charter of the safe that to means, and sets the pointer.
func (t *target) findSafe(to string) (safe *board.Charter, err error) {
	if !sealed.IsPointer(to) {
		if safe, err = t.board.FindSafe(to); err == nil {
			t.pointer = sealed.Pointer{Group: t.board.Group(), Safe: safe.ID}
		}
		return safe, err
	}
	if t.pointer, err = sealed.ParsePointer(to); err != nil {
		return nil, err
	}
	id := board.CharterID(t.pointer.Safe)
	if safe = t.board.Charter(id); safe == nil || safe.Safe != id {
		return nil, fault.Input.Because(api.NoSuchSafe, api.Fields{}, "the recipient is for the safe %s, which this board lacks", id.Short())
	}
	return safe, nil
}

func (t target) recipient() (api.Recipient, error) {
	encoded, err := t.pointer.Encode()
	c := t.charter
	return api.Recipient{Recipient: encoded, Safe: c.Name, SafeID: c.Safe.String(), Version: c.Version, Charter: c.ID.String()}, err
}

func (t target) wrap(fileKey []byte) (api.Wrapped, error) {
	if len(fileKey) != seal.FileKeySize {
		return api.Wrapped{}, fault.Input.Errorf("a file key has %d bytes, not %d", seal.FileKeySize, len(fileKey))
	}
	label, err := t.pointer.Label(t.charter.ID).Encode()
	if err != nil {
		return api.Wrapped{}, fault.Input.Wrap(err)
	}
	var holders []*keys.Public
	for _, id := range t.charter.Quorum.Holders() {
		node, _ := t.board.Node(id) // a board takes no charter with an unknown holder
		holders = append(holders, node.Public)
	}
	body, err := seal.Seal(t.charter.Quorum.Tree(), label, holders, fileKey)
	if err != nil {
		return api.Wrapped{}, err
	}
	stanza := sealed.Stanza{Safe: t.charter.Safe, Body: body}
	file, err := describeFile(t.board, stanza)
	return api.Wrapped{Stanza: stanza.Carried(), File: file}, err
}
