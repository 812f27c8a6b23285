package sealer

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"filippo.io/age"

	"msssd/api"
	"msssd/crypto/keys"
	"msssd/crypto/seal"
	"msssd/internal/describe"
	"msssd/internal/fault"
	"msssd/internal/reason"
	"msssd/internal/sealed"
	"msssd/internal/text"
	"msssd/protocol/board"
	"msssd/protocol/round"
)

func list(b *board.Board, reachable func(keys.ID) bool) ([]api.Safe, error) {
	safes := []api.Safe{}
	for _, first := range b.Safes() {
		recipient, err := sealed.Pointer{Group: b.Group(), Safe: first.ID}.Encode()
		if err != nil {
			return nil, err
		}
		newest := b.Newest(first)[0]
		safe := api.Safe{Name: first.Name, ID: first.ID.String(), Version: newest.Version, Quorum: newest.Quorum.Format(b.Mention), Recipient: recipient}
		for _, id := range newest.Quorum.Holders() {
			safe.Holders = append(safe.Holders, b.Mention(id))
		}
		for _, c := range b.ChartersOf(first.ID) {
			safe.Charters = append(safe.Charters, describe.Charter(b, c, reachable))
		}
		safes = append(safes, safe)
	}
	return safes, nil
}

// inspect passes over the stanzas of other groups, unless there are no others.
func inspect(b *board.Board, header api.Header) (files []api.SealedFile, _ error) {
	var foreign error
	for _, carried := range header.Stanzas {
		stanza, err := sealed.ParseStanza(&age.Stanza{Type: sealed.Name, Args: carried.Args, Body: carried.Body})
		var file api.SealedFile
		if err == nil {
			file, err = describeFile(b, stanza)
		}
		switch {
		case errors.Is(err, reason.OtherGroupsFile):
			foreign = err
		case err != nil:
			return nil, named(header.Name, err)
		default:
			files = append(files, file)
		}
	}
	if len(files) == 0 {
		return nil, named(header.Name, cmp.Or(foreign, fault.Input.Because(reason.ForeignFile, api.Fields{}, "it is sealed to no safe")))
	}
	return files, nil
}

func named(name string, err error) error {
	if name == "" {
		return err
	}
	return fmt.Errorf("%s: %w", text.Escape(name), err)
}

func describeFile(b *board.Board, stanza sealed.Stanza) (api.SealedFile, error) {
	file, err := round.FileOf(b, stanza.Body.Head)
	switch {
	case errors.Is(err, reason.OtherGroupsFile), errors.Is(err, round.ErrUnknownCharter):
		return api.SealedFile{}, err
	case err != nil:
	case file.Charter.Safe != stanza.Safe:
		err = errors.New("its stanza names one safe, and a charter of another")
	default:
		err = stanza.Body.Fits(file.Charter.Quorum.Tree())
	}
	if err != nil {
		if !errors.Is(err, seal.ErrDamaged) {
			err = fmt.Errorf("%w: %w", seal.ErrDamaged, err)
		}
		return api.SealedFile{}, fault.Input.Because(reason.DamagedFile, api.Fields{}, "%w", err)
	}
	c := file.Charter
	described := api.SealedFile{
		ID: seal.ID(file.ID()).String(), Safe: c.Name, Version: c.Version, Note: text.Escape(file.Note), Owners: []string{},
		SafeID: c.Safe.String(), Charter: c.ID.String(), Quorum: c.Quorum.Format(b.Mention), Newest: describe.IsNewest(b, c), Closed: b.Closed(c),
	}
	for _, id := range file.Owners {
		described.Owners = append(described.Owners, b.Mention(id))
	}
	slices.Sort(described.Owners)
	described.Recipient, err = sealed.Pointer{Group: b.Group(), Safe: c.Safe, Note: file.Note, Owners: file.Owners}.Encode()
	return described, err
}
