package ageplugin

import (
	"errors"
	"io"
	"os"

	"filippo.io/age"

	"msssd/api"
	"msssd/internal/carfile"
	"msssd/internal/cli/advice"
	"msssd/internal/fault"
	"msssd/internal/reason"
	"msssd/internal/sealed"
	"msssd/internal/sealer"
	"msssd/internal/text"
	"msssd/protocol/board"
)

// recipient seals to the safe that the data of an age1msssd1… recipient names.
func (r *run) recipient(data []byte) (age.Recipient, error) {
	p, err := sealed.DecodePointer(data)
	if err != nil {
		return nil, worded(err)
	}
	to, err := p.Encode()
	return sealed.Remote(func(fileKey []byte) (api.Wrapped, error) {
		via, err := r.sealer(board.CID(p.Group).String())
		if err != nil {
			return api.Wrapped{}, worded(err)
		}
		wrapped, err := via.Wrap(r.ctx, api.WrapRequest{Seal: api.SealRequest{To: to}, Key: fileKey})
		return wrapped, worded(err)
	}), err
}

func worded(err error) error {
	if err == nil {
		return nil
	}
	return errors.New(text.EscapeLines(advice.Explain(err)))
}

// sealer returns this user's node in a group, or with none the export in MSSSD_BOARD.
func (r *run) sealer(group string) (sealer.Sealer, error) {
	node, err := r.node(origin{group: group})
	switch _, elsewhere := errors.AsType[notInGroup](err); {
	case err == nil:
		return node, nil
	case !elsewhere && !errors.Is(err, reason.HomeUnknown):
		return nil, err
	case os.Getenv("MSSSD_BOARD") == "":
		return nil, fault.Input.Because(reason.NothingToSealWith, api.Fields{}, "there is no home of the recipient's group, %s", group)
	}
	path, err := userPath("MSSSD_BOARD")
	if err != nil {
		return nil, err
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, fault.Input.Errorf("MSSSD_BOARD: %w", err)
	}
	defer file.Close()
	// The first reading refuses a wrong file long before the limit.
	if _, err := carfile.Read(file); err != nil {
		return nil, fault.Input.Errorf("%s: %w", path, err)
	}
	data, err := io.ReadAll(io.NewSectionReader(file, 0, carfile.MaxSize))
	if err != nil {
		return nil, fault.Input.Errorf("MSSSD_BOARD: %w", err)
	}
	return sealer.ReadExport(api.File{Name: path, Data: data}, advice.Explain)
}
