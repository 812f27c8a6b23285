package e2e

import (
	"crypto/rand"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"syscall"
	"testing"

	"filippo.io/age"

	"msssd/api"
	"msssd/internal/harness"
	"msssd/test/e2e/rig"
)

// sealTo seals content into a new file, and returns its path. The line starts with the safe's name.
func sealTo(t *testing.T, n rig.Node, content, line string, whole ...string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "file.age")
	n.Pipe(content, "seal --out "+path+" --to "+line, whole...).Exits(0)
	return path
}

func inspected(n rig.Node, path string) api.SealedFile {
	return harness.JSON[api.SealedFile](n.Run("inspect --json", path))
}

// approveFile has each holder approve the request for a file.
func approveFile(t *testing.T, file api.SealedFile, holders ...rig.Node) {
	t.Helper()
	for _, holder := range holders {
		holder.Do("approve", awaitRequest(t, holder, "the file", func(r api.Request) bool { return r.File == file.ID && r.State == "pending" }).ID)
	}
}

func noise(size int) string {
	data := make([]byte, size)
	_, _ = rand.Read(data)
	return string(data)
}

func TestASafeOpensWithoutItsDealer(t *testing.T) {
	t.Parallel()
	g := rig.Up(t, 5)
	g.Dealer.Do("dealer safe create prod --quorum", "2 of (m1, m2, m3) and 1 of (m4, m5)")
	g.Lose(g.Dealer)

	key := rig.File(t, "ca.key", "the root key\n")
	equal(t, "seal's remarks", g.M(1).Do("seal --to prod --in "+key+" --out "+key+".age --note", "root CA key").Stderr, "")
	file := inspected(g.M(4), key+".age")
	equal(t, "the file", []string{file.Safe, file.Note}, []string{"prod", "root CA key"})

	unseal := g.M(2).Start("unseal "+key+".age --reason", "sign the intermediate")
	approveFile(t, file, g.M(1), g.M(3))
	unseal.Await("1 more of m4, m5")
	awaitRequest(t, g.M(5), "the note", func(r api.Request) bool { return r.Note == "root CA key" })
	approveFile(t, file, g.M(5))
	unseal.Prints("the root key\n")

	safe := harness.JSON[[]api.Safe](g.M(1).Run("safes --json"))[0]
	equal(t, "the quorum", safe.Quorum, "2 of (m1, m2, m3) and 1 of (m4, m5)")
	equal(t, "the holders", safe.Holders, []string{"m1", "m2", "m3", "m4", "m5"})
	equal(t, "the recipient", safe.Recipient+"\n", g.M(3).Do("safe recipient prod").Stdout)
	c := safe.Charters[0]
	equal(t, "fewest to open, fewest to lock, and margin", []int{c.FewestToOpen, c.FewestToLock, c.Margin}, []int{3, 2, 1})

	g.Testnet("stop m1 m5")
	drawn := g.M(1).Do("safes")
	for _, line := range [][]string{{"prod, version 1"}, {"all of"}, {"├─ 2 of"}, {"│  └─ m3", " reachable"}, {"   └─ m5", "not reachable"}, {"margin", "0:"}} {
		says(t, drawn, line...)
	}
}

