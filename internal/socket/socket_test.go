package socket

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"msssd/api"
	"msssd/internal/fault"
)

func TestLongPathOnASystemWithNoProc(t *testing.T) {
	path := filepath.Join(t.TempDir(), strings.Repeat("d", 200), "control.sock")
	if err := os.Mkdir(filepath.Dir(path), 0o700); err != nil {
		t.Fatal(err)
	}
	listener, err := Listen(path)
	if err != nil {
		t.Fatal(err)
	}
	defer listener.Close()
	var link string
	if err := throughLink(path, func(address string) error {
		link = address
		conn, err := Dial(address)
		if err == nil {
			conn.Close()
		}
		return err
	}); err != nil || len(link) > maxAddress {
		t.Errorf("through %s: %v", link, err)
	}
	if _, err := os.Stat(link); err == nil {
		t.Errorf("%s is left behind", link)
	}
}

func FuzzReadLines(f *testing.F) {
	f.Add(`{"progress":{"note":"a"}}` + "\n" + `{"result":{"data":"AA=="}}`)
	f.Add(`{"error":{"message":"a","code":0}}`)
	f.Add(`{"result":{"da`)
	f.Fuzz(func(t *testing.T, body string) {
		_, err := readLines[api.Secret](t.Context(), strings.NewReader(body), nil)
		if kind := fault.KindOf(err); kind < fault.Other || kind > fault.Unverified {
			t.Errorf("exit code %d", kind)
		}
	})
}
