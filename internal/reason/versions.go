package reason

import "msssd/api"

// What stands in the way of the first record of a new kind.
const (
	MembersOld    api.Reason = "members-old"
	MembersUnseen api.Reason = "members-unseen" // the request may say yes to that
	ClientsOld    api.Reason = "clients-old"
	ClientsUnseen api.Reason = "clients-unseen"
)
