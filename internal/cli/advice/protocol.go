package advice

import (
	"msssd/api"
	"msssd/internal/reason"
)

// protocolRow words the problems of the rules of the board and the rounds.
func protocolRow(r api.Reason) row {
	switch r {
	case api.NoSuchStage:
		return row{next: "; `msssd stages` lists those there are"}
	case api.StageRetired:
		return row{next: "; `msssd board log` shows when"}
	case api.NoSuchRound:
		return row{next: ", and `msssd requests` lists the current ones"}
	case reason.RoundReplaced:
		return row{next: "; see `msssd requests`"}
	case reason.StageNotRound:
		return row{next: ", from `msssd requests`"}
	case reason.NoDelay:
		return row{next: "; `msssd deny {round}` withholds this member's shadow"}
	case reason.NoVeto:
		return row{next: "; see `msssd vetoes`"}
	case reason.NotChosen:
		return row{says: "{fact} (not in --from)"}
	case reason.OfMember + "operator":
		return row{next: ": msssd approve {round}"}
	case reason.OfMember + "too-short":
		return row{next: "; cancel it, and ask with a longer --expires, of 30d at most; if that is too short, the member must shorten its min_delay"}
	case reason.BoardLacksSubject:
		return row{next: ": have the requester send `msssd board export`, and run `msssd board import` on it"}
	case reason.ChainCut:
		return row{next: `: have the members answer the whole request, or run ` + "`msssd cancel {round}`" + ` to get only "{stage}"`}
	}
	return row{}
}
