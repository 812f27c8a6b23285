package store

import "syscall"

// dropResident takes a read-only file mapping out of the resident set. Its
// pages stay in the kernel's cache, so the next read costs a minor fault.
func dropResident(address uintptr, size int64) {
	_, _, _ = syscall.Syscall(syscall.SYS_MADVISE, address, uintptr(size), syscall.MADV_DONTNEED)
}
