// Code generated from internal/node/routes.go by "go generate ./internal/operation". DO NOT EDIT.

package client

import (
	"context"
	"iter"

	"msssd/api"
	"msssd/internal/operation"
	"msssd/internal/socket"
)

// Status describes the node and its view of the group.
func (c *Client) Status(ctx context.Context, request api.Query) (api.Status, error) {
	return socket.Call[api.Status](ctx, (*socket.Caller)(c), operation.Route{Name: "status"}, &request)
}

// Stages lists the live stages.
func (c *Client) Stages(ctx context.Context, request api.Query) ([]api.Stage, error) {
	return socket.Call[[]api.Stage](ctx, (*socket.Caller)(c), operation.Route{Name: "stages"}, &request)
}

// Drill finds out who could serve each stage and open charter, and recovers nothing.
func (c *Client) Drill(ctx context.Context, request api.DrillRequest) ([]api.Drill, error) {
	return socket.Call[[]api.Drill](ctx, (*socket.Caller)(c), operation.Route{Name: "drill"}, &request)
}

// Probe compares the other members' clocks and boards with the node's.
func (c *Client) Probe(ctx context.Context, request api.None) ([]api.Probe, error) {
	return socket.Call[[]api.Probe](ctx, (*socket.Caller)(c), operation.Route{Name: "probe"}, &request)
}

// Recover asks the members for a secret. Cancelling it leaves a waiting round open.
// It goes on across a restart of the daemon.
func (c *Client) Recover(ctx context.Context, request api.RecoverRequest) (api.Secret, error) {
	return socket.Resume[api.Secret](ctx, (*socket.Caller)(c), operation.Route{Name: "recover", Kind: operation.Resumable}, &request, &request.Timeout)
}

// FindStage describes the stage that Recover would open, and asks for no shadow. A client fetches only that stage.
// It goes on across a restart of the daemon.
func (c *Client) FindStage(ctx context.Context, request api.RecoverRequest) (api.Stage, error) {
	return socket.Resume[api.Stage](ctx, (*socket.Caller)(c), operation.Route{Name: "recover/find", Kind: operation.Resumable}, &request, &request.Timeout)
}

// Unwrap asks a safe's holders for the key of one sealed file. Cancelling it leaves a waiting round open.
// It goes on across a restart of the daemon.
func (c *Client) Unwrap(ctx context.Context, request api.UnwrapRequest) (api.FileKey, error) {
	return socket.Resume[api.FileKey](ctx, (*socket.Caller)(c), operation.Route{Name: "unwrap", Kind: operation.Resumable}, &request, &request.Timeout)
}

// End closes the rounds that a recovery kept open, and passes over any others.
func (c *Client) End(ctx context.Context, request api.EndRequest) (api.None, error) {
	return socket.Call[api.None](ctx, (*socket.Caller)(c), operation.Route{Name: "end"}, &request)
}

// Requests lists the requests that wait.
func (c *Client) Requests(ctx context.Context, request api.Query) ([]api.Request, error) {
	return socket.Call[[]api.Request](ctx, (*socket.Caller)(c), operation.Route{Name: "requests"}, &request)
}

// Request describes one request that waits, with nothing left out.
func (c *Client) Request(ctx context.Context, request api.RoundRef) (api.Request, error) {
	return socket.Call[api.Request](ctx, (*socket.Caller)(c), operation.Route{Name: "requests/one"}, &request)
}

// WatchRequests yields the requests that wait, at once and again at every change.
// A slow loop may miss states in between, and a restart of the daemon may repeat
// one. The sequence ends with an error, such as that of ctx.
func (c *Client) WatchRequests(ctx context.Context, request api.None) iter.Seq2[[]api.Request, error] {
	return socket.Stream[[]api.Request](ctx, (*socket.Caller)(c), operation.Route{Name: "watch", Kind: operation.Endless}, &request)
}

// RoundQuorum says whose answers are enough for the open round with a whole id.
func (c *Client) RoundQuorum(ctx context.Context, request api.RoundRef) (api.RoundQuorum, error) {
	return socket.Call[api.RoundQuorum](ctx, (*socket.Caller)(c), operation.Route{Name: "requests/quorum"}, &request)
}

// Approve lets this member release its shadow for one request.
func (c *Client) Approve(ctx context.Context, request api.RoundRef) (api.Request, error) {
	return socket.Call[api.Request](ctx, (*socket.Caller)(c), operation.Route{Name: "approve"}, &request)
}

