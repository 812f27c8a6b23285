package api

// Progress is news of an operation that is still running. It holds one of a
// note, a warning and a round.
type Progress struct {
	Note    string         `json:"note,omitempty"`
	Warning string         `json:"warning,omitempty"`
	Round   *RoundProgress `json:"round,omitempty"`
	// Passing says that the note is a count, which the next one replaces.
	Passing bool `json:"passing,omitempty"`
	// Problem is the warning as a value.
	Problem *Problem `json:"problem,omitempty"`
}

// RoundProgress is the whole state of a round. It is reported at each change,
// once the round waits for people or has taken more than a second.
type RoundProgress struct {
	ID        string        `json:"id"`
	Stage     string        `json:"stage"`
	Threshold int           `json:"threshold"`
	Shadows   int           `json:"shadows"`
	Waits     bool          `json:"waits"`   // it survives an interruption
	Resumed   bool          `json:"resumed"` // an earlier command began it
	Members   []MemberState `json:"members"`
	// Missing says whom a round about a sealed file or a proposal still needs, as in
	// "1 more of m4, m5". Its Threshold is only the fewest holders that could do.
	Missing string `json:"missing,omitempty"`
	// ForPeople says that the round cannot succeed until operators act or a delay ends.
	ForPeople bool `json:"for_people,omitempty"`
}

// MemberState is what one member has done in a round or a drill.
type MemberState struct {
	Name string `json:"name"`
	// State is one of: not-asked, silent, unreachable, pending, answered,
	// refused, wrong; in a drill also ready.
	State  string `json:"state"`
	Detail string `json:"detail"` // the state as a phrase for people
}

// ShortID is the part of a round's id that people read out.
func ShortID(id string) string { return id[:min(len(id), 8)] }
