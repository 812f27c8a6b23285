package control

import (
	"bytes"
	"context"
	"crypto/rand"
	"errors"
	"io"
	"strings"
	"testing"
	"testing/iotest"

	"msssd/api"
	"msssd/internal/fault"
	"msssd/internal/operation"
	"msssd/internal/reason"
)

// uploading serves one operation that takes a file, and returns its client.
func uploading(t *testing.T, take func(context.Context, api.Upload) (api.Imported, error)) (*Client, *Server) {
	h := newHome(t)
	server, err := Serve(h.SocketPath(), []operation.Operation{operation.New("board/import-stream", "", take)}, nil, quiet)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = server.Close() })
	return clientOf(t, h, nil), server
}

func TestAnUploadArrivesWholeOrFails(t *testing.T) {
	file, ended := bytes.Repeat([]byte("line\n"), operation.MaxRequest/4), make(chan error, 1)
	d, _ := uploading(t, func(_ context.Context, in api.Upload) (api.Imported, error) {
		got, err := io.ReadAll(in.Data)
		if ended <- err; err == nil && (in.Name != "a\nb" || !bytes.Equal(got, file)) {
			t.Errorf("%q came with %d bytes of %d", in.Name, len(got), len(file))
		}
		return api.Imported{New: 1}, err
	})
	if got, err := d.ImportStream(t.Context(), api.Upload{Name: "a\nb", Data: bytes.NewReader(file)}); err != nil || got.New != 1 || <-ended != nil {
		t.Fatal(got, err)
	}
	broken := io.MultiReader(strings.NewReader("half"), iotest.ErrReader(fault.Input.Errorf("bad sector")))
	if _, err := d.ImportStream(t.Context(), api.Upload{Data: broken}); fault.KindOf(err) != fault.Input || err.Error() != "bad sector" {
		t.Errorf("the caller got %v", err)
	}
	if <-ended == nil {
		t.Error("the node took half a file for the whole")
	}
}

func TestARefusalEndsAnEndlessUpload(t *testing.T) {
	d, _ := uploading(t, func(context.Context, api.Upload) (api.Imported, error) { return api.Imported{}, errors.New("no board") })
	if _, err := d.ImportStream(t.Context(), api.Upload{Data: rand.Reader}); err == nil || err.Error() != "no board" {
		t.Errorf("got %v", err)
	}
}

func TestAStalledUploadDoesNotHoldUpTheNode(t *testing.T) {
	begun := make(chan struct{})
	d, server := uploading(t, func(_ context.Context, in api.Upload) (api.Imported, error) {
		close(begun)
		_, err := io.ReadAll(in.Data)
		return api.Imported{}, err
	})
	silent, w := io.Pipe()
	defer w.Close()
	done := inBackground(func() error {
		_, err := d.ImportStream(t.Context(), api.Upload{Data: silent})
		return err
	})
	<-begun
	if err := server.Close(); err != nil || <-done == nil {
		t.Errorf("closing gave %v, or the upload succeeded", err)
	}
}

// The commands then send the same file by the older route.
func TestANodeWithoutTheRouteLeavesTheFileUnread(t *testing.T) {
	h, file := newHome(t), strings.NewReader("board")
	daemon(t, h, &fake{})
	if _, err := clientOf(t, h, nil).ImportStream(t.Context(), api.Upload{Data: file}); !errors.Is(err, reason.NoSuchRoute) || file.Len() != len("board") {
		t.Errorf("got %v, with %d bytes left", err, file.Len())
	}
}
