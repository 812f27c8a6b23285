package api

// HandedOver is an open round that a change rules out, and in which members had
// left their answers. A keeper that lacks the change can still deliver them.
type HandedOver struct {
	Round string `json:"round"`
	// Stage is the name of the stage, or of the safe if File is set.
	Stage     string   `json:"stage"`
	File      string   `json:"file,omitempty"`
	Requester string   `json:"requester"`
	Authors   []string `json:"authors"`
	// Keepers are those that the members in reach know of.
	Keepers []string `json:"keepers"`
}
