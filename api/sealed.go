package api

import "time"

// Stanza is a stanza of type msssd, from the header of an age file.
type Stanza struct {
	Args []string `json:"args"`
	Body []byte   `json:"body"`
}

// Header is the part of a sealed file that a node needs. The rest stays with the caller.
type Header struct {
	Name    string   `json:"name"` // for messages
	Stanzas []Stanza `json:"stanzas"`
}

// UnwrapRequest asks a safe's holders for the key of one file. Its other fields
// are as in RecoverRequest.
type UnwrapRequest struct {
	Header   Header         `json:"header"`
	Reason   string         `json:"reason"`
	From     []string       `json:"from"`
	Timeout  *time.Duration `json:"timeout_ns"`
	Expires  time.Duration  `json:"expires_ns"`
	KeepOpen bool           `json:"keep_open"`
}

// FileKey is the age file key of one sealed file.
type FileKey struct {
	Key []byte `json:"key"`
	// File is the file's id, and Safe the name of its safe.
	File string `json:"file"`
	Safe string `json:"safe"`
	// OpenRounds are the ids of the rounds that KeepOpen left for End.
	OpenRounds []string `json:"open_rounds"`
}

// OfflineUnwrapRequest holds a sealed file's header, and the answers that came back by hand.
type OfflineUnwrapRequest struct {
	Header  Header `json:"header"`
	Answers []File `json:"answers"`
	// KeepOpen is as in RecoverRequest.
	KeepOpen bool `json:"keep_open"`
}
