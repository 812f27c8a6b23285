package node

import (
	op "msssd/internal/operation"
	"msssd/internal/watch"
)

// Operations declares all that the control socket offers. After a change, run
// `go generate ./internal/operation`. The generator calls it on an empty Node.
func (n *Node) Operations() []op.Operation {
	return []op.Operation{
		op.New("status", "Status describes the node and its view of the group.", n.Status),
		op.New("stages", "Stages lists the live stages.", n.Stages),
		op.New("drill", "Drill finds out who could serve each stage and open charter, and recovers nothing.", n.Drill),
		op.New("probe", "Probe compares the other members' clocks and boards with the node's.", n.Probe),

		op.New("recover", "Recover asks the members for a secret. Cancelling it leaves a waiting round open.", n.Recover).Resuming(),
		op.New("recover/find", "FindStage describes the stage that Recover would open, and asks for no shadow. A client fetches only that stage.", n.FindStage).Resuming(),
		op.New("unwrap", "Unwrap asks a safe's holders for the key of one sealed file. Cancelling it leaves a waiting round open.", n.Unwrap).Resuming(),
		op.New("end", "End closes the rounds that a recovery kept open, and passes over any others.", n.End),
		op.New("requests", "Requests lists the requests that wait.", brief{n}.Requests),
		op.New("requests/one", "Request describes one request that waits, with nothing left out.", n.Request),
		op.Stream("watch", "WatchRequests yields the requests that wait, at once and again at every change.", watch.Requests(brief{n})),
		op.New("requests/quorum", "RoundQuorum says whose answers are enough for the open round with a whole id.", n.RoundQuorum),
		op.New("approve", "Approve lets this member release its shadow for one request.", n.Approve),
		op.New("deny", "Deny refuses this member's shadow for one request.", n.Deny),
		op.New("decide", "Decide approves or denies many requests at once, or none of them. An approval may stand for later ones.", n.Decide),
		op.New("standing", "Standing lists the standing approvals in force.", n.Standing),
		op.New("standing/end", "EndStanding ends one standing approval.", n.EndStanding),
		op.New("cancel", "Cancel withdraws a request that this node made.", n.Cancel),
		op.New("cancel/many", "CancelMany withdraws several requests that this node made, or all.", n.CancelMany),
		op.New("veto", "Veto casts or lifts a veto.", n.Veto),
		op.New("vetoes", "Vetoes lists the vetoes in force.", n.Vetoes),
		op.New("audit", "Audit returns one page of the audit log.", n.Audit),
		op.New("audit/verify", "VerifyAudit checks the audit chain, and returns its head.", n.VerifyAudit),
		op.New("audit/group", "GroupAudit gathers and verifies the members' audit logs, and returns one page of the group's record.", n.GroupAudit),
		op.New("audit/witnessed", "Witnessed lists what this node holds of the other members' audit logs.", n.Witnessed),
		op.New("audit/acknowledge", "Acknowledge ends this node's warnings about one member's audit log, and returns what it held before.", n.Acknowledge),

		op.New("safes", "Safes lists the safes, each with all its charters.", n.Safes),
		op.New("recipient", "Recipient returns the age recipient of a safe, if files can be sealed to it.", n.Recipient),
		op.New("wrap", "Wrap seals the key of one age file to a safe, and begins no round.", n.Wrap),
		op.New("seen", "Seen tells what a board file must hold for this node to seal by it.", n.Seen),
		op.New("inspect", "Inspect describes the stanzas of a header that are for this group, and begins no round.", n.Inspect),

		op.New("offline/request", "OfflineRequest makes a request to carry to the members by hand.", n.OfflineRequest),
		op.New("offline/answer", "OfflineAnswer answers a request that came by hand.", n.OfflineAnswer),
		op.New("offline/finish", "OfflineFinish recovers a secret from the answers that came back by hand.", n.OfflineFinish),
		op.New("offline/request-file", "OfflineUnwrapRequest makes the request for a sealed file's key, to carry to the holders by hand.", n.OfflineUnwrapRequest),
		op.New("offline/finish-file", "OfflineUnwrap computes a sealed file's key from the answers that came back by hand.", n.OfflineUnwrap),
		op.New("offline/request-charter", "OfflineChangeSafe proposes a safe's next charter, to carry to the holders by hand.", n.OfflineChangeSafe),
		op.New("offline/finish-charter", "OfflineFinishSafe writes the charter that the answers which came back by hand endorse.", n.OfflineFinishSafe),
		op.New("offline/finish-link", "OfflineFinishLink stores the council or succession that the answers which came back by hand endorse.", n.OfflineFinishLink),

		op.New("board/log", "Log lists the board's records, oldest first.", n.Log),
		op.New("board/export", "Export returns the board as a file.", n.Export),
		op.New("board/import", "Import adds the records of a board file.", n.Import).UpTo(op.MaxMessage),
		op.New("board/export-plan", "PlanExport lists the records of an export, for a board that is too large to hold.", n.PlanExport),
		op.New("board/records", "Records returns the bytes of the first of the named records, a page at a time.", n.Records),
		op.New("board/import-stream", "ImportStream is Import for a file that is too large to hold.", n.ImportStream),
		op.New("board/export-slim", "ExportSlim returns a board file with only what a client needs to find and trust the members.", n.ExportSlim),
		op.New("board/pin", "Pin makes only the given records and their ancestors count. With none, it unpins.", n.Pin),
		op.New("board/trust", "Trust lets a restored member release shadows without a sync.", n.Trust),

		op.New("dealer/deal", "Deal adds a secret to the board.", n.Deal),
		op.New("dealer/redeal", "Redeal deals a stage's secret anew under other terms.", n.Redeal),
		op.New("dealer/revoke", "Revoke retires stages.", n.Revoke),
		op.New("dealer/refresh", "Refresh opens a new epoch, and deals every live stage into it.", n.Refresh),
		op.New("dealer/create-safe", "CreateSafe writes the first charter of a safe.", n.CreateSafe),
		op.New("dealer/change-safe", "ChangeSafe proposes a safe's next charter, and writes it once the holders have endorsed it.", n.ChangeSafe),
		op.New("dealer/close-safe", "CloseSafe closes one charter of a safe, so that its files no longer open.", n.CloseSafe),
		op.New("dealer/add-members", "AddMembers opens a new epoch with more members, and moves no stage.", n.AddMembers),
		op.New("dealer/add-client", "AddClient puts the node of a card on the roster as a client.", n.AddClient),
		op.New("dealer/add-clients", "AddClients admits several clients as one change, all or none.", n.AddClients).UpTo(8 * op.MaxRequest),
		op.New("dealer/remove-client", "RemoveClient takes a client off the roster.", n.RemoveClient),
		op.New("dealer/retire-member", "RetireMember expels a member.", n.RetireMember),
		op.New("dealer/forget", "Forget erases the dealer's share seeds, and ends its open rounds.", n.Forget),
		op.New("dealer/unadopted", "Unadopted syncs, and lists the records that this dealer did not write.", n.Unadopted),
		op.New("dealer/adopt", "Adopt accepts records that this dealer did not write.", n.Adopt),
		op.New("dealer/set-council", "SetCouncil sets the members who can replace the dealer. Cancelling it leaves a waiting round open.", n.SetCouncil).Resuming(),
		op.New("dealer/reinstate", "Reinstate publishes a void charter again.", n.Reinstate),

		op.New("council", "Council describes the dealer, the council and its chain.", n.Council),
		op.New("council/draft", "DraftSuccession says what appointing a dealer would void, and proposes nothing.", n.DraftSuccession),
		op.New("council/appoint", "Appoint proposes a draft, and stores it once the council has endorsed it. Cancelling it leaves the round open.", n.Appoint).Resuming(),
		op.New("council/review", "ReviewVoid syncs, and says what the node's operator has yet to consent to.", n.ReviewVoid),
		op.New("council/accept", "Accept consents to what a review showed.", n.Accept),
	}
}