// Deny refuses this member's shadow for one request.
func (c *Client) Deny(ctx context.Context, request api.RoundRef) (api.Request, error) {
	return socket.Call[api.Request](ctx, (*socket.Caller)(c), operation.Route{Name: "deny"}, &request)
}

// Decide approves or denies many requests at once, or none of them. An approval may stand for later ones.
func (c *Client) Decide(ctx context.Context, request api.DecideRequest) (api.Decided, error) {
	return socket.Call[api.Decided](ctx, (*socket.Caller)(c), operation.Route{Name: "decide"}, &request)
}

// Standing lists the standing approvals in force.
func (c *Client) Standing(ctx context.Context, request api.None) ([]api.Standing, error) {
	return socket.Call[[]api.Standing](ctx, (*socket.Caller)(c), operation.Route{Name: "standing"}, &request)
}

// EndStanding ends one standing approval.
func (c *Client) EndStanding(ctx context.Context, request api.RoundRef) (api.Standing, error) {
	return socket.Call[api.Standing](ctx, (*socket.Caller)(c), operation.Route{Name: "standing/end"}, &request)
}

// Cancel withdraws a request that this node made.
func (c *Client) Cancel(ctx context.Context, request api.RoundRef) (api.Request, error) {
	return socket.Call[api.Request](ctx, (*socket.Caller)(c), operation.Route{Name: "cancel"}, &request)
}

// CancelMany withdraws several requests that this node made, or all.
func (c *Client) CancelMany(ctx context.Context, request api.CancelRequest) ([]api.Request, error) {
	return socket.Call[[]api.Request](ctx, (*socket.Caller)(c), operation.Route{Name: "cancel/many"}, &request)
}

// Veto casts or lifts a veto.
func (c *Client) Veto(ctx context.Context, request api.VetoRequest) (api.Veto, error) {
	return socket.Call[api.Veto](ctx, (*socket.Caller)(c), operation.Route{Name: "veto"}, &request)
}

// Vetoes lists the vetoes in force.
func (c *Client) Vetoes(ctx context.Context, request api.None) ([]api.Veto, error) {
	return socket.Call[[]api.Veto](ctx, (*socket.Caller)(c), operation.Route{Name: "vetoes"}, &request)
}

// Audit returns one page of the audit log.
func (c *Client) Audit(ctx context.Context, request api.AuditQuery) (api.AuditPage, error) {
	return socket.Call[api.AuditPage](ctx, (*socket.Caller)(c), operation.Route{Name: "audit"}, &request)
}

// VerifyAudit checks the audit chain, and returns its head.
func (c *Client) VerifyAudit(ctx context.Context, request api.AuditHead) (api.AuditHead, error) {
	return socket.Call[api.AuditHead](ctx, (*socket.Caller)(c), operation.Route{Name: "audit/verify"}, &request)
}

// GroupAudit gathers and verifies the members' audit logs, and returns one page of the group's record.
func (c *Client) GroupAudit(ctx context.Context, request api.GroupAuditQuery) (api.GroupAuditPage, error) {
	return socket.Call[api.GroupAuditPage](ctx, (*socket.Caller)(c), operation.Route{Name: "audit/group"}, &request)
}

// Witnessed lists what this node holds of the other members' audit logs.
func (c *Client) Witnessed(ctx context.Context, request api.None) ([]api.Witnessed, error) {
	return socket.Call[[]api.Witnessed](ctx, (*socket.Caller)(c), operation.Route{Name: "audit/witnessed"}, &request)
}

// Acknowledge ends this node's warnings about one member's audit log, and returns what it held before.
func (c *Client) Acknowledge(ctx context.Context, request api.AcknowledgeRequest) (api.Witnessed, error) {
	return socket.Call[api.Witnessed](ctx, (*socket.Caller)(c), operation.Route{Name: "audit/acknowledge"}, &request)
}

// Safes lists the safes, each with all its charters.
func (c *Client) Safes(ctx context.Context, request api.Query) ([]api.Safe, error) {
	return socket.Call[[]api.Safe](ctx, (*socket.Caller)(c), operation.Route{Name: "safes"}, &request)
}

// Recipient returns the age recipient of a safe, if files can be sealed to it.
func (c *Client) Recipient(ctx context.Context, request api.SealRequest) (api.Recipient, error) {
	return socket.Call[api.Recipient](ctx, (*socket.Caller)(c), operation.Route{Name: "recipient"}, &request)
}

