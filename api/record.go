package api

import "time"

// GroupAuditQuery asks for the record of the whole group. Empty fields match everything.
type GroupAuditQuery struct {
	Stage     string `json:"stage"`     // the name of a stage or safe
	Requester string `json:"requester"` // a name, or a key id's prefix
	// Since and Until select the rounds that have an entry between them. Each is then told whole.
	Since time.Time `json:"since,omitzero"`
	Until time.Time `json:"until,omitzero"`
	// Newest, from 1 to 1,000, asks for only so many rounds, newest first, in one page, each with its Events.
	Newest int `json:"newest,omitzero"`
	// Cursor is the Next of the page before. The other fields then do not count.
	Cursor string `json:"cursor,omitzero"`
}

// GroupAuditPage is a bounded part of the group's record, oldest first. Its
// Rounds and Changes cover the same span of time.
type GroupAuditPage struct {
	Rounds  []GroupRound  `json:"rounds"`
	Changes []GroupChange `json:"changes"`
	// Missing names the members whose logs were not read, and those in the Unknown of any round of any page.
	Missing []string    `json:"missing"`
	Logs    []MemberLog `json:"logs"`
	Next    string      `json:"next"` // empty on the last page
}

// GroupRound is what the members' logs say of one round. Its lists name members.
type GroupRound struct {
	Round       string    `json:"round"`
	Time        time.Time `json:"time"` // of its earliest entry
	Stage       string    `json:"stage"`
	Version     uint64    `json:"version,omitzero"` // of the stage, or of the file's charter
	Requester   string    `json:"requester"`
	RequesterID string    `json:"requester_key_id"`
	Reason      string    `json:"reason"`
	// File, Note and Proposal are as in AuditEntry.
	File     string   `json:"file,omitempty"`
	Note     string   `json:"note,omitempty"`
	Proposal string   `json:"proposal,omitempty"`
	Approved []string `json:"approved"`
	Denied   []string `json:"denied"`
	Vetoed   []string `json:"vetoed"`
	Released []string `json:"released"`
	// Lifted are those of Vetoed who lifted a veto. Refused are those whose rules refused the round.
	Lifted    []string `json:"lifted,omitempty"`
	Refused   []string `json:"refused,omitempty"`
	Cancelled bool     `json:"cancelled,omitzero"`
	// Opened says whether the releases of this subject to this key, in this round and before,
	// are a quorum. It is null if the logs of those in Unknown could make them one.
	Opened  *bool    `json:"opened"`
	Unknown []string `json:"unknown,omitempty"`
	// Earlier are those who released it to this key only in earlier rounds, where this round alone has no quorum.
	Earlier []string `json:"earlier,omitempty"`
	// OnlyIn names the member on whose word alone the round is told, if no other log has it.
	OnlyIn string `json:"only_in,omitempty"`
	// Disputed says that the logs differ on the reason or the note. Those of most members are given.
	Disputed bool `json:"disputed,omitzero"`
	// Events are the round's first entries in each log, oldest first. Only a query with Newest gets them.
	Events []GroupEvent `json:"events,omitempty"`
}

// GroupEvent is one entry of one member's log.
type GroupEvent struct {
	Time   time.Time `json:"time"`
	Member string    `json:"member"`
	Event  string    `json:"event"`
	Detail string    `json:"detail"`
}

// GroupChange is a record of the board, as one of the dealer's actions.
type GroupChange struct {
	Time      time.Time `json:"time"`
	CID       string    `json:"cid"`
	Dealer    string    `json:"dealer"`
	Operation string    `json:"operation"`
	Summary   string    `json:"summary"`
	Void      bool      `json:"void,omitzero"` // as in Record
}

// LogState says what came of reading a member's log.
type LogState string

// The states. Only the entries of the first two count.
const (
	LogVerified LogState = "verified"
	LogPartial  LogState = "partial" // it verifies, but the member has had entries that it lacks
	LogUnread   LogState = "unread"
	LogInvalid  LogState = "invalid" // it fails verification
	LogRetired  LogState = "retired" // its member has left the group, and was not asked
)

// MemberLog describes one member's log in the group's record.
type MemberLog struct {
	Member string   `json:"member"`
	State  LogState `json:"state"`
	Head   string   `json:"head,omitempty"` // as in AuditHead
	// Read is how many entries were verified.
	Read uint64 `json:"read"`
	// Detail says why, unless it is verified.
	Detail string `json:"detail,omitempty"`
}

// Witnessed is what this node holds of another member's log.
type Witnessed struct {
	Member string `json:"member"`
	// Head is the latest that the member has shown, as in AuditHead, or empty. Time is when.
	Head     string       `json:"head"`
	Time     time.Time    `json:"time,omitzero"`
	Findings []LogFinding `json:"findings"`
}

// LogFinding is something that a witness saw happen to a log.
type LogFinding struct {
	Kind string    `json:"kind"` // anew, cut, rewritten or twins
	Time time.Time `json:"time"`
	// Head is the signed head that the log no longer held.
	Head         string `json:"head,omitempty"`
	Acknowledged bool   `json:"acknowledged"`
}

// AcknowledgeRequest names the member whose findings the operator has looked into.
type AcknowledgeRequest struct {
	Member string `json:"member"` // a name or a key id
}
