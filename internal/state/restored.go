package state

import (
	"errors"

	"msssd/internal/home"
	"msssd/internal/store"
)

// MarkRestored has the board of a home that is not open wait for a sync.
func MarkRestored(h home.Home) error {
	records, err := store.OpenBoard(h.BoardPath(), false)
	if err != nil {
		return err
	}
	return errors.Join(records.UpdateSettings(func(set *store.Settings) { set.Unsynced = true }), records.Close())
}