// Wrap seals the key of one age file to a safe, and begins no round.
func (c *Client) Wrap(ctx context.Context, request api.WrapRequest) (api.Wrapped, error) {
	return socket.Call[api.Wrapped](ctx, (*socket.Caller)(c), operation.Route{Name: "wrap"}, &request)
}

// Seen tells what a board file must hold for this node to seal by it.
func (c *Client) Seen(ctx context.Context, request api.None) (api.Seen, error) {
	return socket.Call[api.Seen](ctx, (*socket.Caller)(c), operation.Route{Name: "seen"}, &request)
}

// Inspect describes the stanzas of a header that are for this group, and begins no round.
func (c *Client) Inspect(ctx context.Context, request api.Header) ([]api.SealedFile, error) {
	return socket.Call[[]api.SealedFile](ctx, (*socket.Caller)(c), operation.Route{Name: "inspect"}, &request)
}

// OfflineRequest makes a request to carry to the members by hand.
func (c *Client) OfflineRequest(ctx context.Context, request api.RecoverRequest) (api.OfflineRequest, error) {
	return socket.Call[api.OfflineRequest](ctx, (*socket.Caller)(c), operation.Route{Name: "offline/request"}, &request)
}

// OfflineAnswer answers a request that came by hand.
func (c *Client) OfflineAnswer(ctx context.Context, request api.OfflineAnswerRequest) (api.OfflineAnswer, error) {
	return socket.Call[api.OfflineAnswer](ctx, (*socket.Caller)(c), operation.Route{Name: "offline/answer"}, &request)
}

// OfflineFinish recovers a secret from the answers that came back by hand.
func (c *Client) OfflineFinish(ctx context.Context, request api.OfflineFinishRequest) (api.Secret, error) {
	return socket.Call[api.Secret](ctx, (*socket.Caller)(c), operation.Route{Name: "offline/finish"}, &request)
}

// OfflineUnwrapRequest makes the request for a sealed file's key, to carry to the holders by hand.
func (c *Client) OfflineUnwrapRequest(ctx context.Context, request api.UnwrapRequest) (api.OfflineRequest, error) {
	return socket.Call[api.OfflineRequest](ctx, (*socket.Caller)(c), operation.Route{Name: "offline/request-file"}, &request)
}

// OfflineUnwrap computes a sealed file's key from the answers that came back by hand.
func (c *Client) OfflineUnwrap(ctx context.Context, request api.OfflineUnwrapRequest) (api.FileKey, error) {
	return socket.Call[api.FileKey](ctx, (*socket.Caller)(c), operation.Route{Name: "offline/finish-file"}, &request)
}

// OfflineChangeSafe proposes a safe's next charter, to carry to the holders by hand.
func (c *Client) OfflineChangeSafe(ctx context.Context, request api.ChangeSafeRequest) (api.OfflineRequest, error) {
	return socket.Call[api.OfflineRequest](ctx, (*socket.Caller)(c), operation.Route{Name: "offline/request-charter"}, &request)
}

// OfflineFinishSafe writes the charter that the answers which came back by hand endorse.
func (c *Client) OfflineFinishSafe(ctx context.Context, request api.OfflineEndorsements) (api.Change, error) {
	return socket.Call[api.Change](ctx, (*socket.Caller)(c), operation.Route{Name: "offline/finish-charter"}, &request)
}

// OfflineFinishLink stores the council or succession that the answers which came back by hand endorse.
func (c *Client) OfflineFinishLink(ctx context.Context, request api.OfflineEndorsements) (api.LinkChange, error) {
	return socket.Call[api.LinkChange](ctx, (*socket.Caller)(c), operation.Route{Name: "offline/finish-link"}, &request)
}

// Log lists the board's records, oldest first.
func (c *Client) Log(ctx context.Context, request api.None) ([]api.Record, error) {
	return socket.Call[[]api.Record](ctx, (*socket.Caller)(c), operation.Route{Name: "board/log"}, &request)
}

// Export returns the board as a file.
func (c *Client) Export(ctx context.Context, request api.ExportRequest) (api.File, error) {
	return socket.Call[api.File](ctx, (*socket.Caller)(c), operation.Route{Name: "board/export"}, &request)
}

