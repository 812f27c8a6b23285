package node

import (
	"bytes"
	"context"
	"fmt"
	"slices"

	"msssd/api"
	"msssd/internal/carfile"
	"msssd/internal/fault"
	"msssd/protocol/board"
)

// Export returns records as a CAR file. The node's own pin plays no part.
func (n *Node) Export(_ context.Context, req api.ExportRequest) (api.File, error) {
	at, err := parseCIDs(req.At)
	if err != nil {
		return api.File{}, err
	}
	b, err := pinned(n.view().full, at)
	if err != nil {
		return api.File{}, fault.Input.Errorf("%w; choose from `msssd board log`", err)
	}
	var car bytes.Buffer
	err = carfile.Write(&car, digests(b.Heads()), func(yield func([]byte, error) bool) {
		for _, e := range b.Entries() {
			if !yield(n.records.Raw(e.CID)) {
				return
			}
		}
	})
	return api.File{Data: car.Bytes()}, err
}

// Import adds the records of a CAR file, all or none.
func (n *Node) Import(_ context.Context, file api.File) (api.Imported, error) {
	return n.importFile(file)
}

func (n *Node) importFile(file api.File) (api.Imported, error) {
	if n.readOnly {
		return api.Imported{}, n.errReadOnly()
	}
	blocks, err := carfile.Read(bytes.NewReader(file.Data))
	if err != nil {
		return api.Imported{}, fmt.Errorf("%s: %w", file.Name, err)
	}
	group := n.view().full.Group()
	if !slices.ContainsFunc(blocks, func(block []byte) bool { return board.CIDOf(block) == group }) {
		return api.Imported{}, fault.Input.Errorf("%s is the board of another group, not of %s: export it from a node of this group", file.Name, group)
	}
	added, err := n.receiveRecords(blocks)
	if isInvalid(err) {
		return api.Imported{}, fmt.Errorf("%s: %w; nothing was imported", file.Name, recordFault(err))
	} else if err != nil {
		return api.Imported{}, err
	}
	n.gossipRecords(added)
	return api.Imported{Records: len(blocks), New: len(added)}, nil
}
