package testnet

import (
	"bytes"
	"context"
	"crypto/ed25519"
	"crypto/rand"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"slices"
	"syscall"

	"msssd/api"
	"msssd/internal/fault"
)

// Demo tells the whole story with real commands, in a temporary directory. It
// fails at the first wrong result, and leaves nothing behind.
func Demo(ctx context.Context, out io.Writer) (err error) {
	// However often these come, the demo cleans up first.
	ctx, stop := signal.NotifyContext(ctx, os.Interrupt, syscall.SIGTERM, syscall.SIGHUP, syscall.SIGPIPE)
	defer stop()
	dir, err := os.MkdirTemp("", "msssd-demo-")
	if err != nil {
		return err
	}
	d := &demo{ctx: ctx, out: out, net: &Net{dir: dir, members: 5, tethered: true}, secrets: map[string][]byte{}}
	defer func() {
		if err = errors.Join(err, d.net.Down(context.WithoutCancel(ctx)), os.RemoveAll(dir)); err == nil {
			fmt.Fprintln(out, "\nEvery result was right. The daemons are stopped and their homes removed.")
			fmt.Fprintln(out, "For a group to play with: msssd testnet up --dir net")
			fmt.Fprintln(out, "Then, to approve in a browser: msssd --home net/m2 web open")
		}
	}()
	for _, scene := range []func(){d.found, d.thresholds, d.membersDown, d.catchUp, d.outsider, d.approval, d.safe} {
		if scene(); d.err != nil {
			// Whatever a step's own exit code was, the demo's is 1.
			return fault.Other.Errorf("the demo went wrong: %w", d.err)
		}
	}
	return nil
}

func (d *demo) found() {
	d.scene("Five members and a dealer",
		"Each member is a daemon of its own, with one share. They talk libp2p on loopback.")
	d.do("testnet up --members 5", func() error { return d.net.first(d.ctx) })
	d.checked("m1 to m5 are connected")
}

func (d *demo) thresholds() {
	d.scene("Three secrets, three thresholds, the same shares",
		"The dealer publishes one record for each. The members get nothing new to keep secret.")
	d.deal("root-ca", d.privateKey(), "--threshold", "3", "--auto", "--allow", "m1")
	d.deal("db-password", []byte(rand.Text()), "--threshold", "2", "--auto", "--allow", "m1", "--scheme", "2")
	d.deal("master-key", []byte(rand.Text()), "--threshold", "5", "--auto", "--allow", "m1", "--scheme", "3")
	d.run(0, "m1", "stages")
	for _, stage := range []string{"root-ca", "db-password", "master-key"} {
		d.recover("m1", stage)
	}
}

func (d *demo) membersDown() {
	d.scene("Two members go down", "Three are left: enough for root-ca, and too few for master-key.")
	d.do("testnet stop m2 m4", func() error { return d.net.Stop(d.ctx, "m2", "m4") })
	d.recover("m1", "root-ca")
	d.fails(fault.NoQuorum, "m1", "recover", "master-key", "--timeout", "1s")
}

func (d *demo) catchUp() {
	d.scene("They catch up, with the dealer gone",
		"A secret is dealt while m2 and m4 are off. They get its record from the other members.")
	d.deal("api-token", []byte(rand.Text()), "--threshold", "5", "--auto", "--allow", "m1", "--scheme", "4")
	d.do("testnet start m2 m4", func() error { return d.net.Start(d.ctx, "m2", "m4") })
	for _, name := range []string{"m2", "m4"} {
		await(d, name, "stages", func(s api.Stage) bool { return s.Name == "api-token" })
		d.checked("%s holds api-token", name)
	}
	d.recover("m1", "api-token")
}

func (d *demo) outsider() {
	d.scene("Only those named may ask", "root-ca allows m1 alone, so the members refuse m5.")
	d.fails(fault.Refused, "m5", "recover", "root-ca")
}

func (d *demo) approval() {
	d.scene("People approve", "Without --auto, each member's operator decides. One says no, and two say yes.")
	d.deal("break-glass", []byte(rand.Text()), "--threshold", "2")
	waiting := d.begin(nil, "m1", "recover", "break-glass", "--reason", "the primary is down", "--timeout", "2m")
	defer waiting.abandon()
	var id string
	for _, name := range []string{"m2", "m3", "m5"} {
		id = api.ShortID(await(d, name, "requests", func(r api.Request) bool { return r.State == "pending" }).ID)
	}
	d.run(0, "m3", "requests")
	d.run(0, "m2", "deny", id)
	d.run(0, "m3", "approve", id)
	d.run(0, "m5", "approve", id)
	d.say("Meanwhile, at m1:")
	d.expectSecret("break-glass", d.finish(waiting, 0))

	d.run(0, "m3", "audit", "--stage", "break-glass")
	released := func(e api.AuditEntry) bool { return e.Event == "released" && e.Stage == "break-glass" }
	d.expect(slices.ContainsFunc(list[api.AuditEntry](d, "m3", "audit"), released), "m3 has the release on record")
	d.expect(!slices.ContainsFunc(list[api.AuditEntry](d, "m2", "audit"), released), "m2, which denied, released nothing")
}

func (d *demo) safe() {
	d.scene("A safe: no dealer sees the file",
		"The dealer only names the quorum. Anyone seals a file, and the holders open that one file.")
	d.run(0, dealerName, "dealer", "safe", "create", "prod", "--quorum", "2 of (m1, m2, m3) and 1 of (m4, m5)")
	d.run(0, "m1", "safes")
	const file = "ca.key.age"
	d.secrets[file] = d.privateKey()
	d.finish(d.begin(d.secrets[file], "m1", "seal", "--to", "prod", "--note", "root CA key", "--out", file), 0)
	waiting := d.begin(nil, "m2", "unseal", file, "--reason", "sign the intermediate", "--timeout", "2m")
	defer waiting.abandon()
	for _, name := range []string{"m1", "m3", "m5"} {
		id := await(d, name, "requests", func(r api.Request) bool { return r.Stage == "prod" && r.State == "pending" }).ID
		if name == "m1" {
			d.run(0, name, "requests")
		}
		d.run(0, name, "approve", api.ShortID(id))
	}
	d.say("Meanwhile, at m2:")
	d.expectSecret(file, d.finish(waiting, 0))
}

func (d *demo) deal(stage string, secret []byte, flags ...string) {
	d.secrets[stage] = secret
	d.show(d.finish(d.begin(secret, dealerName, append([]string{"dealer", "deal", stage}, flags...)...), 0))
}

func (d *demo) recover(name, stage string) {
	d.expectSecret(stage, d.finish(d.begin(nil, name, "recover", stage), 0))
}

func (d *demo) expectSecret(stage string, got []byte) {
	d.expect(bytes.Equal(got, d.secrets[stage]), "%s came back unchanged, all %d bytes", stage, len(d.secrets[stage]))
}

func (d *demo) fails(kind fault.Kind, name string, args ...string) {
	d.expect(len(d.run(int(kind), name, args...)) == 0, "exit code %d, and nothing on standard output", kind)
}

func (d *demo) privateKey() []byte {
	_, key, err := ed25519.GenerateKey(nil)
	d.fail(err)
	der, err := x509.MarshalPKCS8PrivateKey(key)
	d.fail(err)
	return pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: der})
}
