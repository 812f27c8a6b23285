package metrics

import (
	"context"
	"slices"

	"github.com/prometheus/client_golang/prometheus"

	"msssd/api"
	"msssd/internal/health"
)

// Node is what the server asks of a daemon's node.
type Node interface {
	Status(context.Context, api.Query) (api.Status, error)
	Margins() []health.Margin
}

// state reads the node at each scrape, so a retired stage or node leaves no series behind.
type state struct{ node Node }

// Describe is empty, which lets Collect send any metric.
func (state) Describe(chan<- *prometheus.Desc) {}

func (s state) Collect(out chan<- prometheus.Metric) {
	gauge := func(name, help string, labels ...string) func(int, ...string) {
		desc := prometheus.NewDesc("msssd_"+name, help, labels, nil)
		return func(value int, labels ...string) {
			metric, err := prometheus.NewConstMetric(desc, prometheus.GaugeValue, float64(value), labels...)
			if err != nil {
				metric = prometheus.NewInvalidMetric(desc, err)
			}
			out <- metric
		}
	}
	status, err := s.node.Status(context.Background(), api.Query{Local: true})
	if err != nil {
		out <- prometheus.NewInvalidMetric(prometheus.NewInvalidDesc(err), err)
		return
	}
	gauge("board_height", "The height of the highest record held.")(int(status.Height))
	gauge("board_heads", "The board's heads; more than one is a branch.")(len(status.Heads))
	gauge("stages", "Live stages.")(status.Stages)
	gauge("requests_waiting", "Requests that wait for this member's operator.")(status.Waiting)
	gauge("warnings", "The warnings in the status of the node.")(len(status.Warnings))

	// Two branches of a board can give two nodes one name, and a repeated series would fail the scrape.
	peers, connected := map[string]int{}, 0
	for _, peer := range peersOf(status) {
		if peer.Connected {
			peers[peer.Name] = 1
			connected++
		} else if peers[peer.Name] != 1 {
			peers[peer.Name] = 0
		}
	}
	gauge("peers_connected", "Other nodes that are connected.")(connected)
	link := gauge("peer_connected", "1 while this node of the roster is connected.", "peer")
	for name, up := range peers {
		link(up, name)
	}
	margin := gauge("stage_margin", "Connected members of the stage, less its threshold.", "stage")
	safeMargin := gauge("safe_margin", "Connected holders that the safe can lose, the least among its open charters.", "safe")
	for _, m := range s.node.Margins() {
		if m.Safe {
			safeMargin(m.Margin, m.Stage)
		} else {
			margin(m.Margin, m.Stage)
		}
	}
}

func peersOf(status api.Status) []api.Node {
	peers := slices.Clone(status.Others)
	for _, m := range status.Members {
		peers = append(peers, api.Node{Name: m.Name, Connected: m.Connected, KeyID: m.KeyID})
	}
	return slices.DeleteFunc(peers, func(peer api.Node) bool { return peer.KeyID == status.KeyID })
}
