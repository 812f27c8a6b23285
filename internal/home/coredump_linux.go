package home

import "golang.org/x/sys/unix"

// markUndumpable is needed since Linux ignores the limit when it pipes a core to a program.
func markUndumpable() error { return unix.Prctl(unix.PR_SET_DUMPABLE, 0, 0, 0, 0) }
