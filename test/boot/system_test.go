//go:build boot && linux

package boot

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
)

// debianSystem returns the root of a minimal Debian, from the sources that this
// machine's apt uses. It is kept in the user's cache, and never changed.
func debianSystem() (string, error) {
	listed, err := exec.Command("apt-get", "indextargets", "--format", "deb $(REPO_URI) $(RELEASE) $(COMPONENT)",
		"Origin: Debian", "Identifier: Packages", "Component: main").Output()
	sources := slices.Compact(slices.Sorted(strings.Lines(string(listed))))
	if err != nil || len(sources) == 0 {
		return "", errors.Join(errors.New("apt knows no source of Debian's; run apt-get update"), err)
	}
	suite, err := exec.Command("sh", "-c", `. /etc/os-release && printf %s "$VERSION_CODENAME"`).Output()
	if err != nil {
		return "", err
	}
	options := []string{
		"--mode=root", "--variant=essential", "--dpkgopt=force-unsafe-io", "--dpkgopt=path-exclude=/usr/share/man/*", "--dpkgopt=path-exclude=/usr/share/locale/*",
		"--include=linux-image-cloud-amd64,systemd-sysv,udev,passwd,e2fsprogs,busybox,initramfs-tools,cryptsetup-initramfs,dracut-core", string(suite),
	}
	cache, err := os.UserCacheDir()
	if err != nil {
		return "", err
	}
	cache = filepath.Join(cache, "msssd-boot")
	root := filepath.Join(cache, fmt.Sprintf("%.8x", sha256.Sum256(fmt.Append(nil, options, sources))))
	if _, err := os.Stat(root); err == nil {
		return root, nil
	} else if err := os.MkdirAll(cache, 0o700); err != nil {
		return "", err
	}
	draft, err := os.MkdirTemp(cache, "draft-")
	if err != nil {
		return "", err
	}
	// mmdebstrap mounts /dev and /proc in the draft. In a namespace, none of that can be left for this to remove.
	defer os.RemoveAll(draft)
	// INITRD=No keeps the kernel's package from building an image that nothing would boot.
	if err := run("unshare", slices.Concat([]string{"--mount", "env", "INITRD=No", "mmdebstrap"}, options, []string{draft}, sources)...); err != nil {
		return "", err
	}
	return root, os.Rename(draft, root)
}
