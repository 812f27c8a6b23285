// Package api names a node's operations and their JSON. The node implements
// them, the control socket carries them, and the commands show them.
//
// Ids are text: CIDs in base32, key ids and round ids in hex. Text that other
// people wrote is already escaped. Lists are never nil.
package api

import (
	"context"
	"errors"
)

// Service is everything that can be asked of a node. Errors carry a fault.Kind.
type Service interface {
	Status(context.Context, Query) (Status, error)
	Stages(context.Context, Query) ([]Stage, error)
	Drill(context.Context, DrillRequest) ([]Drill, error)
	Probe(context.Context, None) ([]Probe, error)

	Log(context.Context, None) ([]Record, error)
	Export(context.Context, ExportRequest) (File, error)
	Import(context.Context, File) (Imported, error)
	// Pin with no CID unpins.
	Pin(context.Context, PinRequest) (Pinned, error)
	// Trust lets a restored member release shadows without a sync.
	Trust(context.Context, None) (None, error)

	// Recover reports progress. Cancelling it leaves a waiting round open.
	Recover(context.Context, RecoverRequest) (Secret, error)
	// End passes over rounds that are not open.
	End(context.Context, EndRequest) (None, error)
	Requests(context.Context, Query) ([]Request, error)
	Approve(context.Context, RoundRef) (Request, error)
	Deny(context.Context, RoundRef) (Request, error)
	Cancel(context.Context, RoundRef) (Request, error)
	Veto(context.Context, VetoRequest) (Veto, error)
	// Vetoes lists the vetoes in force.
	Vetoes(context.Context, None) ([]Veto, error)
	Audit(context.Context, AuditQuery) (AuditPage, error)
	VerifyAudit(context.Context, AuditHead) (AuditHead, error)

	OfflineRequest(context.Context, RecoverRequest) (OfflineRequest, error)
	OfflineAnswer(context.Context, OfflineAnswerRequest) (OfflineAnswer, error)
	OfflineFinish(context.Context, OfflineFinishRequest) (Secret, error)

	// The dealer's operations sync first, report progress, store their
	// records, and then hand them to the members.
	Deal(context.Context, DealRequest) (Change, error)
	Redeal(context.Context, RedealRequest) (Change, error)
	Revoke(context.Context, RevokeRequest) (Change, error)
	Refresh(context.Context, RefreshRequest) (Change, error)
	AddClient(context.Context, File) (Change, error)
	RemoveClient(context.Context, RetireRequest) (Change, error)
	RetireMember(context.Context, RetireRequest) (Change, error)
	Forget(context.Context, None) (Forgotten, error)
	// Unadopted syncs, and lists the records that this dealer did not write.
	Unadopted(context.Context, None) ([]Record, error)
	Adopt(context.Context, AdoptRequest) (None, error)
}

// ErrClosing ends a Recover whose node is shutting down. Nothing is lost: ask
// again through whichever node has the home next.
var ErrClosing = errors.New("the node is shutting down")

// None is an empty request or result.
type None struct{}

// Query says how fresh a report must be.
type Query struct {
	// Local keeps a node with no daemon from syncing before it reports.
	Local bool `json:"local"`
}

// File is the content of a file that the user named.
type File struct {
	Name string `json:"name"` // for messages
	Data []byte `json:"data"`
}
