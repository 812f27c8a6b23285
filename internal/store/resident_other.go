//go:build !linux

package store

// dropResident leaves clean file pages for the kernel to reclaim.
func dropResident(uintptr, int64) {}
