package client_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"log"
	"os"
	"strings"

	"msssd/api"
	"msssd/client"
	"msssd/client/safe"
)

// The safe "files" lets each file's owners open it with no approval.
func Example_sealedFiles() {
	ctx := context.Background()
	node, err := client.New("")
	if err != nil {
		log.Fatal(err)
	}
	var file bytes.Buffer
	to := api.SealRequest{To: "files", Note: "the shop's key", For: []string{"m1"}}
	if _, err := safe.Seal(ctx, node, &file, strings.NewReader("open sesame\n"), to); err != nil {
		log.Fatal(err)
	}

	found, err := safe.Inspect(ctx, node, bytes.NewReader(file.Bytes()))
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%s, in %s, for %s\n", found[0].Note, found[0].Safe, found[0].Owners)

	ask := api.UnwrapRequest{Reason: "start the shop"}
	if _, err := safe.Unseal(ctx, node, os.Stdout, bytes.NewReader(file.Bytes()), ask); err != nil {
		log.Fatal(err)
	}

	_, err = safe.Unseal(ctx, node, io.Discard, bytes.NewReader(file.Bytes()[:file.Len()-1]), ask)
	fmt.Println("a cut copy fails its check:", errors.Is(err, api.Unverified))
	// Output:
	// the shop's key, in files, for [m1]
	// open sesame
	// a cut copy fails its check: true
}
