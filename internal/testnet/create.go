package testnet

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime"

	"msssd/api"
	"msssd/config"
	"msssd/crypto/keys"
	"msssd/internal/cli/advice"
	"msssd/internal/control"
	"msssd/internal/fault"
	"msssd/internal/home"
	"msssd/internal/node"
	"msssd/internal/ports"
)

const (
	loopback   = "127.0.0.1"
	dealerName = "dealer"
	maxMembers = 255
)

func addresses(port int) []string {
	return []string{
		fmt.Sprintf("/ip4/%s/tcp/%d", loopback, port),
		fmt.Sprintf("/ip4/%s/udp/%d/quic-v1", loopback, port),
	}
}

// create makes every home, or leaves none.
func (n *Net) create(ctx context.Context) (err error) {
	var members []string
	for i := range n.members {
		members = append(members, fmt.Sprintf("m%d", i+1))
	}
	all := append([]string{dealerName}, members...)
	for _, name := range all {
		if _, err := os.Lstat(n.home(name).Dir); err == nil {
			return fault.Input.Errorf("%s is in the way, and is no part of a testnet; move it, or give another --dir", n.home(name).Dir)
		}
	}
	defer func() {
		if err != nil {
			for _, name := range all {
				err = errors.Join(err, os.RemoveAll(n.home(name).Dir))
			}
		}
	}()

	n.holds = map[string]*ports.Hold{}
	for _, name := range all {
		if n.holds[name], err = ports.Any(loopback); err != nil {
			return err
		}
	}
	seeds, cards := make([]keys.Seed, len(all)), make([]api.File, len(all))
	if err := each(all, 8, func(i int, name string) (err error) {
		seeds[i] = keys.NewSeed()
		cards[i], err = n.initHome(name, seeds[i])
		return err
	}); err != nil {
		return err
	}
	group, board, err := n.found(ctx, seeds[0], cards[1:])
	if err != nil {
		return err
	}
	if err := each(members, 2*runtime.NumCPU(), func(i int, name string) error {
		return join(ctx, n.home(name), seeds[i+1], board, group)
	}); err != nil {
		return err
	}
	mark, err := json.Marshal(marker{Version: 1, Members: n.members})
	if err != nil {
		return err
	}
	return home.WriteFile(filepath.Join(n.dir, markerName), append(mark, '\n'))
}

// initHome returns the new node's card.
func (n *Net) initHome(name string, seed keys.Seed) (api.File, error) {
	listen := addresses(n.holds[name].Port)
	settings, err := config.Template(name, listen, nil)
	if err != nil {
		return api.File{}, err
	}
	card, err := keys.NewCard(seed.Identity(), name, listen)
	if err != nil {
		return api.File{}, err
	}
	return api.File{Name: name, Data: []byte(card.Text())}, n.home(name).Create(seed, settings, nil)
}

func (n *Net) found(ctx context.Context, seed keys.Seed, cards []api.File) (group string, board api.File, err error) {
	h := n.home(dealerName)
	settings, err := h.Config()
	if err != nil {
		return "", board, err
	}
	lock, err := control.Lock(ctx, h)
	if err != nil {
		return "", board, err
	}
	group, err = node.Found(h, seed, settings, "testnet", cards)
	lock.Unlock()
	if err != nil {
		return "", board, err
	}
	dealer := control.NewClient(h, control.Options{Wording: advice.Explain})
	board, err = dealer.Export(ctx, api.ExportRequest{})
	return group, board, errors.Join(err, dealer.Close(ctx))
}

func join(ctx context.Context, h home.Home, seed keys.Seed, board api.File, group string) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	invitation, err := node.Inspect(seed, board, group)
	if err != nil {
		return err
	}
	lock, err := control.Lock(ctx, h)
	if err != nil {
		return err
	}
	defer lock.Unlock()
	return invitation.Join(h, false)
}
