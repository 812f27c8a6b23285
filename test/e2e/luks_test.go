package e2e

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"msssd/api"
	"msssd/internal/harness"
	"msssd/internal/luks"
	"msssd/test/e2e/rig"
)

func TestDisks(t *testing.T) {
	t.Parallel()
	g := fleet(t, 8)
	g.Client("web2")
	for _, part := range []struct {
		name string
		test func(*testing.T, rig.Group)
	}{
		{"a disk's life", diskLife},
		{"no key is an argument", noKeyIsAnArgument},
		{"bad input changes nothing", badDiskInput},
		{"a safe that would wait", diskSafeThatWaits},
		{"a holder that would wait", diskHolderThatWaits},
		{"large quorums", largeDiskQuorums},
		{"a slot must remain", aSlotMustRemain},
		{"a slot that nobody opens", aSlotThatNobodyOpens},
		{"a slot that got another key", aSlotThatGotAnotherKey},
		{"another program's token", anotherProgramsToken},
		{"a slim home", diskOfASlimHome},
		{"two machines", twoMachinesOneDisk},
		{"an edited token", anEditedToken},
		{"a change of holders", diskAfterAChangeOfHolders},
		{"one change at a time", oneDiskChangeAtATime},
		{"a kill at every step", diskKills},
		{"a step that fails", diskFailures},
		{"early in a boot", diskEarlyInBoot},
		{"a removed client", diskOfARemovedClient},
	} {
		share(t, g, part.name, part.test)
	}
}

// releasesAt counts a member's entries for one file and one key.
func releasesAt(m rig.Node, file, keyID string) (count int) {
	for _, entry := range m.Audit("--stage machines") {
		if entry.Event == "released" && entry.File == file && entry.RequesterID == keyID {
			count++
		}
	}
	return count
}

func diskLife(t *testing.T, g rig.Group) {
	d, web1 := newDisk(t), g.Node("web1")
	d.addKey(2, "a colleague's")
	d.cryptsetup(`{"type":"clevis","keyslots":["2"],"jwe":"x"}`, "token", "import").Exits(0)
	before := d.header()
	equal(t, "at first", d.list(web1), []luks.Binding{})

	made := harness.JSON[luks.Binding](d.bind(web1, "--to machines --json"))
	equal(t, "made", made, luks.Binding{Slot: 1, Safe: "machines", ID: made.ID, Version: 1})
	equal(t, "listed with no home", d.list(g.Node("nobody")), []luks.Binding{made})
	d.has(2, 0, 1, 2)

	keyID := web1.Status().KeyID
	first, second := d.key(web1), d.key(web1)
	if first != second || len(first) != 64 || !d.opens(first) {
		t.Fatalf("the keys %q and %q", first, second)
	}
	// The proof and two unlocks, each at two members or three.
	if n := releasesAt(g.M(1), made.ID, keyID) + releasesAt(g.M(2), made.ID, keyID) + releasesAt(g.M(3), made.ID, keyID); n < 6 {
		t.Errorf("%d releases are on record", n)
	}
	web1.Pipe(g.Node("nobody").Do("luks export", d.path).Stdout, "unseal").Prints(first)
	fails(t, g.Node("web2").Run("luks key", d.path), refused)
	fails(t, g.Dealer.Run("luks key", d.path), refused)

	again := harness.JSON[[]luks.Binding](web1.Run("luks rebind --json", d.path))
	equal(t, "rebound", d.list(web1), again)
	d.has(2, 0, 2, 3)
	if next := d.key(web1); next == first || d.opens(first) || again[0].ID == made.ID {
		t.Fatal("the old key outlived a rebind")
	}

	web1.Pipe(diskPassphrase, "luks unbind --slot 3 --key-file -", d.path).Exits(0)
	equal(t, "the header afterwards", d.header(), before)
	if !d.opens(diskPassphrase) || !d.opens("a colleague's") {
		t.Fatal("another slot no longer opens")
	}
}

