package faults

import (
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"

	"msssd/internal/harness"
	"msssd/internal/ports"
	"msssd/test/e2e/rig"
)

func TestAMemberThatLacksConsentIsNotReady(t *testing.T) {
	t.Parallel()
	g := rig.Up(t, 2)
	g.Dealer.Deal("key", "ca --threshold 2 --auto --allow m1")
	for _, line := range []string{"status", "doctor"} {
		if out := g.Dealer.Do(line).Stdout; !strings.Contains(out, "dealer council set") {
			t.Errorf("%s advises no council:\n%s", line, out)
		}
	}
	g.Dealer.Do("dealer council set --quorum m1")
	cut := g.Dealer.Status().Heads[0]
	g.Dealer.Do("dealer revoke ca")
	heir, m2 := g.Init("heir"), g.M(2)
	g.M(1).Do("council appoint --yes --after", cut, heir.Card())
	if out := heir.Do("join", m2.Export(), "--group", m2.Status().Group).Stdout; rig.Line(out, "dealer is heir", "council is 1 of (m1)") == "" {
		t.Errorf("join says:\n%s", out)
	}
	if out := m2.Do("board log").Stdout; rig.Line(out, "retire (void)") == "" {
		t.Errorf("the log is:\n%s", out)
	}

	g.Testnet("stop m2")
	hold, err := ports.Any("127.0.0.1")
	rig.Check(t, err)
	address := fmt.Sprintf("127.0.0.1:%d", hold.Port)
	m2.Configure(fmt.Sprintf("[metrics]\nlisten = %q", address))
	hold.Release()
	m2.Serve()
	awaitReadiness(t, address, http.StatusServiceUnavailable, "consents")
	if out := m2.Run("doctor").Exits(1).Stdout; rig.Line(out, "problem", "node", "releases nothing") == "" || !strings.Contains(out, "council accept") {
		t.Errorf("the doctor says:\n%s", out)
	}

	m2.Do("council accept --yes")
	awaitReadiness(t, address, http.StatusOK, "ok")
	m2.Do("doctor")
	g.M(1).Run("recover ca").Prints("key")
}

func awaitReadiness(t *testing.T, address string, code int, text string) {
	harness.Eventually(t, "/readyz to say "+text, func() bool {
		response, err := http.Get("http://" + address + "/readyz")
		if err != nil {
			return false
		}
		defer response.Body.Close()
		body, err := io.ReadAll(response.Body)
		return err == nil && response.StatusCode == code && strings.Contains(string(body), text)
	})
}
