//go:build integration && linux

package integration

import (
	"debug/buildinfo"
	"debug/elf"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"testing"

	"msssd/internal/harness"
)

// buildWith has no time limit, since the build cache may be cold.
func buildWith(t *testing.T, dir string, env []string, program string, args ...string) {
	t.Helper()
	cmd := exec.Command(program, args...)
	cmd.Dir, cmd.Env = dir, append(os.Environ(), env...)
	harness.RunCmd(t, cmd).Exits(0)
}

// demoElsewhere runs the README and the demo in an empty directory, with nothing but bin on its PATH.
func demoElsewhere(t *testing.T, bin string) {
	t.Helper()
	harness.FollowReadme(t, bin)
	empty := t.TempDir()
	harness.Run(t, "", "env", "-i", "-C", empty, "HOME="+empty, "PATH="+bin, "msssd", "testnet", "demo").Exits(0)
	harness.Run(t, "", "test", "-x", filepath.Join(bin, "age-plugin-msssd")).Exits(0)
}

func TestInstallFromAClone(t *testing.T) {
	t.Parallel()
	checkout, err := filepath.Abs("../..")
	failOn(t, err)
	if _, err := os.Stat(filepath.Join(checkout, ".git")); err != nil {
		harness.Lacks(t, "a git checkout")
	}
	clone, bin := t.TempDir(), t.TempDir()
	buildWith(t, clone, nil, harness.Need(t, "git"), "clone", "--depth=1", "file://"+checkout, ".")
	buildWith(t, clone, []string{"GOBIN=" + bin}, "go", "install", "./cmd/...")
	failOn(t, os.RemoveAll(clone))
	demoElsewhere(t, bin)
}

func TestInstallFromThePackage(t *testing.T) {
	t.Parallel()
	unpack, dist, tree := harness.Need(t, "dpkg-deb"), t.TempDir(), t.TempDir()
	// Without the default -trimpath, this shares the build cache of the other tests.
	buildWith(t, "../..", []string{"DIST=" + dist, "VERSION=1.2.3~rc1", "GOFLAGS=" + os.Getenv("GOFLAGS")}, "packaging/build.sh", "linux/"+runtime.GOARCH)
	buildWith(t, dist, nil, "sha256sum", "--check", "SHA256SUMS")
	deb := filepath.Join(dist, "msssd_1.2.3~rc1_"+runtime.GOARCH+".deb")
	harness.Run(t, "", unpack, "--extract", deb, tree).Exits(0)
	harness.Run(t, "", unpack, "--field", deb, "Version").Prints("1.2.3~rc1\n")

	for _, name := range []string{"msssd", "age-plugin-msssd"} {
		program, err := elf.Open(filepath.Join(tree, "usr/bin", name))
		failOn(t, err)
		if slices.ContainsFunc(program.Progs, func(p *elf.Prog) bool { return p.Type == elf.PT_INTERP }) {
			t.Errorf("%s is not static", name)
		}
		program.Close()
	}
	mentions(t, harness.Run(t, "", filepath.Join(tree, "usr/bin/msssd"), "version").Stdout, "msssd 1.2.3~rc1 ")
	for _, path := range []string{
		"doc/msssd/copyright", "doc/msssd/changelog.gz", "man/man1/age-plugin-msssd.1.gz", "man/man1/msssd.1.gz", "man/man1/msssd-dealer-deal.1.gz",
		"bash-completion/completions/msssd", "zsh/vendor-completions/_msssd", "fish/vendor_completions.d/msssd.fish",
	} {
		harness.Run(t, "", "test", "-s", filepath.Join(tree, "usr/share", path)).Exits(0)
	}
	demoElsewhere(t, filepath.Join(tree, "usr/bin"))

	t.Run("licences", func(t *testing.T) {
		licences := textOf(t, filepath.Join(tree, "usr/share/doc/msssd/THIRD-PARTY-LICENSES"))
		copyright := textOf(t, filepath.Join(tree, "usr/share/doc/msssd/copyright"))
		mentions(t, licences, "==== go go1.", "The Go Authors", "Permission is hereby granted")
		for _, name := range []string{"msssd", "age-plugin-msssd"} {
			built, err := buildinfo.ReadFile(filepath.Join(tree, "usr/bin", name))
			failOn(t, err)
			for _, module := range built.Deps {
				if id := module.Path + " " + module.Version; !strings.Contains(licences, "==== "+id+": ") || !strings.Contains(copyright, id) {
					t.Errorf("%s links %s, whose licence is missing", name, id)
				}
			}
		}
	})

	t.Run("lintian", func(t *testing.T) {
		buildWith(t, dist, nil, harness.Need(t, "lintian"), "--fail-on", "error,warning", deb)
	})

	t.Run("dpkg", func(t *testing.T) {
		if os.Geteuid() != 0 {
			harness.Lacks(t, "root, for a mount namespace")
		}
		if _, err := os.Stat("/var/lib/msssd"); err == nil {
			harness.Lacks(t, "a machine on which msssd is not installed")
		}
		harness.Need(t, "systemd-analyze")
		r := harness.Run(t, installInOverlay, harness.Need(t, "unshare"), "--mount", "--propagation=private", "sh", "-eus", deb, t.TempDir()).Exits(0)
		mentions(t, r.Stdout, "Made node m1 in /var/lib/msssd", "home: msssd 700", "holds a seed, and is kept")
		steps := regexp.MustCompile(`(?m)^step .*$`).FindAllString(r.Stdout, -1)
		if want := []string{
			"step install: enabled, start", "step upgrade: enabled, restart", "step forbidden upgrade: enabled,",
			"step disabled upgrade: disabled,", "step remove: enabled, stop", "step purge: disabled,",
		}; !slices.Equal(steps, want) {
			t.Errorf("got %q\nwant %q", steps, want)
		}
	})
}

