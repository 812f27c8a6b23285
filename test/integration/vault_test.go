//go:build integration

package integration

import (
	"fmt"
	"net"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"msssd/internal/harness"
)

// startVault runs a server on the storage of that name, and points the office's commands at it.
func (o *office) startVault(storage string) *job {
	o.t.Helper()
	for range 5 { // another process may take the port first
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		if err != nil {
			o.t.Fatal(err)
		}
		address := listener.Addr().String()
		listener.Close()
		o.write("vault.hcl", fmt.Sprintf(`disable_mlock = true
			storage "file" { path = %q }
			listener "tcp" {
				address = %q
				tls_disable = true
			}`, o.path(storage), address))
		server := o.start("exec vault server -config vault.hcl")
		harness.Eventually(o.t, "Vault to start", func() bool {
			return strings.Contains(server.shown(), "server started") || strings.Contains(server.shown(), "Error ")
		})
		if strings.Contains(server.shown(), "server started") {
			o.env = append(o.env, "VAULT_ADDR=http://"+address)
			return server
		}
	}
	o.t.Fatal("Vault did not start")
	return nil
}

func TestVault(t *testing.T) {
	t.Parallel()
	for _, program := range []string{"vault", "curl", "jq"} {
		harness.Need(t, program)
	}
	o := newOffice(t)
	const sealed = `curl -sS "$VAULT_ADDR/v1/sys/seal-status" | jq -j .sealed`
	fails := func(node, when string) {
		t.Helper()
		if o.follow(node, "sys/unseal").Code == 0 {
			t.Fatalf("the recipe succeeded %s", when)
		}
		o.sh("ops", sealed).Prints("true")
	}

	server := o.startVault("storage")
	o.follow("dealer", "operator init").Exits(0)
	fails("m1", "for a node that is not allowed")
	o.follow("ops", "sys/unseal").Prints("true\n")
	o.sh("ops", sealed).Prints("false")
	o.sh("ops", "msssd recover vault/unseal | grep -rlF -f - . '"+o.Dir+"' || true").Prints("")
	server.signal(syscall.SIGTERM)

	// This one wants two key shares, so it answers 200 to the first and stays sealed.
	o.startVault("other-storage")
	o.sh("dealer", `vault operator init -key-shares=2 -key-threshold=2 -format=json | jq -j '.unseal_keys_b64[0]' |
		msssd dealer deal vault/unseal --threshold 2 --auto --allow ops --replace`).Exits(0)
	fails("ops", "with one key share of two")
	o.sh("ops", `curl -sS "$VAULT_ADDR/v1/sys/seal-status" | jq -j .progress`).Prints("1")
}

// OpenBao itself is not run: this checks what it would be given.
func TestOpenBaoRecipeGives64HexDigits(t *testing.T) {
	t.Parallel()
	o := newOffice(t)
	o.write("bao.hcl", recipe(t, `seal "static"`))
	o.write("bao", "#!/bin/sh\n"+`printenv "$(sed -n 's|.*"env://\(.*\)"|\1|p' "$3")"`)
	dealt := o.follow("dealer", "deal bao/seal").Exits(0)

	key := o.follow("ops", "bao server").Exits(0).Stdout
	if !regexp.MustCompile(`\A[0-9a-f]{64}\n\z`).MatchString(key) { // the newline is printenv's
		t.Fatalf("the key is %q", key)
	}
	if strings.Contains(dealt.Stdout+dealt.Stderr, key[:64]) {
		t.Error("deal showed the key")
	}
	o.follow("ops", "bao server").Prints(key)
}
