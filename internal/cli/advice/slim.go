package advice

import (
	"msssd/api"
	"msssd/internal/reason"
)

// slimRow words the problems of slim boards and slim homes.
func slimRow(r api.Reason) row {
	switch r {
	case reason.SlimFile:
		return row{next: "; use a file from `msssd board export` without --slim"}
	case reason.SlimHome:
		return row{next: "; use a member's home, or make this one whole with `msssd join FILE` and a whole export"}
	case reason.SlimForClients:
		return row{next: "; join from `msssd board export` without --slim"}
	case reason.ExcerptDamaged:
		return row{next: "; mend it with `msssd join FILE`, and a file from `msssd board export --slim`"}
	case reason.NoMemberHeard:
		return row{next: "; check the network, and that this client is on the roster"}
	case reason.ExportLacksSeen:
		return row{next: "; make a new one with `msssd board export` at a member"}
	case reason.BoardLacksSeen:
		return row{next: "; try again when more members are up, or if the council has replaced the dealer, run `msssd council accept`"}
	}
	return row{}
}