// Import adds the records of a board file.
func (c *Client) Import(ctx context.Context, request api.File) (api.Imported, error) {
	return socket.Call[api.Imported](ctx, (*socket.Caller)(c), operation.Route{Name: "board/import", Limit: 1432704340}, &request)
}

// PlanExport lists the records of an export, for a board that is too large to hold.
func (c *Client) PlanExport(ctx context.Context, request api.ExportRequest) (api.ExportPlan, error) {
	return socket.Call[api.ExportPlan](ctx, (*socket.Caller)(c), operation.Route{Name: "board/export-plan"}, &request)
}

// Records returns the bytes of the first of the named records, a page at a time.
func (c *Client) Records(ctx context.Context, request api.RecordsRequest) (api.RecordsPage, error) {
	return socket.Call[api.RecordsPage](ctx, (*socket.Caller)(c), operation.Route{Name: "board/records"}, &request)
}

// ImportStream is Import for a file that is too large to hold.
func (c *Client) ImportStream(ctx context.Context, request api.Upload) (api.Imported, error) {
	return socket.Call[api.Imported](ctx, (*socket.Caller)(c), operation.Route{Name: "board/import-stream"}, &request)
}

// ExportSlim returns a board file with only what a client needs to find and trust the members.
func (c *Client) ExportSlim(ctx context.Context, request api.None) (api.File, error) {
	return socket.Call[api.File](ctx, (*socket.Caller)(c), operation.Route{Name: "board/export-slim"}, &request)
}

// Pin makes only the given records and their ancestors count. With none, it unpins.
func (c *Client) Pin(ctx context.Context, request api.PinRequest) (api.Pinned, error) {
	return socket.Call[api.Pinned](ctx, (*socket.Caller)(c), operation.Route{Name: "board/pin"}, &request)
}

// Trust lets a restored member release shadows without a sync.
func (c *Client) Trust(ctx context.Context, request api.None) (api.None, error) {
	return socket.Call[api.None](ctx, (*socket.Caller)(c), operation.Route{Name: "board/trust"}, &request)
}

// Deal adds a secret to the board.
func (c *Client) Deal(ctx context.Context, request api.DealRequest) (api.Change, error) {
	return socket.Call[api.Change](ctx, (*socket.Caller)(c), operation.Route{Name: "dealer/deal"}, &request)
}

// Redeal deals a stage's secret anew under other terms.
func (c *Client) Redeal(ctx context.Context, request api.RedealRequest) (api.Change, error) {
	return socket.Call[api.Change](ctx, (*socket.Caller)(c), operation.Route{Name: "dealer/redeal"}, &request)
}

// Revoke retires stages.
func (c *Client) Revoke(ctx context.Context, request api.RevokeRequest) (api.Change, error) {
	return socket.Call[api.Change](ctx, (*socket.Caller)(c), operation.Route{Name: "dealer/revoke"}, &request)
}

// Refresh opens a new epoch, and deals every live stage into it.
func (c *Client) Refresh(ctx context.Context, request api.RefreshRequest) (api.Change, error) {
	return socket.Call[api.Change](ctx, (*socket.Caller)(c), operation.Route{Name: "dealer/refresh"}, &request)
}

// CreateSafe writes the first charter of a safe.
func (c *Client) CreateSafe(ctx context.Context, request api.CreateSafeRequest) (api.Change, error) {
	return socket.Call[api.Change](ctx, (*socket.Caller)(c), operation.Route{Name: "dealer/create-safe"}, &request)
}

// ChangeSafe proposes a safe's next charter, and writes it once the holders have endorsed it.
func (c *Client) ChangeSafe(ctx context.Context, request api.ChangeSafeRequest) (api.Change, error) {
	return socket.Call[api.Change](ctx, (*socket.Caller)(c), operation.Route{Name: "dealer/change-safe"}, &request)
}

// CloseSafe closes one charter of a safe, so that its files no longer open.
func (c *Client) CloseSafe(ctx context.Context, request api.CloseSafeRequest) (api.Change, error) {
	return socket.Call[api.Change](ctx, (*socket.Caller)(c), operation.Route{Name: "dealer/close-safe"}, &request)
}

// AddMembers opens a new epoch with more members, and moves no stage.
func (c *Client) AddMembers(ctx context.Context, request api.AddMembersRequest) (api.Change, error) {
	return socket.Call[api.Change](ctx, (*socket.Caller)(c), operation.Route{Name: "dealer/add-members"}, &request)
}