// installInOverlay lets dpkg change only layers that end with its mount namespace.
// No systemd runs there, so a systemctl stands in that notes what it is asked to start and stop.
const installInOverlay = `
mount -t tmpfs scratch "$2"
mount -t tmpfs run /run
for dir in etc usr var; do
	mkdir "$2/$dir" "$2/$dir.work"
	mount -t overlay overlay -o "lowerdir=/$dir,upperdir=$2/$dir,workdir=$2/$dir.work" /$dir
done
mkdir -p /run/systemd/system
rm -f /usr/sbin/policy-rc.d
cp /usr/bin/systemctl /run/systemctl
cat >/usr/bin/systemctl <<'END'
#!/bin/sh
for word; do
	case $word in
	start | stop | restart | try-restart) printf ' %s' "$word" >>/run/asked; exit ;;
	is-active) exit 3 ;;
	daemon-reload) exit ;;
	esac
done
exec /run/systemctl --root=/ "$@"
END
link=/etc/systemd/system/multi-user.target.wants/msssd.service
step() {
	name=$1 && shift && : >/run/asked
	dpkg --no-triggers "$@"
	echo "step $name: $(test -L $link && echo enabled || echo disabled),$(cat /run/asked)"
}
step install --install "$1"
systemd-analyze verify --man=no /usr/lib/systemd/system/msssd.service
echo "home: $(stat -c '%U %a' /var/lib/msssd)"
setpriv --reuid msssd --regid msssd --clear-groups /usr/bin/msssd --home /var/lib/msssd init --name m1 --listen /ip4/127.0.0.1/tcp/0 </dev/null
step upgrade --install "$1"
printf '#!/bin/sh\nexit 101\n' >/usr/sbin/policy-rc.d && chmod +x /usr/sbin/policy-rc.d
step 'forbidden upgrade' --install "$1"
rm /usr/sbin/policy-rc.d
systemctl disable msssd
step 'disabled upgrade' --install "$1"
systemctl enable msssd
step remove --remove msssd
step purge --purge msssd
test -s /var/lib/msssd/seed
test ! -e /usr/bin/msssd
`

func TestInstallScriptRefusesBadInput(t *testing.T) {
	t.Parallel()
	dist := "DIST=" + t.TempDir()
	harness.Run(t, "", "env", dist, "../../packaging/build.sh", "plan9/386").Exits(2, "cannot build plan9/386")
	harness.Run(t, "", "env", dist, "VERSION=1.0 -X", "../../packaging/build.sh").Exits(2, "must begin with a digit")
}

const pluginPage = "../../packaging/age-plugin-msssd.1"

func TestPluginManPageHasEveryVariable(t *testing.T) {
	t.Parallel()
	variables := regexp.MustCompile(`MSSSD_\w+`).FindAllString(harness.Run(t, "", "age-plugin-msssd", "--help").Exits(0).Stdout, -1)
	if len(variables) == 0 {
		t.Fatal("the plugin's help names no variable")
	}
	mentions(t, textOf(t, pluginPage), variables...)
}

func TestInstallManPages(t *testing.T) {
	t.Parallel()
	groff, dir := harness.Need(t, "groff"), t.TempDir()
	harness.Run(t, "", "msssd", "man", dir).Exits(0)
	pages, err := filepath.Glob(filepath.Join(dir, "*.1"))
	failOn(t, err)
	pages = append(pages, pluginPage)
	r := harness.Run(t, "", groff, append([]string{"-man", "-Tutf8", "-ww", "-P-cbu", "-rLL=200n"}, pages...)...).Exits(0)
	if r.Stderr != "" {
		t.Error(r.Stderr)
	}
	mentions(t, strings.Join(strings.Fields(r.Stdout), " "), "msssd-dealer-client-add(1)", "--threshold T", "msssd stages --json | jq -r '.[].name'", "Exit codes")
}