func noKeyIsAnArgument(t *testing.T, g rig.Group) {
	d, web1, s := newDisk(t), g.Node("web1"), newShim(t, 0, ":")
	said := s.run(web1, "bind", d.path, "--to", "machines", "--key-file", d.keyFile).Exits(0)
	first := s.run(web1, "key", d.path).Exits(0).Stdout
	s.run(web1, "rebind", d.path).Exits(0)
	second := d.key(web1)
	// The shim answers for the kernel. TestUnit in test/boot maps a real volume.
	mapper := newShim(t, 3, `exec "$real" open --test-passphrase "$2" "$3" "$4" "$5" "$6" "$7" "$9"`)
	mapper.run(web1, "unlock", d.path, "--name", "data").Exits(0)
	s.run(web1, "unbind", d.path, "--slot", "2", "--key-file", d.keyFile).Exits(0)

	seen := s.seen() + mapper.seen() + said.Stdout + said.Stderr
	for _, step := range []string{"luksAddKey", "luksKillSlot", "token import", "--key-slot 2 --key-file - -- " + d.path + " data"} {
		if !strings.Contains(seen, step) {
			t.Fatalf("cryptsetup never ran %q", step)
		}
	}
	for _, secret := range []string{first, second, "installer"} {
		if strings.Contains(seen, secret) {
			t.Errorf("%q reached an argument, the environment or the screen", secret)
		}
	}
}

func badDiskInput(t *testing.T, g rig.Group) {
	d, web1 := newDisk(t), g.Node("web1")
	d.unchangedBy(func() {
		fails(t, web1.Pipe(diskPassphrase+"\n", "luks bind --to machines --key-file -", d.path), badInput, "opens no key slot", "newline")
		fails(t, web1.Run("luks bind --to machines --key-file -", d.path), badInput, "empty")
		fails(t, web1.Run("luks bind --to machines", d.path), badInput, "--key-file")
		fails(t, d.bind(web1, "--to nothing"), badInput, "nothing")
		fails(t, d.bind(g.Node("nobody"), "--to machines"), badInput, "holds no node")
		fails(t, web1.Run("luks key", d.path), badInput, "msssd luks bind")
		fails(t, web1.Run("luks rebind", d.path), badInput, "msssd luks bind")
		fails(t, web1.Run("luks unbind --slot 0 --key-file", d.keyFile, d.path), badInput, "not bound")
		fails(t, web1.Run("luks unbind", d.path), badInput, "--slot")
	})
	fails(t, web1.Run("luks list", d.path+".missing"), badInput, "device's name")
	fails(t, web1.Run("luks list", d.keyFile), badInput, "no LUKS header")
	pipe := filepath.Join(t.TempDir(), "pipe")
	rig.Check(t, syscall.Mkfifo(pipe, 0o600))
	fails(t, web1.Run("luks list", pipe), badInput, "neither a block device")
	d.cryptsetup("", append([]string{"reencrypt", "-q", "--init-only", "--force-offline-reencrypt", "--key-file", d.keyFile}, quickKDF...)...).Exits(0)
	d.unchangedBy(func() { fails(t, d.bind(web1, "--to machines"), badInput, "being reencrypted") })
	old := newDisk(t, "--sector-size", "512")
	old.cryptsetup("", "convert", "-q", "--type", "luks1").Exits(0)
	fails(t, old.bind(web1, "--to machines"), badInput, "LUKS1", "cryptsetup convert")
}

func diskSafeThatWaits(t *testing.T, g rig.Group) {
	d, web1 := newDisk(t), g.Node("web1")
	g.Dealer.Do("dealer safe create by-hand --quorum", "2 of (m1, m2, m3)")
	export := g.Dealer.Export()
	d.unchangedBy(func() {
		// Its own board lacks the safe, so only the proof can tell.
		fails(t, d.bind(web1, "--to by-hand --board "+export), refused, "--unattended @owner", "was not changed")
		g.Dealer.Do("dealer safe create slow --unattended @owner --delay 1s --quorum", "2 of (m1, m2, m3)")
		fails(t, d.bind(web1, "--to by-hand"), refused, "only with approval", "--unattended @owner")
		fails(t, d.bind(web1, "--to slow"), refused, "has a delay")
	})
	equal(t, "open rounds", requests(web1), []api.Request{})

	g.Dealer.Do("dealer safe create shared --unattended @owner,web2 --quorum", "2 of (m1, m2, m3)")
	d.bind(web1, "--to shared --board "+g.Dealer.Export()).Exits(0)
	d.bind(web1, "--to shared").Exits(0, "also gives this disk's key to web2")
}

func diskHolderThatWaits(t *testing.T, g rig.Group) {
	d, web1 := newDisk(t), g.Node("web1")
	g.M(4).Configure("[[policy]]\nstages = \"asks\"\nalways_ask = true\n[[policy]]\nstages = \"delays\"\nmin_delay = \"1s\"\n")
	g.M(4).Signal(syscall.SIGHUP)
	g.M(4).AwaitLog("reloaded")
	for _, name := range []string{"asks", "delays"} {
		g.Dealer.Do("dealer safe create "+name+" --unattended @owner --quorum", "m1 and m4")
		d.unchangedBy(func() { fails(t, d.bind(web1, "--to "+name), refused, "m4 would wait", "[[policy]]") })
	}
	equal(t, "open rounds", requests(web1), []api.Request{})
}

