package api

// Seen is what a client has learnt of beyond the board that it can export. A board
// file that lacks any of it is older than the client knows, and not one to seal by.
type Seen struct {
	// Slim says that the node has no board to export.
	Slim bool `json:"slim"`
	// Link is the id of the last link of the council's chain, or empty.
	Link string `json:"link"`
	// Charters are ids.
	Charters []string `json:"charters"`
}
