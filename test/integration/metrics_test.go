//go:build integration

package integration

import (
	"io"
	"net"
	"net/http"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"msssd/internal/harness"
)

func TestMetricsAndHealth(t *testing.T) {
	t.Parallel()
	group := harness.Up(t, 3)
	log := filepath.Join(group.Home("m1"), "daemon.log")
	if strings.Contains(textOf(t, log), "metrics") {
		t.Fatal("metrics are on by default")
	}
	group.Testnet("stop", "m1")
	group.Configure("m1", "[metrics]\nlisten = \"127.0.0.1:0\"")
	group.Testnet("start", "m1")
	var address string
	harness.Eventually(t, "the address of the metrics", func() bool {
		_, address, _ = strings.Cut(regexp.MustCompile(`serving metrics" address=\S+`).FindString(textOf(t, log)), "=")
		return address != ""
	})
	get := func(path string) string {
		response, err := (&http.Client{Transport: &http.Transport{}, Timeout: harness.Patience}).Get("http://" + address + path)
		failOn(t, err)
		defer response.Body.Close()
		body, err := io.ReadAll(response.Body)
		failOn(t, err)
		return response.Status + "\n" + string(body)
	}
	await := func(path string, lines ...string) {
		t.Helper()
		for _, line := range lines {
			harness.Eventually(t, line+" at "+path, func() bool { return strings.Contains("\n"+get(path), "\n"+line+"\n") })
		}
	}

	group.Deal("prod/db", "hunter2", 2, "--auto", "--allow", "m1")
	group.Deal("root-ca", "hunter3", 3)
	await("/metrics", "msssd_stages 2", "msssd_board_height 3", "msssd_peers_connected 2", `msssd_rounds_total{outcome="recovered"} 0`)
	await("/readyz", "200 OK")
	group.At("m1", "recover", "prod/db", "--from", "m1,m2", "--reason", "a private matter").Prints("hunter2")
	group.At("m1", "recover", "root-ca", "--timeout", "200ms", "--reason", "a private matter").Exits(3)
	await("/metrics", `msssd_rounds_total{outcome="recovered"} 1`, `msssd_rounds_total{outcome="no-quorum"} 1`,
		`msssd_round_duration_seconds_count{outcome="recovered"} 1`, `msssd_answers_total{outcome="released"} 1`,
		"msssd_requests_waiting 1", `msssd_stage_margin{stage="prod/db"} 1`, `msssd_stage_margin{stage="root-ca"} 0`)
	if all := get("/metrics"); strings.Contains(all, "hunter") || strings.Contains(all, "private matter") {
		t.Errorf("a secret or a reason shows:\n%s", all)
	}

	group.Testnet("stop", "m3")
	await("/metrics", `msssd_peer_connected{peer="m3"} 0`, `msssd_peer_connected{peer="m2"} 1`, `msssd_stage_margin{stage="root-ca"} -1`)
	await("/readyz", "503 Service Unavailable", `too few members are connected for 1 of 2 stages, such as "root-ca"`)
	await("/healthz", "200 OK")
	group.At("dealer", "dealer", "revoke", "root-ca").Exits(0)
	await("/readyz", "200 OK")
	if strings.Contains(get("/metrics"), "root-ca") {
		t.Error("a retired stage keeps its series")
	}

	await("/v1/status", "404 Not Found")
	oversized, err := net.Dial("tcp", address)
	failOn(t, err)
	defer oversized.Close()
	_, err = io.WriteString(oversized, "GET /metrics?"+strings.Repeat("x", 13<<10))
	failOn(t, err)
	if got, _ := io.ReadAll(oversized); !strings.HasPrefix(string(got), "HTTP/1.1 431") {
		t.Errorf("an oversized request got %.40q", got)
	}

	group.Configure("m3", "[metrics]\nlisten = \""+address+"\"")
	group.At("m3", "run").Exits(1, "cannot serve metrics", "[metrics]")
}
