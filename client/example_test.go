package client_test

import (
	"context"
	"errors"
	"fmt"
	"log"

	"msssd/api"
	"msssd/client"
)

// The examples run in a group of three members, with MSSSD_HOME set to the home
// of m1. The bundle "prod" needs no approval, and "root-ca" needs one.

func Example() {
	node, err := client.New("")
	if err != nil {
		log.Fatal(err)
	}
	secret, err := node.Recover(context.Background(), api.RecoverRequest{Stage: "prod", Reason: "start the shop"})
	if err != nil {
		log.Fatal(err)
	}
	user, err := client.Value(secret, "DB_USER")
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%s\n", user)
	// Output: shop
}

func Example_errors() {
	node, err := client.New("")
	if err != nil {
		log.Fatal(err)
	}
	_, err = node.Recover(context.Background(), api.RecoverRequest{Stage: "misspelt"})
	if failure, ok := errors.AsType[*api.Error](err); ok {
		fmt.Println("exit code", int(failure.Code), errors.Is(err, api.BadInput))
	}

	nobody, err := client.New("/nonexistent")
	if err != nil {
		log.Fatal(err)
	}
	_, err = nobody.Status(context.Background(), api.Query{})
	fmt.Println(err, errors.Is(err, client.ErrNoDaemon))
	// Output:
	// exit code 2 true
	// no daemon is running in /nonexistent true
}

// Cancelling a recovery leaves its request open, until Cancel withdraws it.
func ExampleWithProgress() {
	node, err := client.New("")
	if err != nil {
		log.Fatal(err)
	}
	ctx, cancel := context.WithCancel(context.Background())
	rounds := make(chan api.RoundProgress, 1)
	ctx = client.WithProgress(ctx, func(news api.Progress) {
		if news.Round != nil && ctx.Err() == nil {
			rounds <- *news.Round
			cancel()
		}
	})
	_, err = node.Recover(ctx, api.RecoverRequest{Stage: "root-ca"})
	if cancel(); !errors.Is(err, context.Canceled) {
		log.Fatal(err)
	}
	round := <-rounds
	fmt.Printf("%s waits for %d approval\n", round.Stage, round.Threshold)

	request, err := node.Cancel(context.Background(), api.RoundRef{ID: round.ID})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(request.State)
	// Output:
	// root-ca waits for 1 approval
	// cancelled
}

func ExampleClient_WatchRequests() {
	node, err := client.New("")
	if err != nil {
		log.Fatal(err)
	}
	ctx, stop := context.WithCancel(context.Background())
	go func() { // stands for a requester elsewhere
		defer stop()
		if _, err := node.Recover(ctx, api.RecoverRequest{Stage: "root-ca", Reason: "renew"}); err != nil {
			log.Fatal(err)
		}
	}()

	for requests, err := range node.WatchRequests(ctx, api.None{}) {
		if errors.Is(err, context.Canceled) {
			break
		} else if err != nil {
			log.Fatal(err)
		}
		for _, r := range requests {
			if r.WaitsFor == "operator" {
				// A real program asks a person here: the requester wrote the reason.
				fmt.Printf("%s asks for %s: %s\n", r.Requester, r.Stage, r.Reason)
				if _, err := node.Approve(context.Background(), api.RoundRef{ID: r.ID}); err != nil {
					log.Fatal(err)
				}
			}
		}
	}
	// Output: m1 asks for root-ca: renew
}
