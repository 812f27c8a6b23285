package home

import (
	"cmp"
	"fmt"

	"golang.org/x/sys/unix"
)

// DisableCoreDumps keeps this process's memory, which holds the seed, off the disk.
func DisableCoreDumps() error {
	var limit unix.Rlimit
	err := unix.Getrlimit(unix.RLIMIT_CORE, &limit)
	if err == nil {
		limit.Cur = 0 // the hard limit stays, so a child may raise its own again
		err = unix.Setrlimit(unix.RLIMIT_CORE, &limit)
	}
	if err = cmp.Or(err, markUndumpable()); err != nil {
		return fmt.Errorf("cannot turn off core dumps: %w", err)
	}
	return nil
}
