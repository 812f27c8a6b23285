package web

import (
	"crypto/ed25519"
	"net/http"
	"os"
	"testing"
)

// The file holds the WebAuthn library's own type, so an upgrade of that library could lock every approver out.
func TestAPasskeyThatWasStoredEarlierStillDecides(t *testing.T) {
	stored, err := os.ReadFile("../../test/compat/testdata/v2/passkeys.json")
	check(t, err)
	phone := func(counter uint32) *browser {
		b := stranger(t)
		check(t, os.WriteFile(b.store.Home.PasskeysPath(), stored, 0o600))
		b.key, b.id, b.counter = ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize)), []byte("stored passkey"), counter
		b.flags |= backupEligible | backedUp
		return b
	}
	b := phone(100)
	b.signIn().is(http.StatusOK)
	b.decide(approving(roundA)).is(http.StatusOK)
	phone(1).signIn().is(http.StatusForbidden) // the stored counter is 7
}