// AddClient puts the node of a card on the roster as a client.
func (c *Client) AddClient(ctx context.Context, request api.File) (api.Change, error) {
	return socket.Call[api.Change](ctx, (*socket.Caller)(c), operation.Route{Name: "dealer/add-client"}, &request)
}

// AddClients admits several clients as one change, all or none.
func (c *Client) AddClients(ctx context.Context, request api.AddClientsRequest) (api.Change, error) {
	return socket.Call[api.Change](ctx, (*socket.Caller)(c), operation.Route{Name: "dealer/add-clients", Limit: 268435456}, &request)
}

// RemoveClient takes a client off the roster.
func (c *Client) RemoveClient(ctx context.Context, request api.RetireRequest) (api.Change, error) {
	return socket.Call[api.Change](ctx, (*socket.Caller)(c), operation.Route{Name: "dealer/remove-client"}, &request)
}

// RetireMember expels a member.
func (c *Client) RetireMember(ctx context.Context, request api.RetireRequest) (api.Change, error) {
	return socket.Call[api.Change](ctx, (*socket.Caller)(c), operation.Route{Name: "dealer/retire-member"}, &request)
}

// Forget erases the dealer's share seeds, and ends its open rounds.
func (c *Client) Forget(ctx context.Context, request api.None) (api.Forgotten, error) {
	return socket.Call[api.Forgotten](ctx, (*socket.Caller)(c), operation.Route{Name: "dealer/forget"}, &request)
}

// Unadopted syncs, and lists the records that this dealer did not write.
func (c *Client) Unadopted(ctx context.Context, request api.None) ([]api.Record, error) {
	return socket.Call[[]api.Record](ctx, (*socket.Caller)(c), operation.Route{Name: "dealer/unadopted"}, &request)
}

// Adopt accepts records that this dealer did not write.
func (c *Client) Adopt(ctx context.Context, request api.AdoptRequest) (api.None, error) {
	return socket.Call[api.None](ctx, (*socket.Caller)(c), operation.Route{Name: "dealer/adopt"}, &request)
}

// SetCouncil sets the members who can replace the dealer. Cancelling it leaves a waiting round open.
// It goes on across a restart of the daemon.
func (c *Client) SetCouncil(ctx context.Context, request api.SetCouncilRequest) (api.LinkChange, error) {
	return socket.Resume[api.LinkChange](ctx, (*socket.Caller)(c), operation.Route{Name: "dealer/set-council", Kind: operation.Resumable}, &request, &request.Timeout)
}

// Reinstate publishes a void charter again.
func (c *Client) Reinstate(ctx context.Context, request api.ReinstateRequest) (api.Change, error) {
	return socket.Call[api.Change](ctx, (*socket.Caller)(c), operation.Route{Name: "dealer/reinstate"}, &request)
}

// Council describes the dealer, the council and its chain.
func (c *Client) Council(ctx context.Context, request api.Query) (api.Council, error) {
	return socket.Call[api.Council](ctx, (*socket.Caller)(c), operation.Route{Name: "council"}, &request)
}

// DraftSuccession says what appointing a dealer would void, and proposes nothing.
func (c *Client) DraftSuccession(ctx context.Context, request api.SuccessionRequest) (api.SuccessionDraft, error) {
	return socket.Call[api.SuccessionDraft](ctx, (*socket.Caller)(c), operation.Route{Name: "council/draft"}, &request)
}

// Appoint proposes a draft, and stores it once the council has endorsed it. Cancelling it leaves the round open.
// It goes on across a restart of the daemon.
func (c *Client) Appoint(ctx context.Context, request api.AppointRequest) (api.LinkChange, error) {
	return socket.Resume[api.LinkChange](ctx, (*socket.Caller)(c), operation.Route{Name: "council/appoint", Kind: operation.Resumable}, &request, &request.Timeout)
}

// ReviewVoid syncs, and says what the node's operator has yet to consent to.
func (c *Client) ReviewVoid(ctx context.Context, request api.Query) (api.VoidReview, error) {
	return socket.Call[api.VoidReview](ctx, (*socket.Caller)(c), operation.Route{Name: "council/review"}, &request)
}

// Accept consents to what a review showed.
func (c *Client) Accept(ctx context.Context, request api.Consent) (api.None, error) {
	return socket.Call[api.None](ctx, (*socket.Caller)(c), operation.Route{Name: "council/accept"}, &request)
}
