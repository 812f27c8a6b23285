package control

import (
	"log/slog"

	"msssd/crypto/keys"
	"msssd/internal/home"
	"msssd/internal/node"
)

func openNode(h home.Home, seed keys.Seed, log *slog.Logger) (closingService, error) {
	settings, err := h.Config()
	if err != nil {
		return nil, err
	}
	return node.Open(node.Options{Home: h, Seed: seed, Config: settings, Log: log})
}
