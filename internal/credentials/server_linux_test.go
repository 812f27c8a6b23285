package credentials

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"math/rand/v2"
	"net"
	"os"
	"strings"
	"testing"
	"time"

	"go.uber.org/goleak"

	"msssd/api"
	"msssd/config"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const testSocket = "credentials.sock"

func settings(uid int) config.Credentials {
	return config.Credentials{Socket: testSocket, UIDs: []uint32{uint32(uid)}, Timeout: config.Duration(time.Hour),
		Map: []config.Credential{{Volume: "data", Stage: "luks"}}}
}

// serve returns a function that closes the server and gives its log.
func serve(t *testing.T, uid int, fetch Fetch) (closeForLog func() string) {
	t.Helper()
	t.Chdir(t.TempDir())
	var log bytes.Buffer
	s, err := Serve(settings(uid), fetch, slog.New(slog.NewTextHandler(&log, nil)))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { s.Close() })
	return func() string {
		s.Close()
		return log.String()
	}
}

func giving(secret string, err error) Fetch {
	return func(context.Context, api.RecoverRequest, string) ([]byte, error) { return []byte(secret), err }
}

func volume(name string) *net.UnixAddr {
	return &net.UnixAddr{Name: fmt.Sprintf("@%x/cryptsetup/%s", rand.Uint64(), name)}
}

func dial(t *testing.T, from *net.UnixAddr) net.Conn {
	t.Helper()
	conn, err := net.DialUnix("unix", from, &net.UnixAddr{Name: testSocket})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { conn.Close() })
	return conn
}

func expect(t *testing.T, conn net.Conn, want string) {
	t.Helper()
	if got, err := io.ReadAll(conn); err != nil || string(got) != want {
		t.Fatalf("read %d bytes and %v, want %d", len(got), err, len(want))
	}
}

func TestTheLargestSecretArrivesWhole(t *testing.T) {
	secret := strings.Repeat("k", 1<<20)
	serve(t, os.Getuid(), giving(secret, nil))
	expect(t, dial(t, volume("data")), secret)
	if info, err := os.Stat(testSocket); err != nil || info.Mode().Perm() != 0o600 {
		t.Errorf("the socket is %v, %v", info, err)
	}
}

func TestAFailureSendsNothingAndLogsWhy(t *testing.T) {
	me := os.Getuid()
	for cause, c := range map[string]struct {
		uid   int
		from  *net.UnixAddr
		fetch Fetch
	}{
		"not in credentials.uids": {me + 1, volume("data"), giving("secret", nil)},
		"has no name":             {me, nil, giving("secret", nil)},
		"unknown caller":          {me, volume("data\x00more"), giving("secret", nil)},
		"no [[credentials.map]]":  {me, volume("swap"), giving("secret", nil)},
		"no quorum":               {me, volume("data"), giving("secret", errors.New("no quorum"))},
		"is empty":                {me, volume("data"), giving("", nil)},
	} {
		t.Run(cause, func(t *testing.T) {
			closeForLog := serve(t, c.uid, c.fetch)
			expect(t, dial(t, c.from), "")
			if log := closeForLog(); !strings.Contains(log, cause) || strings.Contains(log, "secret") {
				t.Errorf("the log is %s", log)
			}
		})
	}
}

func TestWaitingCallersAreBoundedAndEndWithTheServer(t *testing.T) {
	began := make(chan struct{}, maxCallers+1)
	closeForLog := serve(t, os.Getuid(), func(ctx context.Context, request api.RecoverRequest, _ string) ([]byte, error) {
		if _, bounded := ctx.Deadline(); !bounded || *request.Timeout != time.Hour {
			t.Error("a recovery does not keep to the timeout")
		}
		began <- struct{}{}
		<-ctx.Done()
		return nil, ctx.Err()
	})
	var waiting []net.Conn
	for range maxCallers {
		waiting = append(waiting, dial(t, volume("data")))
		<-began
	}
	expect(t, dial(t, volume("data")), "")
	if log := closeForLog(); !strings.Contains(log, "64 callers") || !strings.Contains(log, "stopping") {
		t.Errorf("the log is %s", log)
	}
	for _, conn := range waiting {
		expect(t, conn, "")
	}
}

func TestServeReplacesNothingThatIsInUse(t *testing.T) {
	serve(t, os.Getuid(), giving("secret", nil))
	if err := os.WriteFile("file", nil, 0o600); err != nil {
		t.Fatal(err)
	}
	for path, cause := range map[string]string{testSocket: "another process", "file": "no socket", "no/dir": "directory", strings.Repeat("x", 108): "shorter"} {
		second := settings(0)
		second.Socket = path
		if _, err := Serve(second, nil, nil); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("%s: got %v", path, err)
		}
	}
	expect(t, dial(t, volume("data")), "secret")
}
