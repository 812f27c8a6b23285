package api

// AddClientsRequest admits several clients as one change.
type AddClientsRequest struct {
	Cards []File `json:"cards"`
}
