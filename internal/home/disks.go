package home

import (
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"

	"msssd/api"
	"msssd/internal/fault"
	"msssd/internal/reason"
)

// DiskKeyPath is where a sealed disk key lies that its LUKS header had no room for.
func (h Home) DiskKeyPath(id string) string { return filepath.Join(h.path("disks"), id+".age") }

// PutDiskKey stores a sealed disk key under its file's id.
func (h Home) PutDiskKey(id string, sealed []byte) error {
	if !isPlainName(id) {
		return fmt.Errorf("%.100q is not a file's id", id)
	}
	if err := makeDir(filepath.Dir(h.DiskKeyPath(id))); err != nil {
		return err
	}
	return WriteFile(h.DiskKeyPath(id), sealed)
}

// DiskKey returns what PutDiskKey stored.
func (h Home) DiskKey(id string) ([]byte, error) {
	if !isPlainName(id) {
		return nil, fmt.Errorf("%.100q is not a file's id", id)
	}
	path := h.DiskKeyPath(id)
	sealed, err := readSmall(path, false)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fault.Input.Because(reason.DiskKeyMissing, api.Fields{Path: path}, "its sealed key is kept in the home, which lacks %s", path)
	}
	return sealed, err
}
