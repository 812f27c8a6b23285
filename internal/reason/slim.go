package reason

import "msssd/api"

// The problems of slim boards and slim homes.
const (
	SlimFile        api.Reason = "slim-file"
	SlimHome        api.Reason = "slim-home"
	SlimForClients  api.Reason = "slim-for-clients"
	ExcerptDamaged  api.Reason = "excerpt-damaged"
	NoMemberHeard   api.Reason = "no-member-heard"
	ExportLacksSeen api.Reason = "export-lacks-seen"
	BoardLacksSeen  api.Reason = "board-lacks-seen"
)
