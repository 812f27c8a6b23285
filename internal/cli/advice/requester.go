package advice

import (
	"msssd/api"
	"msssd/internal/reason"
)

// requesterRow words the problems of a requester.
func requesterRow(r api.Reason) row {
	switch r {
	case api.Vetoed:
		return row{next: "; only {node} can undo that, with `msssd veto {round} --lift`"}
	case reason.RedealToAllow:
		return row{next: "; the dealer can change that with `msssd dealer redeal {stage} --allow`"}
	case reason.MayNotAsk:
		return row{next: "; see `msssd stages`"}
	case reason.OutsidePin:
		return row{next: ": see `msssd status`"}
	case reason.HoldsNoShare:
		return row{says: "--from: {fact}", next: "; `msssd drill {stage}` lists those who do"}
	case reason.LifeWithinDelay:
		return row{next: ", so --expires must be longer than that"}
	case reason.Depleted:
		return row{next: "; recover it under `msssd board pin` from before that, then revoke it and deal it anew"}
	case reason.DoesNotOpen:
		return row{next: "; other members, chosen with --from, may still open it"}
	case reason.DealtInconsistently:
		return row{next: "; have it run `msssd dealer redeal {stage}`"}
	case reason.RoundKeepsTerms:
		return row{next: "; to change them, first run `msssd cancel {round}`"}
	case reason.RoundExpired:
		return row{next: ": ask again, with a longer --expires if need be, of 30d at most"}
	case reason.ResumeRound:
		return row{next: ": run the command again to resume it, or end it with `msssd cancel {round}`"}
	case reason.CancelRounds:
		return row{next: ": run the command again to resume them, or end all of this node's rounds with `msssd cancel --all`"}
	case reason.RoundAwaitsHand:
		return row{next: "; if you no longer need those, end it with `msssd cancel {round}`"}
	case reason.BringMoreAnswers:
		return row{next: ": run the command again with these answers and more, or end it with `msssd cancel {round}`"}
	case reason.AskOthers:
		return row{next: ": ask other members"}
	case reason.NoUsefulAnswer:
		return row{next: "; `msssd requests` lists those"}
	case reason.ChainNotOpen:
		return row{next: ": run `msssd offline request {stage}` again"}
	}
	return row{}
}
