package api

import "time"

// Council describes who deals, and who can replace the dealer. Where no council
// was set, all but the dealer is empty.
type Council struct {
	Dealer      string   `json:"dealer"` // a node's name
	DealerKeyID string   `json:"dealer_key_id"`
	Quorum      string   `json:"quorum"`
	Members     []string `json:"members"` // node names
	// Seats describes each of Members. One that is retired still has its say.
	Seats []Holder `json:"seats"`
	// FewestToDecide is how few members can endorse a link, and FewestToLock how
	// few must be lost for the others to be unable to.
	FewestToDecide int `json:"fewest_to_decide"`
	FewestToLock   int `json:"fewest_to_lock"`
	// Margin is how many of the reachable members can be lost. Below 0, that many more must come.
	Margin int `json:"margin"`
	// Chain lists the councils and successions, oldest first.
	Chain []Link `json:"chain"`
}

// Link is one step of the council's chain, or a proposal for the next.
type Link struct {
	ID   string `json:"id"`
	Kind string `json:"kind"` // council or succession
	// Record is empty in a proposal.
	Record string `json:"record"`
	// Time is by its signer's clock.
	Time time.Time `json:"time"`
	// Quorum, Dealer and DealerKeyID are those from this link on.
	Quorum      string `json:"quorum"`
	Dealer      string `json:"dealer"`
	DealerKeyID string `json:"dealer_key_id"`
	// Proposer signed the link, or would.
	Proposer string `json:"proposer"`
}

// LinkProposal is what a member of the council must see before it endorses a link.
type LinkProposal struct {
	Link Link `json:"link"`
	// Before is the link that it follows, whose council decides.
	Before Link `json:"before"`
	// Seats is the council from this link on.
	Seats []Holder `json:"seats"`
	// Cut lists the link's parents. No later succession can void them or their ancestors.
	Cut    []Record `json:"cut"`
	Review Review   `json:"review"`
	// Rival is another proposal for the same place in the chain that this member has endorsed.
	Rival string `json:"rival,omitempty"`
}

// Review says what a succession undoes, by the records that one node holds.
type Review struct {
	// Void lists the records that no longer count, oldest first.
	Void []Record `json:"void"`
	// BringsBack and Strands say in phrases what follows from that.
	BringsBack []string `json:"brings_back"`
	Strands    []string `json:"strands"`
	// Kept lists the latest retirements and closings that still count.
	Kept []Record `json:"kept"`
	// Consent covers Void, and no record that comes later. It is nil where no dealer is replaced.
	Consent *Consent `json:"consent,omitempty"`
	// LeftOut is set where a list of requests cuts the review short. It then has no Consent; Request gives it whole.
	LeftOut LeftOut `json:"left_out,omitzero"`
}

// LeftOut counts what is missing from the end of each list of a Review.
type LeftOut struct {
	Void       int `json:"void"`
	BringsBack int `json:"brings_back"`
	Strands    int `json:"strands"`
}

// Consent is an operator's leave for a succession to void the records that were
// shown. Take it from the Review that was shown, and pass it on unchanged.
type Consent struct {
	Link string `json:"link"`
	// Shown stands for these records and their ancestors.
	Shown []string `json:"shown"`
}

// VoidReview is what a node's operator has yet to consent to.
type VoidReview struct {
	// Succession is the last one, or nil if the dealer was never replaced.
	Succession *Link  `json:"succession,omitempty"`
	Review     Review `json:"review"`
	// Settled says that the operator has consented to that succession, and to every void record held.
	Settled bool `json:"settled"`
}

// SetCouncilRequest sets the council.
type SetCouncilRequest struct {
	Quorum string `json:"quorum"`
	// Timeout bounds the round in which the council before endorses it, as in RecoverRequest.
	Timeout *time.Duration `json:"timeout_ns"`
	// AllowUnseen goes on although the version of some member was never seen.
	AllowUnseen bool `json:"allow_unseen"`
	// Offline asks nobody, and returns the request to carry by hand.
	Offline bool `json:"offline"`
}

// SuccessionRequest names a new dealer, and the records to keep.
type SuccessionRequest struct {
	Card File `json:"card"`
	// KeepAll keeps every record. Without it, After names those to keep, with their ancestors.
	KeepAll bool     `json:"keep_all"`
	After   []string `json:"after"`
	// Offline does not sync first.
	Offline bool `json:"offline"`
}

// SuccessionDraft is a succession as its proposer must see it.
type SuccessionDraft struct {
	Proposal LinkProposal `json:"proposal"`
	// Draft is opaque, and goes into the AppointRequest.
	Draft []byte `json:"draft"`
	// Stored says that the succession is on the board, so that Appoint only hands it on.
	Stored bool `json:"stored"`
}

// AppointRequest proposes and endorses a succession that its operator was shown.
type AppointRequest struct {
	Draft []byte `json:"draft"`
	// Consent is that of the draft's review. It may be nil if the draft is stored.
	Consent *Consent `json:"consent,omitzero"`
	Reason  string   `json:"reason"`
	// Timeout is as in RecoverRequest.
	Timeout *time.Duration `json:"timeout_ns"`
	// Force endorses it despite a rival.
	Force bool `json:"force"`
	// Offline asks nobody, and returns the request to carry by hand.
	Offline bool `json:"offline"`
}

// LinkChange says what came of setting a council or appointing a dealer.
type LinkChange struct {
	Link Link `json:"link"`
	// Request is set, and nothing below it, while the link waits for answers that come by hand.
	Request *OfflineRequest `json:"request,omitempty"`
	// Group is the group's id, with which a new dealer joins.
	Group string `json:"group"`
	// Spread covers every other node on the roster. Those that were not reached count as missing.
	Spread Spread `json:"spread"`
	// Unconsented names the members that did not endorse a succession, and so have not consented by that.
	Unconsented []string `json:"unconsented"`
	// Exposed names the live stages that the share seed of the dealer before opens, unless it was erased in time.
	Exposed []string `json:"exposed"`
}

// ReinstateRequest names a void charter by its id or its record's.
type ReinstateRequest struct {
	Charter string `json:"charter"`
}
