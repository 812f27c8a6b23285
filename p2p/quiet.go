package p2p

import (
	"log/slog"
	"net"
	"os"
	"sync"
	"time"

	"github.com/libp2p/go-libp2p/gologshim"
	"github.com/quic-go/quic-go"
)

// silenceLibraries keeps libp2p off standard error, unless its own variable
// asks for its logs.
var silenceLibraries = sync.OnceFunc(func() {
	if os.Getenv("GOLOG_LOG_LEVEL") == "" {
		gologshim.SetDefaultHandler(slog.DiscardHandler)
	}
})

// silenceBufferWarning uses up the warning that quic-go prints once per process
// where UDP buffers are small, as they are on stock Linux. Only a variable
// turns it off, and child processes should not inherit that.
var silenceBufferWarning = sync.OnceFunc(func() {
	const variable = "QUIC_GO_DISABLE_RECEIVE_BUFFER_WARNING"
	if _, set := os.LookupEnv(variable); set {
		return
	}
	_ = os.Setenv(variable, "true")
	_ = (&quic.Transport{Conn: bufferless{}}).Close()
	_ = os.Unsetenv(variable)
})

// bufferless is a closed socket whose buffers cannot be set.
type bufferless struct{ net.PacketConn }

func (bufferless) ReadFrom([]byte) (int, net.Addr, error) { return 0, nil, net.ErrClosed }
func (bufferless) LocalAddr() net.Addr                    { return &net.UDPAddr{} }
func (bufferless) SetReadDeadline(time.Time) error        { return nil }
