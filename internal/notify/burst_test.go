package notify

import (
	"fmt"
	"testing"
	"testing/synctest"
	"time"

	"msssd/api"
	"msssd/config"
	gt "msssd/internal/grouptest"
)

const quiet = 5 * time.Second

var gathering = config.Config{Notify: config.Notify{Burst: config.Duration(quiet)}, Web: config.Web{Listen: ":1", URL: "https://m1.example.org"}}

// sentBy returns a line for each notification that a script causes, with its time.
func sentBy(t *testing.T, script func(*bursts)) (lines []string) {
	synctest.Test(t, func(*testing.T) {
		start := time.Now()
		script(&bursts{open: map[burstKey]*burst{}, send: func(_ config.Notify, n notification) {
			lines = append(lines, fmt.Sprint(time.Since(start), " ", n.Event, " ", n.RequesterID, " ", n.Count, n.Stages, n.URL))
		}})
		time.Sleep(time.Hour)
	})
	return lines
}

func asks(requester, stage string) notification {
	return notification{Event: requested, RequesterID: requester, Stage: stage}
}

func TestABurstIsOneRequestersEventsOfOneKind(t *testing.T) {
	gt.Equal(t, "sent", sentBy(t, func(bs *bursts) {
		for _, note := range []notification{asks("a", "y"), asks("b", "x"), {Event: released, RequesterID: "a", Stage: "z"}, asks("a", "x"), asks("a", "y")} {
			bs.add(gathering, note, 0)
			time.Sleep(time.Second)
		}
	}), []string{"6s requested b 1 [x]", "7s released a 1 [z]", "9s requested a 3 [x y]https://m1.example.org/requests/a"})
}

func TestAVetoAndAProposalAreSentAloneAndAtOnce(t *testing.T) {
	gt.Equal(t, "sent", sentBy(t, func(bs *bursts) {
		bs.add(gathering, asks("a", "x"), 0)
		bs.add(gathering, notification{Event: requested, RequesterID: "a", Stage: "safe", Proposal: "p"}, 0)
		bs.add(gathering, notification{Event: vetoed, RequesterID: "a", Stage: "x"}, 0)
	}), []string{"0s requested a 1 [safe]", "0s vetoed a 1 [x]", "5s requested a 1 [x]"})
}

func TestAskingWithoutEndKeepsNoNewsBack(t *testing.T) {
	trickle := func(delay time.Duration) string {
		return sentBy(t, func(bs *bursts) {
			for range 20 {
				bs.add(config.Config{Notify: gathering.Notify}, asks("a", "x"), delay)
				time.Sleep(3500 * time.Millisecond)
			}
		})[0]
	}
	gt.Equal(t, "with no delay", trickle(0), "1m0s requested a 18 [x]")
	gt.Equal(t, "with 20 s for a veto", trickle(20*time.Second), "2s requested a 1 [x]")
}

func TestABurstIsBoundedAndIsSentAtClosing(t *testing.T) {
	gt.Equal(t, "sent", sentBy(t, func(bs *bursts) {
		for range api.MaxDecided + 2 {
			bs.add(config.Config{Notify: gathering.Notify}, asks("a", "x"), 0)
		}
		bs.flush()
	}), []string{"0s requested a 10000 [x]", "0s requested a 2 [x]"})
}
