package p2p

import (
	"testing"
	"time"
)

func TestOneOfManyTriesQUICOnlyOnceItsTCPHandshakeHasFailed(t *testing.T) {
	t.Parallel()
	hanging, _ := mute(t)
	m1 := daemon(t, "m1", Options{Listen: []string{quicLoopback}, Roster: admit("laptop")})
	laptop := visitor(t, "laptop", Options{OneOfMany: true, Roster: []Peer{{Key: key("m1"), Hints: append(m1.Addrs(), hanging)}}})
	laptop.dialer.patience = busyQUICDelay
	began := time.Now()
	if mustEcho(t, laptop, "m1", nil); time.Since(began) < busyFactor*busyQUICDelay {
		t.Fatalf("it connected after %s, beside the handshake that hung", time.Since(began))
	}
}
