package control

import (
	"bufio"
	"bytes"
	"errors"
	"net/http"
	"time"

	"msssd/api"
)

// readUpload reads the first line of a body, and leaves the rest to the
// operation. That has no deadline: a pipe may wait for a person, and holds no lock.
func readUpload(w http.ResponseWriter, req *http.Request, into *api.Upload) error {
	control := http.NewResponseController(w)
	if err := errors.Join(control.EnableFullDuplex(), control.SetReadDeadline(time.Now().Add(ioTimeout))); err != nil {
		return err
	}
	body := bufio.NewReaderSize(req.Body, 64<<10)
	first, err := body.ReadSlice('\n')
	if err != nil {
		return errors.New("the body must be one JSON object, a line feed, and the file")
	}
	if err := decodeRequest(bytes.NewReader(first), into); err != nil {
		return err
	}
	into.Data = body
	return control.SetReadDeadline(time.Time{})
}
