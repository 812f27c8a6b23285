package control

import (
	"context"
	"net/http"

	"msssd/api"
)

// A route is one operation, for both ends of the socket.
type route[In, Out any] struct {
	name string
	run  func(api.Service, context.Context, In) (Out, error)
}

// resumable says that the operation may be cut short and asked for again.
func (r route[In, Out]) resumable() bool { return r.name == "recover" }

func (r route[In, Out]) requestLimit() int64 {
	if r.name == "board/import" {
		return maxBoardMessage
	}
	return maxRequest
}

// handlers holds the server's end of every route, by name.
var handlers = map[string]func(*Server, http.ResponseWriter, *http.Request){}

func define[In, Out any](name string, run func(api.Service, context.Context, In) (Out, error)) route[In, Out] {
	r := route[In, Out]{name, run}
	handlers[name] = r.serve
	return r
}

var (
	statusRoute         = define("status", api.Service.Status)
	stagesRoute         = define("stages", api.Service.Stages)
	drillRoute          = define("drill", api.Service.Drill)
	probeRoute          = define("probe", api.Service.Probe)
	logRoute            = define("board/log", api.Service.Log)
	exportRoute         = define("board/export", api.Service.Export)
	importRoute         = define("board/import", api.Service.Import)
	pinRoute            = define("board/pin", api.Service.Pin)
	trustRoute          = define("board/trust", api.Service.Trust)
	recoverRoute        = define("recover", api.Service.Recover)
	endRoute            = define("end", api.Service.End)
	requestsRoute       = define("requests", api.Service.Requests)
	approveRoute        = define("approve", api.Service.Approve)
	denyRoute           = define("deny", api.Service.Deny)
	cancelRoute         = define("cancel", api.Service.Cancel)
	vetoRoute           = define("veto", api.Service.Veto)
	vetoesRoute         = define("vetoes", api.Service.Vetoes)
	auditRoute          = define("audit", api.Service.Audit)
	verifyAuditRoute    = define("audit/verify", api.Service.VerifyAudit)
	offlineRequestRoute = define("offline/request", api.Service.OfflineRequest)
	offlineAnswerRoute  = define("offline/answer", api.Service.OfflineAnswer)
	offlineFinishRoute  = define("offline/finish", api.Service.OfflineFinish)
	dealRoute           = define("dealer/deal", api.Service.Deal)
	redealRoute         = define("dealer/redeal", api.Service.Redeal)
	revokeRoute         = define("dealer/revoke", api.Service.Revoke)
	refreshRoute        = define("dealer/refresh", api.Service.Refresh)
	addClientRoute      = define("dealer/add-client", api.Service.AddClient)
	removeClientRoute   = define("dealer/remove-client", api.Service.RemoveClient)
	retireMemberRoute   = define("dealer/retire-member", api.Service.RetireMember)
	forgetRoute         = define("dealer/forget", api.Service.Forget)
	unadoptedRoute      = define("dealer/unadopted", api.Service.Unadopted)
	adoptRoute          = define("dealer/adopt", api.Service.Adopt)
)
