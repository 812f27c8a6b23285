package p2p

import (
	"bytes"
	"log"
	"os"
	"testing"

	"github.com/quic-go/quic-go"
)

func TestSmallUDPBuffersPrintNothing(t *testing.T) {
	var printed bytes.Buffer
	log.SetOutput(&printed)
	defer log.SetOutput(os.Stderr)
	environment := len(os.Environ())
	daemon(t, "m1", Options{Listen: []string{quicLoopback}})
	_ = (&quic.Transport{Conn: bufferless{}}).Close()
	if printed.Len() > 0 || len(os.Environ()) != environment {
		t.Fatalf("printed %q, or changed the environment", &printed)
	}
}
