package control

import (
	"context"

	"msssd/api"
)

// service gives a door the methods of api.Service.
type service struct{ door *Door }

var _ api.Service = (*Door)(nil)

func (s service) Status(ctx context.Context, in api.Query) (api.Status, error) {
	return statusRoute.call(ctx, s.door, in)
}

func (s service) Stages(ctx context.Context, in api.Query) ([]api.Stage, error) {
	return stagesRoute.call(ctx, s.door, in)
}

func (s service) Drill(ctx context.Context, in api.DrillRequest) ([]api.Drill, error) {
	return drillRoute.call(ctx, s.door, in)
}

func (s service) Probe(ctx context.Context, in api.None) ([]api.Probe, error) {
	return probeRoute.call(ctx, s.door, in)
}

func (s service) Log(ctx context.Context, in api.None) ([]api.Record, error) {
	return logRoute.call(ctx, s.door, in)
}

func (s service) Export(ctx context.Context, in api.ExportRequest) (api.File, error) {
	return exportRoute.call(ctx, s.door, in)
}

func (s service) Import(ctx context.Context, in api.File) (api.Imported, error) {
	return importRoute.call(ctx, s.door, in)
}

func (s service) Pin(ctx context.Context, in api.PinRequest) (api.Pinned, error) {
	return pinRoute.call(ctx, s.door, in)
}

func (s service) Trust(ctx context.Context, in api.None) (api.None, error) {
	return trustRoute.call(ctx, s.door, in)
}

func (s service) End(ctx context.Context, in api.EndRequest) (api.None, error) {
	return endRoute.call(ctx, s.door, in)
}

func (s service) Requests(ctx context.Context, in api.Query) ([]api.Request, error) {
	return requestsRoute.call(ctx, s.door, in)
}

func (s service) Approve(ctx context.Context, in api.RoundRef) (api.Request, error) {
	return approveRoute.call(ctx, s.door, in)
}

func (s service) Deny(ctx context.Context, in api.RoundRef) (api.Request, error) {
	return denyRoute.call(ctx, s.door, in)
}

func (s service) Cancel(ctx context.Context, in api.RoundRef) (api.Request, error) {
	return cancelRoute.call(ctx, s.door, in)
}

func (s service) Veto(ctx context.Context, in api.VetoRequest) (api.Veto, error) {
	return vetoRoute.call(ctx, s.door, in)
}

func (s service) Vetoes(ctx context.Context, in api.None) ([]api.Veto, error) {
	return vetoesRoute.call(ctx, s.door, in)
}

func (s service) Audit(ctx context.Context, in api.AuditQuery) (api.AuditPage, error) {
	return auditRoute.call(ctx, s.door, in)
}

func (s service) VerifyAudit(ctx context.Context, in api.AuditHead) (api.AuditHead, error) {
	return verifyAuditRoute.call(ctx, s.door, in)
}

func (s service) OfflineRequest(ctx context.Context, in api.RecoverRequest) (api.OfflineRequest, error) {
	return offlineRequestRoute.call(ctx, s.door, in)
}

func (s service) OfflineAnswer(ctx context.Context, in api.OfflineAnswerRequest) (api.OfflineAnswer, error) {
	return offlineAnswerRoute.call(ctx, s.door, in)
}

func (s service) OfflineFinish(ctx context.Context, in api.OfflineFinishRequest) (api.Secret, error) {
	return offlineFinishRoute.call(ctx, s.door, in)
}

func (s service) Deal(ctx context.Context, in api.DealRequest) (api.Change, error) {
	return dealRoute.call(ctx, s.door, in)
}

func (s service) Redeal(ctx context.Context, in api.RedealRequest) (api.Change, error) {
	return redealRoute.call(ctx, s.door, in)
}

func (s service) Revoke(ctx context.Context, in api.RevokeRequest) (api.Change, error) {
	return revokeRoute.call(ctx, s.door, in)
}

func (s service) Refresh(ctx context.Context, in api.RefreshRequest) (api.Change, error) {
	return refreshRoute.call(ctx, s.door, in)
}

func (s service) AddClient(ctx context.Context, in api.File) (api.Change, error) {
	return addClientRoute.call(ctx, s.door, in)
}

func (s service) RemoveClient(ctx context.Context, in api.RetireRequest) (api.Change, error) {
	return removeClientRoute.call(ctx, s.door, in)
}

func (s service) RetireMember(ctx context.Context, in api.RetireRequest) (api.Change, error) {
	return retireMemberRoute.call(ctx, s.door, in)
}

func (s service) Forget(ctx context.Context, in api.None) (api.Forgotten, error) {
	return forgetRoute.call(ctx, s.door, in)
}

func (s service) Unadopted(ctx context.Context, in api.None) ([]api.Record, error) {
	return unadoptedRoute.call(ctx, s.door, in)
}

func (s service) Adopt(ctx context.Context, in api.AdoptRequest) (api.None, error) {
	return adoptRoute.call(ctx, s.door, in)
}
