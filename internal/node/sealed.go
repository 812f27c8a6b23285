package node

import (
	"errors"
	"fmt"
	"slices"

	"msssd/crypto/keys"
	"msssd/crypto/msss"
	"msssd/internal/home"
	"msssd/protocol/board"
)

// sealedFiles are a home's secret files, sealed to the node's own key. That
// ties each to its name, and lets the seed's passphrase cover them all.
type sealedFiles struct {
	home.Secrets
	identity *keys.Identity
	purpose  string
}

func (f sealedFiles) info(name string) []byte { return []byte("msssd/v1/" + f.purpose + "/" + name) }

func (f sealedFiles) seal(name string, plain []byte) error {
	sealed, err := f.identity.Public().Seal(f.info(name), plain)
	if err != nil {
		return err
	}
	return f.Put(name, sealed)
}

// open returns nil if there is no such file.
func (f sealedFiles) open(name string) ([]byte, error) {
	sealed, found, err := f.Get(name)
	if err != nil || !found {
		return nil, err
	}
	return f.identity.Open(f.info(name), sealed)
}

func shareSeedFiles(h home.Home, identity *keys.Identity) sealedFiles {
	return sealedFiles{h.ShareSeeds(), identity, "share-seed"}
}

func putShareSeed(h home.Home, identity *keys.Identity, epoch board.CID, seed msss.ShareSeed) error {
	return shareSeedFiles(h, identity).seal(epoch.String(), seed.Bytes())
}

// shareSeed returns the share seed of an epoch, or nil if it is forgotten.
func (n *Node) shareSeed(epoch board.CID) (*msss.ShareSeed, error) {
	plain, err := shareSeedFiles(n.home, n.identity).open(epoch.String())
	if plain == nil && err == nil {
		return nil, nil
	}
	var seed msss.ShareSeed
	if err == nil {
		seed, err = msss.ParseShareSeed(plain)
	}
	if err != nil {
		return nil, fmt.Errorf("the share seed of epoch %s cannot be read (%w); `msssd dealer forget` erases it, and the members are then asked instead", epoch, err)
	}
	return &seed, nil
}

// onlyBySeed returns a live stage that its members can no longer open and a
// share seed in this home can, or nil.
func (n *Node) onlyBySeed() *board.Stage {
	b := n.view().full
	for _, e := range b.Epochs() {
		left := unretired(b, e.Epoch)
		if left == len(e.Epoch.Members) {
			continue
		}
		if seed, _ := n.shareSeed(e.CID); seed == nil { // one that cannot be read opens nothing
			continue
		}
		for _, s := range b.Stages() {
			if s.Epoch == e.CID && s.Threshold > left {
				return s
			}
		}
	}
	return nil
}

// eraseShareSeeds erases all but that of one epoch.
func (n *Node) eraseShareSeeds(keep board.CID) error {
	files := n.home.ShareSeeds()
	names, err := files.Names()
	for _, name := range slices.DeleteFunc(names, func(name string) bool { return name == keep.String() }) {
		err = errors.Join(err, files.Erase(name))
	}
	return err
}
