package advice

import "msssd/api"

// nodeRow words the problems of a node's operations.
func nodeRow(api.Reason) row { return row{} }
