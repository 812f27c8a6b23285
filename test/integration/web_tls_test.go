//go:build integration

package integration

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"encoding/base64"
	"encoding/pem"
	"fmt"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"msssd/internal/harness"
	"msssd/internal/ports"
	"msssd/test/e2e/rig"
)

// pageHost is a name that a browser takes for loopback.
const pageHost = "approve.localhost"

func freePort(t *testing.T) string {
	hold, err := ports.Any("127.0.0.1")
	rig.Check(t, err)
	hold.Release()
	return strconv.Itoa(hold.Port)
}

// certify writes web.crt and web.key for a host into dir.
func certify(t *testing.T, dir, host string) *x509.Certificate {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	rig.Check(t, err)
	template := &x509.Certificate{DNSNames: []string{host}, NotBefore: time.Now().Add(-time.Hour), NotAfter: time.Now().Add(time.Hour)}
	public, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	rig.Check(t, err)
	private, err := x509.MarshalPKCS8PrivateKey(key)
	rig.Check(t, err)
	rig.Write(t, filepath.Join(dir, "web.crt"), string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: public})))
	rig.Write(t, filepath.Join(dir, "web.key"), string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: private})))
	certificate, err := x509.ParseCertificate(public)
	rig.Check(t, err)
	return certificate
}

// behindNginx follows the recipe in docs/web.md, with other names, ports and paths.
func behindNginx(t *testing.T, g rig.Group, member rig.Node) (url, pin string) {
	dir, front, back := t.TempDir(), freePort(t), freePort(t)
	url = "https://" + pageHost + ":" + front
	here := strings.NewReplacer("https://approve.example.org", url, "approve.example.org", pageHost,
		"listen 443", "listen 127.0.0.1:"+front, "7466", back, "/etc/msssd", dir)
	member.Configure(here.Replace(recipeOf(t, "web.md", `listen = "127.0.0.1:7466"`)))
	g.Testnet("stop " + member.Name)
	g.Testnet("start " + member.Name)

	digest := sha256.Sum256(certify(t, dir, pageHost).RawSubjectPublicKeyInfo)
	settings := "daemon off; master_process off; pid nginx.pid; events {}\nhttp {\naccess_log off;\n"
	for _, kind := range []string{"client_body", "proxy", "fastcgi", "uwsgi", "scgi"} {
		settings += kind + "_temp_path " + kind + ";\n"
	}
	rig.Write(t, filepath.Join(dir, "nginx.conf"), settings+here.Replace(recipeOf(t, "web.md", "proxy_pass"))+"}\n")
	nginx := exec.CommandContext(t.Context(), harness.Need(t, "nginx"), "-p", dir, "-c", "nginx.conf", "-e", "stderr")
	nginx.Stderr = os.Stderr
	rig.Check(t, nginx.Start())
	t.Cleanup(func() { _ = nginx.Wait() })
	harness.Eventually(t, "nginx", func() bool {
		conn, err := net.Dial("tcp", "127.0.0.1:"+front)
		return err == nil && conn.Close() == nil
	})
	return url, base64.StdEncoding.EncodeToString(digest[:])
}

func TestThePageTakesARenewedCertificate(t *testing.T) {
	t.Parallel()
	g := rig.Up(t, 2)
	member, port := g.M(1), freePort(t)
	member.Run("web invite").Exits(2, "the page is off", "msssd web open")
	g.Testnet("stop m1")
	member.Configure(fmt.Sprintf("[web]\nlisten = '127.0.0.1:%s'\nurl = 'https://%s:%[1]s'\ncert = 'web.crt'\nkey = 'web.key'", port, pageHost))
	member.Run("run").Exits(2, "web.crt")
	certify(t, member.Home, "other.example.org")
	member.Run("run").Exits(2, "other.example.org", pageHost)

	servesWith := func(certificate *x509.Certificate) {
		t.Helper()
		roots := x509.NewCertPool()
		roots.AddCert(certificate)
		request, err := http.NewRequestWithContext(t.Context(), http.MethodGet, "https://127.0.0.1:"+port, nil)
		rig.Check(t, err)
		request.Host, request.Close = pageHost+":"+port, true
		response, err := (&http.Transport{TLSClientConfig: &tls.Config{RootCAs: roots, ServerName: pageHost}}).RoundTrip(request)
		rig.Check(t, err)
		if response.Body.Close(); response.StatusCode != http.StatusUnauthorized {
			t.Fatalf("got %s, want to be asked to sign in", response.Status)
		}
	}
	first := certify(t, member.Home, pageHost)
	daemon := member.Serve()
	servesWith(first)

	renewed := certify(t, member.Home, pageHost)
	daemon.Signal(syscall.SIGHUP)
	daemon.Await("reloaded the config")
	servesWith(renewed)

	rig.Write(t, member.Path("web.key"), "half written")
	daemon.Signal(syscall.SIGHUP)
	daemon.Await("certificate was not reloaded")
	servesWith(renewed)
}
