package reason

import "msssd/api"

// The problems of reaching a node, and of using what it returns.
const (
	HomeUnknown  api.Reason = "home-unknown"
	HomeBusy     api.Reason = "home-busy"
	NoDaemon     api.Reason = "no-daemon"
	SecondDaemon api.Reason = "second-daemon"
	SilentDaemon api.Reason = "silent-daemon"
	Impostor     api.Reason = "impostor" // someone who does not own the home serves its socket
	WrongUser    api.Reason = "wrong-user"
	NoSuchRoute  api.Reason = "no-such-route"
	AnswerLost   api.Reason = "answer-lost" // the operation may have taken effect
	CutShort     api.Reason = "cut-short"   // by the node's shutdown
	NoBundle     api.Reason = "no-bundle"
	NoSuchKey    api.Reason = "no-such-key"
)
