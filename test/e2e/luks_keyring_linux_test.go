package e2e

import (
	"runtime"
	"testing"

	"golang.org/x/sys/unix"

	"msssd/internal/harness"
	"msssd/test/e2e/rig"
)

// A token that opens the disk by itself, as a TPM's does, must not vouch for a wrong passphrase.
func anotherProgramsToken(t *testing.T, g rig.Group) {
	d, web1 := newDisk(t), g.Node("web1")
	d.bind(web1, "--to machines").Exits(0)
	d.cryptsetup("", "token", "add", "--key-description", "disk", "--key-slot", "0").Exits(0)

	// The new keyring is this thread's and its children's alone, and ends with them.
	runtime.LockOSThread()
	if _, err := unix.KeyctlInt(unix.KEYCTL_JOIN_SESSION_KEYRING, 0, 0, 0, 0); err != nil {
		harness.Lacks(t, "the kernel's keyrings")
	}
	_, err := unix.AddKey("user", "disk", []byte(diskPassphrase), unix.KEY_SPEC_SESSION_KEYRING)
	rig.Check(t, err)
	d.cryptsetup("", "open", "--test-passphrase", "--token-only").Exits(0)
	d.unchangedBy(func() {
		fails(t, web1.Pipe("wrong", "luks unbind --slot 1 --key-file -", d.path), badInput, "opens no key slot")
	})
}