func largeDiskQuorums(t *testing.T, g rig.Group) {
	d, web1 := newDisk(t), g.Node("web1")
	g.Dealer.Do("dealer safe create six --unattended @owner --quorum", "3 of (m1, m2, m3, m4, m5, m6)")
	g.Dealer.Do("dealer safe create eight --unattended @owner --quorum", "4 of (m1, m2, m3, m4, m5, m6, m7, m8)")
	d.unchangedBy(func() {
		fails(t, d.bind(web1, "--to eight"), badInput, "nothing was changed", "--detached", "--luks2-metadata-size")
	})

	// The header has no room for two such tokens, so the new one must take the place of the old.
	d.bind(web1, "--to six").Exits(0)
	web1.Do("luks rebind", d.path)
	d.unchangedBy(func() { fails(t, web1.Run("luks rebind --to eight", d.path), badInput, "--detached") })

	web1.Do("luks rebind --to eight --detached --key-file", d.keyFile, d.path)
	web1.Do("luks rebind --key-file", d.keyFile, d.path)
	bound := d.list(web1)[0]
	if !bound.Detached || bound.Safe != "eight" || !d.opens(d.key(web1)) {
		t.Fatalf("%+v", bound)
	}
	file := web1.Path(filepath.Join("disks", bound.ID+".age"))
	web1.Run("unseal", file).Prints(d.key(web1))
	rig.Check(t, os.Remove(file))
	fails(t, web1.Run("luks key", d.path), badInput, file)

	roomy := newDisk(t, "--luks2-metadata-size", "256k")
	roomy.bind(web1, "--to eight").Exits(0)
	roomy.key(web1)
}

func aSlotMustRemain(t *testing.T, g rig.Group) {
	d, web1 := newDisk(t), g.Node("web1")
	d.bind(web1, "--to machines").Exits(0)
	key := d.key(web1)
	d.addKey(5, "opens nothing", "--unbound", "--key-size", "256")
	d.unchangedBy(func() {
		fails(t, web1.Run("luks unbind --slot 1", d.path), badInput, "--key-file")
		for _, useless := range []string{key, "opens nothing", "wrong"} {
			fails(t, web1.Pipe(useless, "luks unbind --slot 1 --key-file -", d.path), badInput, "that would remain")
		}
	})
	d.cryptsetup("", "luksKillSlot", "-q", "0").Exits(0)
	d.unchangedBy(func() {
		fails(t, web1.Pipe(key, "luks unbind --slot 1 --key-file -", d.path), badInput, "no other key slot")
	})

	// With no passphrase left, one bound slot vouches for another.
	web1.Do("luks bind --to machines", d.path)
	web1.Do("luks unbind --slot 1", d.path)
	web1.Do("luks rebind", d.path)
	d.has(1, 1, 5)
	d.unchangedBy(func() { fails(t, web1.Run("luks rebind --detached", d.path), badInput, "add a passphrase") })
	d.key(web1)

	// A slot whose sealed key is only in the home vouches for nothing, since the home may lie on this disk.
	web1.Do("luks bind --to machines --detached", d.path)
	d.unchangedBy(func() { fails(t, web1.Run("luks unbind --slot 1", d.path), badInput, "add a passphrase") })
}

// Slot 0 has a passphrase that is not given, and slot 1 is another machine's. Neither may stand in for a way in.
func aSlotThatNobodyOpens(t *testing.T, g rig.Group) {
	d, web1 := newDisk(t, "--luks2-metadata-size", "64k"), g.Node("web1")
	d.bind(g.Node("web2"), "--to machines").Exits(0)
	d.bind(web1, "--to machines").Exits(0)
	d.bind(web1, "--to machines --detached").Exits(0)
	inline, detached := web1.Do("luks key --slot 2", d.path).Stdout, web1.Do("luks key --slot 3", d.path).Stdout
	d.unchangedBy(func() {
		for _, command := range []string{"luks unbind --slot 2", "luks rebind --slot 2 --detached"} {
			fails(t, web1.Run(command, d.path), badInput, "--key-file")
			for _, useless := range []string{inline, detached} {
				fails(t, web1.Pipe(useless, command+" --key-file -", d.path), badInput, "that would remain and is not detached")
			}
		}
	})

	// A key in the header vouches for a detached one, and so does a passphrase.
	web1.Do("luks rebind --slot 3", d.path)
	web1.Do("luks unbind --slot 2 --key-file", d.keyFile, d.path)
	d.has(2, 0, 1, 4)
	d.unchangedBy(func() { fails(t, web1.Run("luks rebind", d.path), badInput, "--key-file") })
	web1.Do("luks rebind --detached=false", d.path)

	// That the group opened one slot says nothing of another, which may have become a person's.
	d.bind(web1, "--to machines --detached").Exits(0)
	d.cryptsetup(web1.Do("luks key --slot 3", d.path).Stdout,
		append([]string{"luksChangeKey", rig.File(t, "new", "now mine"), "--key-slot", "3", "--key-file", "-"}, quickKDF...)...).Exits(0)
	web1.Run("luks rebind --slot 3", d.path).Exits(0, "so it stays")
	if !d.opens("now mine") {
		t.Error("the rebind erased a person's slot")
	}
}

