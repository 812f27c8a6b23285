package faults

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"syscall"
	"testing"
	"time"

	"msssd/api"
	"msssd/internal/harness"
	"msssd/test/e2e/rig"
)

// The keeper m1 or the author m2 is killed during a hand-over. Once the author has
// named its keeper it stays off, so only the keeper's disk can open the secret.
func TestKillsDuringAHandOver(t *testing.T) {
	t.Parallel()
	s := &siege{
		Group: rig.Up(t, 2), t: t, random: rand.New(rand.NewPCG(*killSeed, 0)),
		running: map[string]*rig.Process{}, spans: map[string]time.Duration{},
	}
	keeper, author, laptop := s.M(1), s.M(2), s.Client("laptop")
	s.Dealer.Deal("key", "ca --threshold 1 --allow laptop")
	s.Testnet("down")
	s.restart(keeper)
	for ; s.landed < max(2, *kills/3); s.step++ {
		reason := fmt.Sprint("step ", s.step)
		asking := laptop.Start("recover ca --reason", reason)
		_, id, _ := strings.Cut(strings.TrimSpace(asking.Await(keeper.Name, "msssd approve ")), "msssd approve ")
		asking.Signal(syscall.SIGINT)
		asking.Wait()

		leaving := author.Start("approve --leave", id)
		if s.step%2 == 0 {
			s.kill("keeper", leaving, s.running[keeper.Name])
			leaving.Wait()
			s.restart(keeper)
		} else {
			s.kill("author", leaving, leaving)
		}
		acknowledged := strings.Contains(leaving.Output(), "answer with m1")
		if acknowledged && !logged(author, "left", reason) {
			t.Fatalf("step %d: the answer left with no audit entry", s.step)
		} else if !acknowledged {
			if r := harness.JSON[api.Request](author.Run("approve --leave --json", id)); len(r.Keepers) != 1 {
				t.Fatalf("step %d: the second try gave %+v", s.step, r)
			}
		}
		laptop.Run("recover ca").Prints("key")
		if !logged(author, "released", reason) || !logged(keeper, "delivered", reason) {
			t.Fatalf("step %d: the secret opened without both audit entries", s.step)
		}
	}
	author.Do("audit verify")
	keeper.Do("audit verify")
}
