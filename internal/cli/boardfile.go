package cli

import (
	"context"
	"errors"
	"io"
	"os"

	"golang.org/x/sys/unix"

	"msssd/api"
	"msssd/client"
	"msssd/internal/carfile"
	"msssd/internal/fault"
	"msssd/internal/home"
	"msssd/internal/reason"
	"msssd/protocol/board"
)

// recordsAsked bounds the ids in one request for a page.
const recordsAsked = 256

// planExport returns what writes the node's board, and holds one page of it at a time.
func planExport(ctx context.Context, node *client.Client, req api.ExportRequest) (fill func(io.Writer) error, _ error) {
	plan, err := node.PlanExport(ctx, req)
	if errors.Is(err, reason.NoSuchRoute) { // a daemon of an earlier release
		whole, err := node.Export(ctx, req)
		return func(w io.Writer) error {
			_, err := w.Write(whole.Data)
			return err
		}, err
	}
	return func(w io.Writer) error { return writePlanned(ctx, node, plan, w) }, err
}

func writePlanned(ctx context.Context, node *client.Client, plan api.ExportPlan, w io.Writer) (err error) {
	heads := make([][32]byte, len(plan.Heads))
	for i, head := range plan.Heads {
		if heads[i], err = board.ParseCID(head); err != nil {
			return err
		}
	}
	return carfile.Write(w, heads, func(yield func([]byte, error) bool) {
		for left := plan.Records; len(left) > 0; {
			page, err := node.Records(ctx, api.RecordsRequest{CIDs: left[:min(len(left), recordsAsked)]})
			if err == nil && (len(page.Records) == 0 || len(page.Records) > len(left)) {
				err = errors.New("the node sent other records than were asked for")
			}
			if err != nil {
				yield(nil, err)
				return
			}
			for _, raw := range page.Records {
				if !yield(raw, nil) {
					return
				}
			}
			left = left[len(page.Records):]
		}
	})
}

// importBoard takes a file that has arrived whole. A pipe could be fed by the
// command that has the home, and that one waits for this call before it ends.
func (a *app) importBoard(ctx context.Context, whole *carfile.File) (api.Imported, error) {
	file := api.Upload{Name: whole.Name, Data: whole.Reader()}
	node, err := a.client(ctx)
	if err != nil {
		return api.Imported{}, err
	}
	imported, err := node.ImportStream(ctx, file)
	if !errors.Is(err, reason.NoSuchRoute) {
		return imported, err
	}
	// A daemon of an earlier release takes it only whole.
	data, err := io.ReadAll(io.LimitReader(file.Data, carfile.MaxSize+1))
	if err != nil {
		return imported, err
	}
	return node.Import(ctx, api.File{Name: file.Name, Data: data})
}

// boardStream opens path, or standard input for "-". The caller calls done.
func (a *app) boardStream(ctx context.Context, path string) (_ api.Upload, done func(), _ error) {
	in, err := a.openStream(ctx, path, boardInput.noun)
	if err != nil {
		return api.Upload{}, nil, err
	}
	info, err := in.file.Stat()
	switch {
	case err != nil:
	case info.IsDir():
		_, err = in.file.Read(make([]byte, 1))
	case info.Mode().IsRegular() && info.Size() > carfile.MaxStreamed:
		err = fault.Input.Errorf("it is too large: a board is at most %d MiB", carfile.MaxStreamed>>20)
	case info.Mode().IsRegular():
		return api.Upload{Name: in.name, Data: in.file}, in.Close, nil
	}
	if err != nil {
		in.Close()
		return api.Upload{}, nil, unreadable(in.name, err)
	}
	// The pipe lets Ctrl-C end a wait for input.
	r, w := io.Pipe()
	go func() {
		_, err := io.Copy(w, in)
		w.CloseWithError(err)
	}()
	stop := context.AfterFunc(ctx, func() { w.CloseWithError(ctx.Err()) })
	return api.Upload{Name: in.name, Data: r}, func() {
		stop()
		_ = r.Close()
		in.Close()
	}, nil
}

// openBoard checks the board file at path. The caller calls done.
func (a *app) openBoard(ctx context.Context, path string) (_ *carfile.File, done func(), _ error) {
	in, closeInput, err := a.boardStream(ctx, path)
	if err != nil {
		return nil, nil, err
	}
	// The home must have room for the board anyway, and the temporary directory may be memory.
	dir := os.TempDir()
	if h, err := home.Locate(a.homeDir); err == nil && unix.Access(h.Dir, unix.W_OK) == nil {
		dir = h.Dir
	}
	file, err := carfile.Open(ctx, in.Name, in.Data, dir)
	if err != nil {
		closeInput()
		return nil, nil, err
	}
	return file, func() {
		file.Close()
		closeInput()
	}, nil
}