func aSlotThatGotAnotherKey(t *testing.T, g rig.Group) {
	d, web1 := newDisk(t), g.Node("web1")
	d.bind(web1, "--to machines").Exits(0)
	d.cryptsetup(d.key(web1), append([]string{"luksChangeKey", rig.File(t, "new", "now mine"), "--key-slot", "1", "--key-file", "-"}, quickKDF...)...).Exits(0)
	fails(t, web1.Run("luks key", d.path), unverified, "does not open it")
	for _, command := range []string{"rebind", "unbind"} {
		d := d.copy(t)
		web1.Run("luks "+command+" --slot 1 --key-file", d.keyFile, d.path).Exits(0, "so it stays")
		if !d.opens("now mine") || slices.ContainsFunc(d.list(web1), func(b luks.Binding) bool { return b.Slot == 1 }) {
			t.Errorf("%s erased the slot, or left it bound", command)
		}
	}
}

func twoMachinesOneDisk(t *testing.T, g rig.Group) {
	d, web1, web2 := newDisk(t), g.Node("web1"), g.Node("web2")
	theirs := harness.JSON[luks.Binding](d.bind(web1, "--to machines --json"))
	fails(t, web2.Run("luks bind --to machines", d.path), badInput, "--key-file")
	d.bind(web2, "--to machines").Exits(0)
	web2.Run("luks rebind", d.path).Exits(0, "another machine")
	equal(t, "web1's slot", d.list(web2)[0], theirs)
	if d.key(web1) == d.key(web2) {
		t.Fatal("two machines have one key")
	}
	for _, entry := range g.M(1).Audit("--requester web2") {
		if entry.File == theirs.ID {
			t.Errorf("web2 asked for web1's key: %+v", entry)
		}
	}
}

func anEditedToken(t *testing.T, g rig.Group) {
	d, web1 := newDisk(t), g.Node("web1")
	d.bind(web1, "--to machines").Exits(0)
	edited := func(field string, value any) disk {
		var token map[string]any
		rig.Check(t, json.Unmarshal(d.header().Tokens[0], &token))
		token[field] = value
		content, err := json.Marshal(token)
		rig.Check(t, err)
		d := d.copy(t)
		d.cryptsetup(string(content), "token", "import", "--token-id", "0", "--token-replace").Exits(0)
		return d
	}
	var whole struct{ Sealed string }
	rig.Check(t, json.Unmarshal(d.header().Tokens[0], &whole))
	packed := whole.Sealed
	later := edited("v", 2)
	later.unchangedBy(func() {
		fails(t, web1.Run("luks key", later.path), badInput, "later release")
		fails(t, web1.Run("luks unbind --slot 1 --key-file", d.keyFile, later.path), badInput, "later release")
		fails(t, web1.Run("luks rebind --slot 1 --to machines --key-file", d.keyFile, later.path), badInput, "later release")
	})
	fails(t, web1.Run("luks key", edited("id", "../seed").path), unverified, "damaged")
	fails(t, web1.Run("luks key", edited("sealed", packed[:100]+"!!!!!"+packed[105:]).path), unverified, "damaged")
	if shown := web1.Do("luks list", edited("safe", "\x1b[2J").path).Stdout; strings.Contains(shown, "\x1b") {
		t.Errorf("%q", shown)
	}

	// A header must not make the machine print another of its files.
	d = edited("sealed", "")
	other := web1.Pipe(strings.Repeat("s", 64), "seal --to machines --for web1").Exits(0).Stdout
	rig.Check(t, os.MkdirAll(web1.Path("disks"), 0o700))
	rig.Write(t, web1.Path("disks/"+d.list(web1)[0].ID+".age"), other)
	fails(t, web1.Run("luks key", d.path), unverified, "does not open it")

	d = edited("sealed", packed[:1000])
	fails(t, web1.Run("luks key", d.path), unverified, "--slot N --to SAFE")
	web1.Do("luks rebind --slot 1 --to machines --key-file", d.keyFile, d.path)
	d.has(1, 0, 2)
	d.key(web1)
}

