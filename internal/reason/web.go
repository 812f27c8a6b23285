package reason

import "msssd/api"

// The reasons about the approvers' page and its passkeys.
const (
	PageOff          api.Reason = "page-off"
	NoSuchPasskey    api.Reason = "no-such-passkey"
	PasskeyNameTaken api.Reason = "passkey-name-taken"
	TooManyPasskeys  api.Reason = "too-many-passkeys"
	BadPasskeysFile  api.Reason = "bad-passkeys-file"
)
