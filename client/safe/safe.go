// Package safe seals, unseals and inspects streams through a node. The bytes
// stay in the calling program: only a header and a file key cross the socket.
// It stands apart from package client, which links no cryptography.
//
// An error is an [*api.Error], unless the call's context ended it or it came
// from the caller's own reader or writer.
package safe

import (
	"context"
	"errors"
	"io"

	"msssd/api"
	"msssd/client"
	"msssd/internal/fault"
	"msssd/internal/sealed"
	"msssd/internal/socket"
)

// Seal writes plaintext to dst as a sealed file. After an error, discard what dst got.
// Warnings go to [client.WithProgress].
func Seal(ctx context.Context, node *client.Client, dst io.Writer, plaintext io.Reader, to api.SealRequest) (api.SealedFile, error) {
	return seal(ctx, node, dst, plaintext, to, false)
}

// SealArmored is Seal for a file that is text.
func SealArmored(ctx context.Context, node *client.Client, dst io.Writer, plaintext io.Reader, to api.SealRequest) (api.SealedFile, error) {
	return seal(ctx, node, dst, plaintext, to, true)
}

func seal(ctx context.Context, node *client.Client, dst io.Writer, plaintext io.Reader, to api.SealRequest, armored bool) (file api.SealedFile, err error) {
	err = sealed.Write(dst, plaintext, armored, sealed.Remote(func(fileKey []byte) (api.Wrapped, error) {
		wrapped, err := node.Wrap(ctx, api.WrapRequest{Seal: to, Key: fileKey})
		file = wrapped.File
		return wrapped, err
	}))
	return file, public(err)
}

// Unseal asks the holders for the key of the sealed file in src, and writes its
// plaintext to dst. After an error, discard what dst got: it is authentic, but not whole.
//
// Of ask.Header it uses only the name. A round that people approved stays open
// until dst has everything, so a damaged copy or a full disk costs no approval.
// With ask.KeepOpen it stays open even then, and Unseal returns it for [client.Client.End].
func Unseal(ctx context.Context, node *client.Client, dst io.Writer, src io.Reader, ask api.UnwrapRequest) (openRounds []string, err error) {
	file, err := sealed.Read(src)
	if err != nil {
		return nil, public(err)
	}
	keepOpen := ask.KeepOpen
	ask.Header, ask.KeepOpen = file.Request(ask.Header.Name), true
	key, err := node.Unwrap(ctx, ask)
	if err != nil {
		return nil, err
	}
	if err := file.DecryptTo(dst, key.Key); err != nil || keepOpen || len(key.OpenRounds) == 0 {
		return key.OpenRounds, public(err)
	}
	if _, err := node.End(context.WithoutCancel(ctx), api.EndRequest{Rounds: key.OpenRounds}); err != nil {
		return key.OpenRounds, nil //nolint:nilerr // dst is whole, and the caller learns what is still open
	}
	return nil, nil
}

// Inspect reads the start of a sealed file, and describes it once for each safe
// of the node's group that it is sealed to. It begins no round.
func Inspect(ctx context.Context, node *client.Client, src io.Reader) ([]api.SealedFile, error) {
	file, err := sealed.Read(src)
	if err != nil {
		return nil, public(err)
	}
	return node.Inspect(ctx, file.Request(""))
}

func public(err error) error {
	if _, already := errors.AsType[*api.Error](err); already || fault.KindOf(err) == fault.Other {
		return err
	}
	return socket.Wording(nil).ErrorOf(err)
}
