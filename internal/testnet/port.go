package testnet

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"syscall"
	"time"

	"msssd/api"
	"msssd/internal/home"
	"msssd/internal/ports"
	"msssd/internal/progress"
)

// securePort moves a home to a new port if another program took its own while it
// was down. The others learn the new address when its daemon connects to them.
func (n *Net) securePort(ctx context.Context, name string) error {
	n.holds[name].Release()
	h := n.home(name)
	port, ours := testnetPort(h)
	if !ours {
		return nil
	}
	err := poll(ctx, time.Second, func() (bool, error) {
		hold, err := ports.Take(loopback, port)
		hold.Release()
		return !errors.Is(err, syscall.EADDRINUSE) || h.DaemonLocked(), nil
	})
	if !errors.Is(err, errTimeout) {
		return err
	}
	hold, err := ports.Any(loopback)
	if err != nil {
		return err
	}
	defer hold.Release()
	settings, err := os.ReadFile(h.ConfigPath())
	if err != nil {
		return err
	}
	for i, old := range addresses(port) {
		settings = bytes.ReplaceAll(settings, []byte(old), []byte(addresses(hold.Port)[i]))
	}
	progress.Report(ctx, api.Progress{Warning: fmt.Sprintf("port %d is taken, so %s moves to %d", port, name, hold.Port)})
	return home.WriteFile(h.ConfigPath(), settings)
}

// testnetPort returns the home's port, if it listens as a testnet's homes do.
func testnetPort(h home.Home) (port int, ours bool) {
	settings, err := h.Config()
	if err != nil || len(settings.Network.Listen) == 0 {
		return 0, false
	}
	_, err = fmt.Sscanf(settings.Network.Listen[0], "/ip4/"+loopback+"/tcp/%d", &port)
	return port, err == nil && slices.Equal(settings.Network.Listen, addresses(port))
}
