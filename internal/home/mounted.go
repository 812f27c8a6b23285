package home

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"

	"golang.org/x/sys/unix"
)

// volumeLink is the link through which Kubernetes swaps all the files of a volume at once.
const volumeLink = "..data"

// handedOver reports whether root lent this process a file or a directory, whose
// mode is then root's decision. Either root opened it to one group, or it is in
// a Secret's volume, which only the pod sees whatever its modes say.
func handedOver(path string, info fs.FileInfo) bool {
	mode := info.Mode().Perm()
	switch {
	case ownerOf(info) != 0:
		return false
	case mode&0o027 == 0 && os.Geteuid() != 0:
		return true
	case info.IsDir(): // the volume's top has mode 1777
		return isSecretVolume(path)
	}
	target, _ := os.Readlink(path)
	return mode&0o022 == 0 && filepath.Dir(target) == volumeLink && isSecretVolume(filepath.Dir(path))
}

func isSecretVolume(dir string) bool {
	link, err := os.Lstat(filepath.Join(dir, volumeLink))
	if err != nil || link.Mode()&fs.ModeSymlink == 0 || ownerOf(link) != 0 {
		return false
	}
	err = unix.Access(dir, unix.W_OK)
	return errors.Is(err, unix.EROFS) || errors.Is(err, unix.EACCES)
}
