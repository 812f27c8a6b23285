package luks

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"errors"

	"msssd/api"
	"msssd/internal/fault"
	"msssd/internal/reason"
)

const (
	tokenType    = "msssd"
	tokenVersion = 1
)

// tokenFrame is what LUKS2 asks of every token.
type tokenFrame struct {
	Type  string   `json:"type"`
	Slots []string `json:"keyslots"`
}

// token holds a slot's key as a sealed file. docs/disks.md defines it.
type token struct {
	tokenFrame
	V int `json:"v"`
	// Safe, Version and ID repeat what the sealed file says, for a reader with no board.
	Safe    string `json:"safe"`
	Version uint64 `json:"version"`
	ID      string `json:"id"`
	// Salt starts the slot's own, by which a slot that has since got another key is known.
	Salt string `json:"salt"`
	// Sealed is the file, packed, or empty if it lies in the home.
	Sealed string `json:"sealed,omitempty"`
}

func newToken(about api.SealedFile, file []byte, detached bool) (t token, err error) {
	t = token{tokenFrame: tokenFrame{Type: tokenType}, V: tokenVersion, Safe: about.Safe, Version: about.Version, ID: about.ID}
	if !detached {
		t.Sealed, err = pack(file)
	}
	return t, err
}

func parseToken(content []byte) (t token, err error) {
	err = json.Unmarshal(content, &t)
	if t.V > tokenVersion {
		return token{}, fault.Input.Because(reason.LaterToken, api.Fields{}, "its token has format %d, from a later release", t.V)
	}
	// The id becomes a file's name.
	if id, _ := hex.DecodeString(t.ID); err == nil && (t.V != tokenVersion || len(id) != 32 || hex.EncodeToString(id) != t.ID) {
		err = errors.New("it has no version or no id")
	}
	if err != nil {
		return token{}, damagedToken(err)
	}
	return t, nil
}

func damagedToken(cause error) error {
	return fault.Unverified.Because(reason.DamagedToken, api.Fields{}, "its token is damaged: %.300s", cause.Error())
}

func (t token) detached() bool { return t.Sealed == "" }

func encode[T token | journal](t T) []byte {
	var content bytes.Buffer
	encoder := json.NewEncoder(&content)
	encoder.SetEscapeHTML(false)
	_ = encoder.Encode(t) // strings and numbers always encode
	return bytes.TrimSpace(content.Bytes())
}
