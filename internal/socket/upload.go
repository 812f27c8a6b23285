package socket

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"time"
)

// beginUpload is begin for a request whose body goes on. It holds the rest back,
// so that a caller who gets no header has used up nothing, and may ask again.
func beginUpload(conn net.Conn, name string, request []byte, deadline time.Time) (*http.Response, error) {
	if err := conn.SetDeadline(deadline); err != nil {
		return nil, err
	}
	// A server that rejects a request need not read it all, and says why all the same.
	fmt.Fprintf(conn, "POST /%s/%s HTTP/1.1\r\nHost: msssd\r\nConnection: close\r\nContent-Type: application/octet-stream\r\nTransfer-Encoding: chunked\r\n\r\n", Version, name)
	_ = writeChunk(conn, append(request, '\n'))
	response, err := http.ReadResponse(bufio.NewReader(conn), nil)
	_ = conn.SetDeadline(time.Time{}) // fails only once conn is closed, which the next read reports
	return response, err
}

// writeChunk ends the body if data is empty.
func writeChunk(conn net.Conn, data []byte) error {
	_, err := (&net.Buffers{fmt.Appendf(nil, "%x\r\n", len(data)), data, []byte("\r\n")}).WriteTo(conn)
	return err
}

// upload sends the rest of a body. If data fails, it reports that and closes
// conn with the body unfinished, so that the node takes no part for the whole.
func upload(conn net.Conn, data io.Reader, failed chan<- error) {
	buffer := make([]byte, 256<<10)
	for data != nil {
		n, err := data.Read(buffer)
		if n > 0 && writeChunk(conn, buffer[:n]) != nil {
			return // the node's last line says why, or its absence
		}
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			failed <- err
			_ = conn.Close()
			return
		}
	}
	_ = writeChunk(conn, nil)
}
