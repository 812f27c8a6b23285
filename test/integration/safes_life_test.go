//go:build integration

package integration

import (
	"context"
	"slices"
	"testing"
	"time"

	"msssd/api"
	"msssd/internal/harness"
)

// approving runs work while the members approve every request that they get.
func (o *office) approving(work func(), members ...string) {
	ctx, stop := context.WithCancel(o.t.Context())
	done := make(chan struct{})
	go func() {
		defer close(done)
		for ; ctx.Err() == nil; time.Sleep(50 * time.Millisecond) {
			for _, member := range members {
				for _, r := range harness.JSON[[]api.Request](o.At(member, "requests", "--json")) {
					if r.WaitsFor == "operator" {
						o.At(member, "approve", "--yes", r.ID) // it may have ended meanwhile
					}
				}
			}
		}
	}()
	defer func() { stop(); <-done }()
	work()
}

func TestTheSafesPage(t *testing.T) {
	t.Parallel()
	o := newOffice(t)
	run := func(node, phrase string) harness.Result { return o.sh(node, safesPage(t, phrase)).Exits(0) }
	o.write("ca.key", "the root key\n")
	o.write("dump.sql", "select 1;\n")
	o.write("shop.env", "DB_USER=shop\n")
	o.write("server", "#!/bin/sh\necho $DB_USER\n")

	run("dealer", "safe create prod")
	run("ops", "--in ca.key")
	run("m1", "> prod.pub")
	run("nobody", "--in dump.sql").Exits(0, "could not check")
	o.sh("ops", "rm ca.key").Exits(0)
	o.approving(func() { run("ops", "--out ca.key\n") }, "m1", "m3")
	o.sh("ops", "cat ca.key").Prints("the root key\n")

	run("dealer", "safe create machines")
	run("m2", "--in shop.env")
	run("ops", "./server").Prints("shop\n")

	// Replacing a holder.
	o.sh("m4", "msssd init --name m4 --listen /ip4/127.0.0.1/tcp/0; msssd card > m4.card").Exits(0)
	o.approving(func() { run("dealer", "member add m4.card") }, "m1", "m2")
	o.Pipe("y\n", "m4", "join", o.path("group.car")).Exits(0)
	o.Testnet("start", "m4")
	o.sh("ops", "cp ca.key.age missed").Exits(0)
	o.approving(func() { run("ops", "reseal *.age").Prints("Resealed 2 files; 1 needed no change.\n") }, "m1", "m2")
	run("dealer", "member retire m3")

	if file := o.inspect("ca.key.age"); file.Version != 2 || file.Note != "root CA key" {
		t.Errorf("after the recipe, the file is %+v", file)
	}
	o.Testnet("stop", "m2", "m3")
	o.approving(func() {
		o.sh("ops", "msssd unseal ca.key.age; msssd unseal dump.sql.age").Prints("the root key\nselect 1;\n")
	}, "m1", "m4")
	o.sh("ops", "msssd unseal missed").Exits(4, "closed")

	// Neither a pin nor an old export turns a node back to the old holders.
	log := harness.JSON[[]api.Record](o.At("ops", "board", "log", "--json"))
	first := log[slices.IndexFunc(log, func(r api.Record) bool { return r.Operation == "charter" })].CID
	o.sh("ops", "msssd board export --at "+first+" old.car; msssd board pin "+first+`
		msssd seal --to prod --in ca.key --out pinned; msssd seal --to prod --board old.car --in ca.key --out exported`).Exits(0)
	if pinned, exported := o.inspect("pinned"), o.inspect("exported"); pinned.Version != 2 || exported.Version != 2 {
		t.Errorf("sealed to version %d under a pin and %d from an old export, want 2", pinned.Version, exported.Version)
	}
}

func TestSOPSThroughAChangeOfHolders(t *testing.T) {
	t.Parallel()
	harness.Need(t, "sops")
	o := newSafeOffice(t)
	o.env = append(o.env, "SOPS_DISABLE_VERSION_CHECK=1", "SOPS_AGE_KEY_FILE=safes.id")
	const secrets = "password: hunter2\n"
	o.write("secrets.yaml", secrets)
	o.encryptWithSOPS().Prints(secrets)
	o.sh("ops", "cp secrets.enc.yaml missed.yaml").Exits(0)

	o.approving(func() { o.sh("dealer", "msssd dealer safe change prod --quorum 'm1 and m2'").Exits(0) }, "m1", "m2")
	o.sh("ops", "sops updatekeys -y missed.yaml").Exits(0, "already up to date")
	o.sh("ops", "sops rotate --in-place secrets.enc.yaml").Exits(0)
	o.sh("dealer", "msssd dealer safe close prod --version 1 --yes").Exits(0)
	o.sh("ops", "sops decrypt secrets.enc.yaml").Prints(secrets)
	o.sh("ops", "sops decrypt missed.yaml").Exits(128, "closed")
}
