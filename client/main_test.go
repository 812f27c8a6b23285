package client_test

import (
	"log"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"msssd/internal/harness"
)

func TestMain(m *testing.M) { harness.Main(withGroup{m}) }

// withGroup runs the tests and the examples beside real daemons.
type withGroup struct{ m *testing.M }

func (w withGroup) Run() int {
	dir, err := os.MkdirTemp("", "msssd-client-")
	if err != nil {
		log.Panic(err)
	}
	defer os.RemoveAll(dir)
	group := filepath.Join(dir, "net")
	msssd := func(stdin, line, path string) {
		// Not harness.Program, which must first be called while the tests run.
		cmd := exec.Command("msssd", append(strings.Fields(line), path)...)
		cmd.Stdin = strings.NewReader(stdin)
		if said, err := cmd.CombinedOutput(); err != nil {
			log.Panicf("%s: %v\n%s", cmd, err, said)
		}
	}
	defer msssd("", "testnet down --dir", group)
	msssd("", "testnet up --members 3 --dir", group)
	msssd("DB_USER=shop\nDB_PASSWORD=example\n", "dealer deal prod --bundle --threshold 2 --auto --allow m1 --home", filepath.Join(group, "dealer"))
	msssd("key", "dealer deal root-ca --threshold 1 --home", filepath.Join(group, "dealer"))
	msssd("", "dealer safe create files --quorum (m1)and(m2) --unattended @owner --home", filepath.Join(group, "dealer"))
	if err := os.Setenv("MSSSD_HOME", filepath.Join(group, "m1")); err != nil {
		log.Panic(err)
	}
	return w.m.Run()
}
