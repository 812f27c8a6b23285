package advice

import "msssd/api"

// protocolRow words the problems of the rules of the board, the rounds and the dealer.
func protocolRow(api.Reason) row { return row{} }
