package api

// Safe describes a safe. Version, Quorum and Holders are those of its newest
// charter, or of the first if there are several.
type Safe struct {
	Name    string   `json:"name"`
	ID      string   `json:"id"`
	Version uint64   `json:"version"`
	Quorum  string   `json:"quorum"`
	Holders []string `json:"holders"` // node names
	// Recipient is the safe's age recipient, with no note and no owners.
	Recipient string `json:"recipient"`
	// Charters are all of the safe's, open or closed, oldest first.
	Charters []Charter `json:"charters"`
}

// Charter is one version of a safe's terms. A name that has meant two keys
// comes with its key id, as in web1@19687565c223aa50.
type Charter struct {
	Name    string   `json:"name"` // the safe's
	ID      string   `json:"id"`
	Version uint64   `json:"version"`
	Follows []string `json:"follows"` // ids of charters
	Newest  bool     `json:"newest"`  // no charter follows it
	Closed  bool     `json:"closed"`

	// Quorum is Tree as people type it.
	Quorum  string   `json:"quorum"`
	Tree    Gate     `json:"tree"`
	Holders []Holder `json:"holders"`
	// FewestToOpen is how few holders can open a file, and FewestToLock how few
	// must be lost for none to open. Both count retired holders too.
	FewestToOpen int `json:"fewest_to_open"`
	FewestToLock int `json:"fewest_to_lock"`
	// Margin is how many of the reachable holders can be lost, whichever they
	// are. Below 0, that many more must come.
	Margin int `json:"margin"`

	// Allow lists who may ask with approval: node names, and @holders.
	Allow []string `json:"allow"`
	// Unattended lists who needs no approval: node names, and @owner.
	Unattended []string `json:"unattended"`
	Delay      int64    `json:"delay_seconds"`
}

// Gate is a part of a quorum: one holder, or Threshold of other parts.
type Gate struct {
	Holder    string `json:"holder,omitempty"`
	Threshold int    `json:"threshold,omitempty"`
	Of        []Gate `json:"of,omitempty"`
}

// Holder is a member that a quorum names.
type Holder struct {
	Name    string `json:"name"`
	KeyID   string `json:"key_id"`
	Retired bool   `json:"retired"`
	// Reachable is false in a result that did not look.
	Reachable bool `json:"reachable"`
}

// SealRequest says what a file is sealed to.
type SealRequest struct {
	// To is a safe's name or id, or a recipient.
	To string `json:"to"`
	// Note tells the approvers what the file is. Anyone who has the file can read
	// it. If it is empty, a recipient's own note stays.
	Note string `json:"note"`
	// For names the file's owners. If it is empty, a recipient's own stay.
	For []string `json:"for"`
	// Local skips the sync, for a caller that seals many files and has just had one.
	Local bool `json:"local"`
}

// Recipient is an age recipient, and the charter to which it seals just now.
type Recipient struct {
	Recipient string `json:"recipient"`
	Safe      string `json:"safe"`
	SafeID    string `json:"safe_id"`
	Version   uint64 `json:"version"`
	Charter   string `json:"charter"`
}

// WrapRequest seals the key of one age file.
type WrapRequest struct {
	Seal SealRequest `json:"seal"`
	Key  []byte      `json:"key"`
}

// Wrapped is a file key, sealed.
type Wrapped struct {
	Stanza Stanza     `json:"stanza"`
	File   SealedFile `json:"file"`
}

// SealedFile is what one stanza says of its file. Anyone can seal a file with
// any note and owners.
type SealedFile struct {
	ID      string   `json:"id"`
	Safe    string   `json:"safe"`
	Version uint64   `json:"version"`
	Note    string   `json:"note"`
	Owners  []string `json:"owners"` // node names

	SafeID  string `json:"safe_id"`
	Charter string `json:"charter"`
	Quorum  string `json:"quorum"`
	// Newest says that no charter follows the file's, and Closed that the file no longer opens.
	Newest bool `json:"newest"`
	Closed bool `json:"closed"`
	// Recipient seals to the same safe, with the same note and owners.
	Recipient string `json:"recipient"`
}
