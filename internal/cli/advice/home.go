package advice

import "msssd/api"

// homeRow words the problems of a home's files.
func homeRow(api.Reason) row { return row{} }
