package api

import "io"

// ExportPlan lists what an export holds. Records never change, so it stays good while the board grows.
type ExportPlan struct {
	// Heads are the roots of the CAR file.
	Heads []string `json:"heads"`
	// Records come parents first.
	Records []string `json:"records"`
}

// RecordsRequest names records of the board.
type RecordsRequest struct {
	CIDs []string `json:"cids"`
}

// RecordsPage holds the bytes of the first records that were asked for: about 1 MiB, and at least one.
type RecordsPage struct {
	Records [][]byte `json:"records"`
}

// Upload is a file of any size. On the socket, its bytes follow this object and a line feed.
type Upload struct {
	// Name is what errors call the file.
	Name string `json:"name"`
	// Data is read only once the operation has begun.
	Data io.Reader `json:"-"`
}
