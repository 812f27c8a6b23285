package metrics

import (
	"context"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"

	"msssd/api"
	"msssd/internal/health"
)

// heldNode answers once its gate is closed.
type heldNode struct {
	gate  chan struct{}
	asked atomic.Int32
}

func (n *heldNode) Status(context.Context, api.Query) (api.Status, error) {
	n.asked.Add(1)
	<-n.gate
	return api.Status{Stages: 7}, nil
}

func (*heldNode) Margins() []health.Margin { return nil }

func scrapeAtOnce(node Node) <-chan *httptest.ResponseRecorder {
	server, pages := handler(Options{Node: node, Rounds: NewRounds()}), make(chan *httptest.ResponseRecorder, maxConnections)
	for range maxConnections {
		go func() {
			page := httptest.NewRecorder()
			server.ServeHTTP(page, httptest.NewRequest(http.MethodGet, "/metrics", nil))
			pages <- page
		}()
	}
	return pages
}

func TestScrapesWaitTheirTurn(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		node := &heldNode{gate: make(chan struct{})}
		pages := scrapeAtOnce(node)
		synctest.Wait()
		if asked := node.asked.Load(); asked != maxScrapes {
			t.Errorf("%d scrapes reached the node at once", asked)
		}
		close(node.gate)
		for range maxConnections {
			if page := <-pages; page.Code != http.StatusOK || !strings.Contains(page.Body.String(), "\nmsssd_stages 7\n") {
				t.Errorf("got %d %.80s", page.Code, page.Body)
			}
		}
	})
}

func TestScrapesOfAStuckNodeDoNotPileUp(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		node := &heldNode{gate: make(chan struct{})}
		pages := scrapeAtOnce(node)
		for range maxConnections {
			if page := <-pages; page.Code != http.StatusServiceUnavailable {
				t.Errorf("got %d", page.Code)
			}
		}
		synctest.Wait()
		close(node.gate)
		synctest.Wait()
		if asked := node.asked.Load(); asked != maxScrapes {
			t.Errorf("%d scrapes outlived their callers", asked)
		}
	})
}

// troubledNode reports one problem.
type troubledNode struct {
	Node
	reason api.Reason
}

func (n troubledNode) Status(context.Context, api.Query) (api.Status, error) {
	return api.Status{Problems: []api.Problem{{Reason: n.reason}}}, nil
}

func (troubledNode) Margins() []health.Margin { return nil }

func TestReadinessGoesByTheReason(t *testing.T) {
	for reason, want := range map[api.Reason]string{api.Upgrade: "upgrade", api.BadShare: "share", "board-pinned": ""} {
		page := httptest.NewRecorder()
		handler(Options{Node: troubledNode{reason: reason}, Rounds: NewRounds(), Alive: func(context.Context) error { return nil }}).
			ServeHTTP(page, httptest.NewRequest(http.MethodGet, "/readyz", nil))
		if (page.Code == http.StatusOK) != (want == "") || !strings.Contains(page.Body.String(), want) {
			t.Errorf("with %s: %d %s", reason, page.Code, page.Body)
		}
	}
}

// shortSafeNode has a stage with a margin, and a safe of the same name with none.
type shortSafeNode struct{ troubledNode }

func (shortSafeNode) Margins() []health.Margin {
	return []health.Margin{{Stage: "prod", Margin: 2}, {Stage: "prod", Margin: -1, Safe: true}}
}

func TestASafeHasAMarginOfItsOwn(t *testing.T) {
	server := handler(Options{Node: shortSafeNode{}, Rounds: NewRounds(), Alive: func(context.Context) error { return nil }})
	for _, want := range [][2]string{
		{"/readyz", `too few members are connected for 1 of 1 safes, such as "prod"`},
		{"/metrics", `msssd_safe_margin{safe="prod"} -1`},
		{"/metrics", `msssd_stage_margin{stage="prod"} 2`},
	} {
		page := httptest.NewRecorder()
		server.ServeHTTP(page, httptest.NewRequest(http.MethodGet, want[0], nil))
		if !strings.Contains(page.Body.String(), want[1]) {
			t.Errorf("%s lacks %s:\n%s", want[0], want[1], page.Body)
		}
	}
}
