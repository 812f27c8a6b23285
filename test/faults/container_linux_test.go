package faults

import (
	"debug/elf"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"msssd/internal/harness"
	"msssd/test/e2e/rig"
)

// A pod is a root that holds the static binary and one Secret's volume, and nothing else.
type pod struct {
	t    *testing.T
	root string
}

const (
	podUser  = 65532
	podGroup = 4242
	podHome  = "/home"
)

// staticBinary builds the program as it is released, unless the one under test is static.
func staticBinary(t *testing.T) string {
	file, err := elf.Open(harness.Program("msssd"))
	rig.Check(t, err)
	defer file.Close()
	if !slices.ContainsFunc(file.Progs, func(p *elf.Prog) bool { return p.Type == elf.PT_INTERP }) {
		return harness.Program("msssd")
	}
	path := filepath.Join(t.TempDir(), "msssd")
	// With no time limit, since the build cache may be cold.
	harness.RunCmd(t, exec.Command("env", "CGO_ENABLED=0", "go", "build", "-o", path, "msssd/cmd/msssd")).Exits(0)
	return path
}

// newPod lays the files of a home out as the kubelet does, with this mode and group.
func newPod(t *testing.T, binary string, from rig.Node, files []string, mode os.FileMode, group int) pod {
	p := pod{t, t.TempDir()}
	volume := p.root + podHome
	const version = "..2027_01_01_00_00_00.1"
	rig.Check(t, os.Chmod(p.root, 0o755))
	harness.Run(t, "", "install", "-m755", binary, p.root+"/msssd").Exits(0)
	rig.Check(t, os.Mkdir(volume, 0o755))
	mount(t, "tmpfs", volume, "tmpfs", 0, "mode=1777")
	harness.Run(t, "", "install", "-d", "-m755", filepath.Join(volume, version)).Exits(0)
	rig.Check(t, os.Symlink(version, filepath.Join(volume, "..data")))
	size := 0
	for _, name := range files {
		content, path := rig.Read(t, from.Path(name)), filepath.Join(volume, version, name)
		size += len(content)
		rig.Write(t, path, content)
		rig.Check(t, os.Chown(path, 0, group))
		rig.Check(t, os.Chmod(path, mode))
		rig.Check(t, os.Symlink("..data/"+name, filepath.Join(volume, name)))
	}
	if t.Logf("the Secret holds %d KiB", size>>10); size >= 1<<20 {
		t.Fatal("that is over the limit of a Secret")
	}
	p.remount(syscall.MS_RDONLY)
	return p
}

func (p pod) remount(flags uintptr) {
	rig.Check(p.t, syscall.Mount("", p.root+podHome, "", syscall.MS_REMOUNT|flags, ""))
}

func (p pod) run(user uint32, stdin, line string) harness.Result {
	p.t.Helper()
	cmd := exec.Command("/msssd", strings.Fields(line)...)
	cmd.Dir, cmd.Env, cmd.Stdin = "/", []string{"MSSSD_HOME=" + podHome}, strings.NewReader(stdin)
	cmd.SysProcAttr = &syscall.SysProcAttr{Chroot: p.root, Credential: &syscall.Credential{Uid: user, Gid: user, Groups: []uint32{podGroup}}}
	return harness.RunCmd(p.t, cmd)
}

// secretFiles are the files that the manual puts into the Secret.
func secretFiles(t *testing.T) (names []string) {
	for _, word := range strings.Fields(rig.Read(t, "../../docs/containers.md")) {
		if name, ok := strings.CutPrefix(word, "--from-file=app/"); ok {
			names = append(names, name)
		}
	}
	return names
}

func TestAnEmptyRootWithASecretsVolume(t *testing.T) {
	if os.Geteuid() != 0 {
		harness.Lacks(t, "root, to become another user")
	}
	if !ownMounts(t) {
		return
	}
	g, binary, files := rig.Up(t, 5), staticBinary(t), secretFiles(t)
	app, slim := g.Init("app"), filepath.Join(t.TempDir(), "slim.car")
	g.Dealer.Do("dealer client add", app.Card())
	g.Dealer.Do("board export --slim", slim)
	app.Do("join", slim, "--group", g.Dealer.Records()[0])

	// All of this is newer than the Secret.
	g.Dealer.Deal("old", "db --threshold 3 --auto --allow app")
	g.Dealer.Deal("password", "db --replace --keep-terms")
	g.Dealer.Do("dealer safe create files --yes --unattended app --quorum", "3 of (m1, m2, m3, m4, m5)")
	sealed := g.M(1).Pipe("tls key", "seal --to files").Exits(0).Stdout

	byDefault := newPod(t, binary, app, files, 0o644, 0)
	withFSGroup := newPod(t, binary, app, files, 0o440, podGroup)
	for _, p := range []pod{byDefault, withFSGroup} {
		p.run(podUser, "", "recover db").Prints("password")
		p.run(podUser, sealed, "unseal").Prints("tls key")
	}
	byDefault.run(0, "", "recover db").Prints("password")
	// The image has no other program to hand the secret to.
	byDefault.run(podUser, "", "exec --env PASSWORD=db -- /msssd version").Exits(0)

	// Such modes are still refused where they mean what they say.
	byDefault.remount(0)
	byDefault.run(podUser, "", "recover db").Exits(2, "open to other users")
	rig.Check(t, os.Chmod(app.Path("seed"), 0o644))
	app.Run("recover db").Exits(2, "open to other users")
}
