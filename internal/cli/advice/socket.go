package advice

import (
	"msssd/api"
	"msssd/internal/reason"
)

// socketRow words the problems of reaching a node, and of using what it returns.
func socketRow(r api.Reason) row {
	switch r {
	case reason.HomeUnknown:
		return row{next: ": give --home DIR or set MSSSD_HOME"}
	case reason.HomeBusy:
		return row{next: "; let it finish, or stop it"}
	case reason.NoDaemon:
		return row{next: "; start it with `msssd run`, or give --home DIR"}
	case reason.SecondDaemon:
		return row{next: "; stop it first, or give another --home"}
	case reason.SilentDaemon:
		return row{next: "; resume or restart it"}
	case reason.Impostor:
		return row{next: ": remove it, and run `msssd doctor`"}
	case reason.WrongUser:
		return row{next: "; run the command as that user"}
	case reason.NoSuchRoute:
		return row{next: "; after an upgrade, restart the daemon"}
	case reason.AnswerLost:
		return row{next: "; check, and run it again"}
	case reason.CutShort:
		return row{next: "; run the command again"}
	case reason.NoBundle:
		return row{next: "; leave out --key"}
	}
	return row{}
}