func TestSealing(t *testing.T) {
	t.Parallel()
	g := rig.Up(t, 3)
	web1, web2 := g.Client("web1"), g.Client("web2")
	g.Dealer.Do("dealer safe create auto --unattended m1,@owner --quorum", "2 of (m1, m2, m3)")
	g.Dealer.Do("dealer safe create manual --quorum", "m2 or m3")
	large := noise(300 << 10)

	share(t, g, "contents come back whole", func(_ *testing.T, g rig.Group) {
		for _, content := range []string{"x", "\x00\r\n\xff", large[:64<<10], large} {
			for _, flags := range []string{"", " --armor"} {
				g.M(1).Pipe(g.M(2).Pipe(content, "seal --to auto"+flags).Exits(0).Stdout, "unseal").Prints(content)
			}
		}
		g.M(1).Pipe(g.M(2).Pipe("", "seal --to auto").Exits(0, "was empty").Stdout, "unseal -").Prints("")
	})

	share(t, g, "armor as mail leaves it", func(_ *testing.T, g rig.Group) {
		for _, text := range mailed(g.M(2).Pipe("secret", "seal --to auto --armor").Exits(0).Stdout) {
			g.M(1).Pipe(text, "unseal").Prints("secret")
		}
	})

	share(t, g, "an owner opens its own file alone", func(t *testing.T, g rig.Group) {
		recipient := strings.TrimSpace(g.M(2).Do("safe recipient auto --for web1 --note disk").Stdout)
		path := sealTo(t, web2, "key", recipient)
		file := inspected(web2, path)
		equal(t, "note and owners", append(file.Owners, file.Note), []string{"web1", "disk"})
		web1.Run("unseal", path).Prints("key")
		fails(t, web2.Run("unseal", path), refused, "web2")
	})

	share(t, g, "completions", func(t *testing.T, g rig.Group) {
		for line, offer := range map[string]string{"seal --to a": "auto", "safe recipient m": "manual", "seal --for m1,web": "m1,web2"} {
			says(t, harness.Run(t, "", "msssd", append([]string{"__complete", "--home", g.M(1).Home}, strings.Fields(line)...)...), offer)
		}
	})

	share(t, g, "a note stays text", func(t *testing.T, g rig.Group) {
		says(t, g.M(1).Do("inspect", sealTo(t, g.M(1), "x", "auto --note", "a\x1b[2J\nid  b")), `a\x1b[2J\nid  b`)
	})

	share(t, g, "bad requests leave no file", func(t *testing.T, g rig.Group) {
		dir, in := t.TempDir(), rig.File(t, "in", "secret")
		recipient := strings.TrimSpace(g.M(1).Do("safe recipient auto").Stdout)
		for flags, cause := range map[string]string{
			"":                         "name a safe with --to",
			"--to nowhere":             `no safe "nowhere"`,
			"--to auto --for nobody":   `no node "nobody"`,
			"--to auto --for=":         "--for is empty",
			"--to " + recipient[:100]:  "checksum",
			"--to AGE-SECRET-KEY-1ABC": "is an age identity",
			"--to auto --in " + dir:    "is a directory",
			"--to auto --out " + in:    "both the input and the output",
			"--to auto --board " + in:  "not a usable board file",
			"--to auto --note " + strings.Repeat("n", 257): "the limit is 256",
		} {
			fails(t, g.M(1).Run("seal --in "+in+" --out "+dir+"/out "+flags), badInput, cause)
		}
		equal(t, "files left", files(t, dir), map[string]string{})
		equal(t, "the input", rig.Read(t, in), "secret")
	})

	share(t, g, "bad files begin no round", func(t *testing.T, g rig.Group) {
		good, dir := rig.Read(t, sealTo(t, g.M(1), "secret", "manual")), t.TempDir()
		var foreign strings.Builder
		identity, err := age.GenerateX25519Identity()
		rig.Check(t, err)
		w, err := age.Encrypt(&foreign, identity.Recipient())
		rig.Check(t, err)
		rig.Check(t, w.Close())
		safes := harness.JSON[[]api.Safe](g.M(1).Run("safes --json"))
		for content, cause := range map[string]string{
			"":                                     "is empty",
			"a letter\n":                           "not an age file",
			good[:1000]:                            "cut short",
			foreign.String():                       "sealed to no safe",
			strings.ReplaceAll(good, "\n", "\r\n"): "changed as if it were text",
			strings.Replace(good, safes[1].ID, safes[0].ID, 1): "names one safe, and a charter of another",
		} {
			path := rig.File(t, "bad.age", content)
			for _, command := range []string{"unseal --out " + dir + "/out", "inspect", "reseal"} {
				fails(t, g.M(1).Run(command, path), badInput, path, cause)
			}
		}
		equal(t, "files left", files(t, dir), map[string]string{})
		equal(t, "the audit log", len(g.M(2).Audit("--stage manual")), 0)
	})

	share(t, g, "a damaged payload costs no approval", func(t *testing.T, g rig.Group) {
		path, out := sealTo(t, g.M(1), large, "manual"), rig.File(t, "out", "the old content")
		whole := rig.Read(t, path)
		cut := g.M(2).Start("unseal --out "+out, rig.File(t, "cut.age", whole[:len(whole)-1]))
		approveFile(t, inspected(g.M(1), path), g.M(3))
		cut.Fails(unverified, "cut.age", "damaged")
		cut.Await("stays open")
		equal(t, "the directory", files(t, filepath.Dir(out)), map[string]string{out: "the old content"})

		g.M(2).Do("unseal --timeout 1m --out "+out, path)
		equal(t, "the content is whole", rig.Read(t, out) == large, true)
	})

	share(t, g, "a command that is stopped leaves nothing", func(t *testing.T, g rig.Group) {
		sealed := rig.Read(t, sealTo(t, g.M(1), noise(2<<20), "auto"))
		for _, signal := range signalsThatLeaveNothing() {
			dir := t.TempDir()
			cmd := exec.Command(harness.Program("msssd"), "--home", g.M(1).Home, "unseal", "--out", dir+"/out")
			stdin, err := cmd.StdinPipe()
			rig.Check(t, err)
			rig.Check(t, cmd.Start())
			// The write returns once all but a pipe's worth has been read, and so mostly written out.
			_, err = io.WriteString(stdin, sealed[:len(sealed)-1])
			rig.Check(t, err)
			rig.Check(t, cmd.Process.Signal(signal))
			equal(t, "it failed", cmd.Wait() != nil, true)
			equal(t, "files left", len(files(t, dir)), 0)
		}
	})

	share(t, g, "with no home", func(t *testing.T, g rig.Group) {
		export, nobody := g.M(1).Export(), rig.At(t, filepath.Join(t.TempDir(), "none"))
		recipient := strings.TrimSpace(g.M(1).Do("safe recipient auto").Stdout)
		fails(t, nobody.Pipe("x", "seal --to", recipient), badInput, "MSSSD_BOARD")
		sealed := nobody.Pipe("from outside", "seal --for web1 --board "+export+" --to", recipient).Exits(0, "could not check", "newest").Stdout
		web1.Pipe(sealed, "unseal").Prints("from outside")
		says(t, nobody.Pipe(sealed, "inspect - --board", export), "owners", "web1")
		nobody.Pipe("x", "seal --to auto --board", export).Exits(0, "cannot show that this is your group")

		cmd := exec.Command(harness.Program("msssd"), "--home", nobody.Home, "seal", "--to", recipient)
		cmd.Env, cmd.Stdin = append(os.Environ(), "MSSSD_BOARD="+export), strings.NewReader("by the variable")
		g.M(1).Pipe(harness.RunCmd(t, cmd).Exits(0).Stdout, "unseal").Prints("by the variable")

		other := rig.Up(t, 2)
		other.Dealer.Do("dealer safe create auto --quorum", "m1 and m2")
		fails(t, nobody.Pipe("x", "seal --board "+other.M(1).Export()+" --to", recipient), badInput, "the recipient is for a safe of group")
		fails(t, other.M(1).Pipe("x", "seal --to", recipient), badInput, "the recipient is for a safe of group")
		fails(t, other.M(1).Pipe(sealed, "inspect -"), badInput, "another group")
	})

	share(t, g, "with the members down, it says what it could not check", func(t *testing.T, g rig.Group) {
		g.Testnet("stop m3")
		equal(t, "remarks with a quorum up", web1.Pipe("x", "seal --to auto").Exits(0).Stderr, "")
		g.Testnet("stop m2")
		sealed := web1.Pipe("offline", "seal --to auto").Exits(0, "could not check that version 1", "newest").Stdout
		g.Testnet("start m2")
		g.M(1).Pipe(sealed, "unseal").Prints("offline")
	})
}

// signalsThatLeaveNothing has SIGKILL where a file that is being written has no name.
func signalsThatLeaveNothing() []syscall.Signal {
	if runtime.GOOS == "linux" {
		return []syscall.Signal{syscall.SIGTERM, syscall.SIGKILL}
	}
	return []syscall.Signal{syscall.SIGTERM}
}
