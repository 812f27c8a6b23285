package advice

import (
	"strings"

	"msssd/api"
	"msssd/internal/reason"
)

const (
	boardWayBack  = "run `msssd join FILE` with any member's `msssd board export FILE`; the seed and the audit log stay"
	roundsWayBack = "run `msssd join FILE` again with an export of the board, which starts a new audit log"
)

// homeRow words the problems of a home's files and databases, and of a program's environment.
func homeRow(r api.Reason) row {
	switch r {
	case reason.NoSeedGiven:
		return row{next: ": it is the line that `msssd backup` prints"}
	case reason.ValueHoldsNUL:
		return row{next: "; deal it as hex or base64"}
	case reason.ValueTooLong:
		return row{next: "; pipe it from `msssd recover`"}
	case reason.KeyIsNoVariable:
		return row{next: "; --env VAR=NAME:KEY renames it"}
	case reason.KeySteersPrograms:
		return row{next: ", so only --env {key}=NAME:{key} sets it"}
	case reason.NoHome:
		return row{next: ": run `msssd init --name NAME`, or give --home DIR"}
	case reason.GroupFileUnreadable:
		return row{next: ". If it is damaged, move it and board.db aside, then run `msssd join FILE` with any member's export"}
	case reason.PassphraseNeeded:
		return row{next: ": run this on a terminal, name a file in MSSSD_PASSPHRASE_FILE, or supply the systemd credential msssd-passphrase"}
	case reason.PassphraseFileEmpty:
		return row{next: ": put the passphrase in it"}
	case reason.SeedExists:
		return row{next: ": give another --home DIR"}
	case reason.HomeShared:
		return row{next: ": give --home a directory of its own"}
	case reason.HomeOfAnotherUser:
		return row{next: ": run msssd as the user who owns the home"}
	case reason.WrongPassphrase:
		return row{next: ". If it is lost, `msssd restore` makes a new home from the seed's backup"}
	case reason.SeedDamaged:
		return row{next: ". Move the home aside, then run `msssd restore BOARD` with the seed's backup"}
	case reason.OthersCanChange:
		return row{next: "; run: chmod go-w {shell path}"}
	case reason.WrongOwner:
		return row{next: "; run: chown {user} {shell path}"}
	case reason.DiskFull:
		return row{next: ". Make room on the disk, then try again"}
	case reason.DirectoryReadOnly:
		return row{next: ". Make its directory writable, then try again"}
	case reason.FileOpen:
		return row{next: "; run: chmod 600 {shell path}"}
	case reason.DirectoryOpen:
		return row{next: "; run: chmod 700 {shell path}"}
	case reason.BoardExists:
		return row{next: ": add to that board with `msssd board import FILE`, or move it aside"}
	case reason.DatabaseReadOnly:
		return row{next: ": make the home writable"}
	case reason.BoardFarBehind:
		return row{next: ": make the home writable, so that it can catch up"}
	case reason.DatabaseInUse:
		return row{next: ": try again when that has ended"}
	case reason.WriteUnconfirmed:
		return row{next: ". Check the disk, then restart msssd"}
	case reason.DatabaseUnwritable:
		return row{next: ": make sure that the disk is writable and has room, then try again"}
	case reason.AuditHeadMissing:
		return row{next: ". Keep the file as evidence"}
	case reason.BadAuditHead:
		return row{next: ": give a number, a colon and 64 hex digits, as `msssd audit verify` prints it"}
	case reason.BoardMissing:
		return row{next: ": " + boardWayBack}
	case reason.BoardDeleted:
		return row{next: ": stop msssd, then " + boardWayBack}
	case reason.BoardUnusable:
		return row{next: ". Move the file aside and keep it, then " + boardWayBack}
	case reason.RoundsMissing:
		return row{next: ": " + roundsWayBack}
	case reason.RoundsDeleted:
		return row{next: ": stop msssd, then " + roundsWayBack}
	case reason.RoundsUnusable:
		return row{next: ". Move the file aside and keep it, then " + roundsWayBack}
	}
	return row{}
}

// shellPath makes a path one word of a POSIX shell, and never an option.
func shellPath(path string) string {
	if strings.HasPrefix(path, "-") {
		path = "./" + path
	}
	if strings.Trim(path, "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789/._-") == "" {
		return path
	}
	return "'" + strings.ReplaceAll(path, "'", `'\''`) + "'"
}
