package faults

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"msssd/internal/ports"
	"msssd/test/e2e/rig"
)

func TestAFullDiskShowsInHealthUntilThereIsRoom(t *testing.T) {
	if !ownMounts(t) {
		return
	}
	g := rig.Up(t, 1)
	g.Dealer.Deal("key", "ca --threshold 1 --auto --allow m1")
	g.Testnet("stop m1")
	m1, fill, makeRoom := onSmallDisk(t, g.M(1))
	hold, err := ports.Any("127.0.0.1")
	rig.Check(t, err)
	address := fmt.Sprintf("127.0.0.1:%d", hold.Port)
	m1.Configure(fmt.Sprintf("[metrics]\nlisten = %q", address))
	hold.Release()
	m1.Serve()
	awaitReadiness(t, address, http.StatusOK, "ok")

	// The database has free pages of its own for a while, and is ready as long as they last.
	fill()
	for i := 0; len(m1.Status().Warnings) == 0; i++ {
		r := m1.Run("recover ca --reason", fmt.Sprint(i, strings.Repeat(".", 1000)))
		if r.Code != 0 && len(m1.Status().Warnings) == 0 || i > 200 {
			t.Fatalf("recovery %d ends with %d, and the status has no warning\n%s", i, r.Code, r.Stderr)
		}
	}
	awaitReadiness(t, address, http.StatusServiceUnavailable, "cannot write its audit log")
	if doctor := m1.Run("doctor").Exits(1); rig.Line(doctor.Stdout, "problem", "audit", "cannot write") == "" {
		t.Fatalf("the doctor says:\n%s", doctor.Stdout)
	}

	makeRoom()
	awaitReadiness(t, address, http.StatusOK, "ok")
	m1.Do("doctor")
	m1.Run("recover ca").Prints("key")
}
