package luks

import "golang.org/x/sys/unix"

// setLock takes a lock that lasts as long as any process has the descriptor.
const setLock = unix.F_OFD_SETLK
