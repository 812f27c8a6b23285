package api

import (
	"slices"
	"time"
)

// Status describes a node and its view of the group.
type Status struct {
	Name      string   `json:"name"`
	KeyID     string   `json:"key_id"`
	Role      string   `json:"role"` // dealer, member, client, or none once off the roster
	PID       int      `json:"pid"`  // 0 with no daemon
	Group     string   `json:"group"`
	GroupName string   `json:"group_name"`
	Heads     []string `json:"heads"`
	Height    uint64   `json:"height"`
	Pins      []string `json:"pins"`
	Addresses []string `json:"addresses"`
	Stages    int      `json:"stages"`  // live ones
	Waiting   int      `json:"waiting"` // requests that wait for this node's operator
	// Slim says that the home holds no board. Heads, Height, Stages and Others then tell nothing of the group.
	Slim bool `json:"slim,omitzero"`
	// Council is the quorum that can replace the dealer, or empty if none is set.
	Council string `json:"council"`
	// Members are those of the current epoch who are not retired. A daemon
	// counts itself as connected.
	Members []Member `json:"members"`
	// Others are the dealer, the clients, and members of older epochs only.
	Others   []Node   `json:"others"`
	Warnings []string `json:"warnings"`
	// Problems are the warnings as values, in the same order.
	Problems []Problem `json:"problems"`
}

// Member is a member of the current epoch.
type Member struct {
	Name      string `json:"name"`
	Index     int    `json:"index"`
	Connected bool   `json:"connected"`
	KeyID     string `json:"key_id"`
	// Version is as in Node.
	Version string `json:"version"`
}

// Node is a node on the roster.
type Node struct {
	Name      string `json:"name"`
	Role      string `json:"role"`
	Connected bool   `json:"connected"`
	KeyID     string `json:"key_id"`
	// Version is what it ran when last seen: "old" for the first release, and empty if it was never seen.
	Version string `json:"version"`
}

// Stage describes a live stage.
type Stage struct {
	Name      string   `json:"name"`
	Version   uint64   `json:"version"`
	CID       string   `json:"cid"`
	Threshold int      `json:"threshold"`
	Scheme    int      `json:"scheme"`
	Approval  string   `json:"approval"` // manual or auto
	Members   int      `json:"members"`
	Kind      string   `json:"kind"`  // bytes or bundle
	Allow     []string `json:"allow"` // node names; empty when the epoch's members may ask
	Delay     int64    `json:"delay_seconds"`
	After     string   `json:"after"`   // the name of the stage that it follows
	Default   bool     `json:"default"` // what its name means without --version
}

// DefaultStage finds the stage that name means without --version.
func DefaultStage(stages []Stage, name string) (Stage, bool) {
	i := slices.IndexFunc(stages, func(s Stage) bool { return s.Name == name && s.Default })
	if i < 0 {
		return Stage{}, false
	}
	return stages[i], true
}

// Record describes a record of the board. Lists of them run oldest first.
type Record struct {
	CID       string    `json:"cid"`
	Height    uint64    `json:"height"`
	Time      time.Time `json:"time"`
	Parents   []string  `json:"parents"`
	Operation string    `json:"operation"` // genesis, epoch, client, stage or retire
	Summary   string    `json:"summary"`
	// Void says that the council has replaced its dealer and did not keep it, so it does not count.
	Void bool `json:"void,omitzero"`
}

// ExportRequest names the records to export, with their ancestors; none means all.
type ExportRequest struct {
	At []string `json:"at"`
}

// Imported says what a board file brought.
type Imported struct {
	Records int `json:"records"`
	New     int `json:"new"`
}

// PinRequest names the records to pin the board to.
type PinRequest struct {
	CIDs []string `json:"cids"`
}

// Pinned says how much of the board counts now.
type Pinned struct {
	Records int `json:"records"`
	Ignored int `json:"ignored"`
	Stages  int `json:"stages"`
}

// DrillRequest names the stages to check; none means all.
type DrillRequest struct {
	Stages  []string      `json:"stages"`
	Timeout time.Duration `json:"timeout_ns"` // 0: the default
}

// Drill says who can serve one stage. A negative margin is a result, not an error.
type Drill struct {
	Stage     string        `json:"stage"`
	Version   uint64        `json:"version"`
	CID       string        `json:"cid"`
	Threshold int           `json:"threshold"`
	Ready     int           `json:"ready"`
	Margin    int           `json:"margin"`
	Members   []MemberState `json:"members"`
	// LimitedBy names the stage that Margin comes from, if that is one that this stage follows.
	LimitedBy string `json:"limited_by,omitzero"`
	// Charter is the id of a safe's charter, if Stage and Version name one. Threshold is then only
	// the fewest holders that could do, and Missing says who must still be ready, if anybody.
	Charter string `json:"charter,omitzero"`
	Missing string `json:"missing,omitzero"`
}

// Probe compares one other member with this node, before any sync between them.
type Probe struct {
	Name    string        `json:"name"`
	Error   string        `json:"error"`   // why it was not reached
	Skew    time.Duration `json:"skew_ns"` // its clock less ours
	Ahead   bool          `json:"ahead"`   // it holds records that this node lacks
	Behind  bool          `json:"behind"`  // it lacks records that this node holds
	Latency time.Duration `json:"latency_ns"`
}
