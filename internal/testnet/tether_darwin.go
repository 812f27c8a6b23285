package testnet

import "syscall"

// macOS has no signal for a parent's death.
func tether(*syscall.SysProcAttr) {}