func diskAfterAChangeOfHolders(t *testing.T, g rig.Group) {
	d, web1 := newDisk(t), g.Node("web1")
	g.Dealer.Do("dealer safe create moving --unattended @owner --quorum m1")
	d.bind(web1, "--to moving").Exits(0)
	forgotten := d.copy(t)
	change := g.Dealer.Start("dealer safe change moving --quorum m2")
	g.M(1).Do("approve --yes", awaitStage(t, g.M(1), "moving"))
	equal(t, "the change", change.Wait().Code, 0)

	web1.Do("luks rebind", d.path)
	equal(t, "version", d.list(web1)[0].Version, 2)
	g.Dealer.Do("dealer safe close moving --version 1 --yes")
	d.key(web1)
	fails(t, web1.Run("luks key", forgotten.path), refused, "closed")
	forgotten.unchangedBy(func() { fails(t, web1.Run("luks rebind", forgotten.path), refused, "--key-file") })
	web1.Do("luks rebind --key-file", d.keyFile, forgotten.path)
	forgotten.has(1, 0, 2)
	forgotten.key(web1)
}

func diskOfASlimHome(t *testing.T, g rig.Group) {
	d, web3, export := newDisk(t), g.Init("web3"), filepath.Join(t.TempDir(), "slim.car")
	g.Dealer.Do("dealer client add", web3.Card())
	g.Dealer.Do("board export --slim", export)
	web3.Do("join --group "+g.Dealer.Status().Group, export)
	old := g.Dealer.Export()
	d.bind(web3, "--to machines --board "+old).Exits(0)
	g.Dealer.Do("dealer safe create later --unattended @owner,web2 --quorum", "2 of (m1, m2, m3)")
	web3.Run("luks rebind --to later", d.path).Exits(0, "also gives this disk's key")

	// It has now seen a charter that the export lacks, and so has a whole client that only fetched it.
	fails(t, web3.Run("luks rebind --to machines --board", old, d.path), refused, "lacks the charter")
	fails(t, web3.Run("join", old), badInput, "lacks the charter")
	g.Node("web2").Do("luks key", d.path)
	// A member may have pushed the charter to it meanwhile. Its own board then completes the export.
	if sealing := g.Node("web2").Run("seal --to later --board", old); sealing.Code != 0 {
		fails(t, sealing, refused, "lacks the charter")
	}
	if !web3.Status().Slim || !d.opens(d.key(web3)) {
		t.Error("the home is no longer slim, or its key opens nothing")
	}
}

func oneDiskChangeAtATime(t *testing.T, g rig.Group) {
	d, web1 := newDisk(t), g.Node("web1")
	rival := filepath.Join(t.TempDir(), "rival")
	s := newShim(t, 3, fmt.Sprintf(`PATH=${PATH#*:} msssd --home %q luks bind %q --to machines --key-file %q 2>%q`, g.Node("web2").Home, d.path, d.keyFile, rival))
	s.run(web1, "bind", d.path, "--to", "machines", "--key-file", d.keyFile).Exits(0)
	if said := rig.Read(t, rival); !strings.Contains(said, "another msssd is changing") {
		t.Errorf("the second command said %q", said)
	}
	d.has(1, 0, 1)
}

func diskOfARemovedClient(t *testing.T, g rig.Group) {
	d, web1 := newDisk(t), g.Node("web1")
	d.bind(web1, "--to machines").Exits(0)
	g.Testnet("stop m1 m2")
	fails(t, web1.Run("luks key --timeout 200ms", d.path), noQuorum)
	d.unchangedBy(func() { fails(t, d.bind(web1, "--to machines --timeout 200ms"), noQuorum, "was not changed") })
	g.Testnet("start m1")
	d.key(web1)

	id, keyID := d.list(web1)[0].ID, web1.Status().KeyID
	before := map[string]int{"m1": releasesAt(g.M(1), id, keyID), "m3": releasesAt(g.M(3), id, keyID)}
	g.Dealer.Do("dealer client remove web1")
	// The members hang up on it, so it cannot tell a refusal from their absence.
	fails(t, web1.Run("luks key --timeout 500ms", d.path), noQuorum)
	fails(t, web1.Run("luks unlock --name data --timeout 500ms", d.path), noQuorum)
	for _, m := range []rig.Node{g.M(1), g.M(3)} {
		equal(t, m.Name+"'s releases since", releasesAt(m, id, keyID), before[m.Name])
	}
	web1.Do("luks unbind --slot 1 --key-file", d.keyFile, d.path)
	d.has(0, 0)
}
