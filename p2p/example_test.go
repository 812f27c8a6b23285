package p2p_test

import (
	"context"
	"crypto/ed25519"
	"fmt"

	"msssd/p2p"
)

func Example() {
	memberPublic, memberKey, _ := ed25519.GenerateKey(nil)
	clientPublic, clientKey, _ := ed25519.GenerateKey(nil)

	member, err := p2p.New(p2p.Options{
		Key:    memberKey,
		Roster: []p2p.Peer{{Key: p2p.Key(clientPublic)}},
		Serve:  true,
		Listen: []string{"/ip4/127.0.0.1/tcp/0"},
		Handle: func(_ context.Context, _ p2p.Key, request []byte) ([]byte, error) {
			return append([]byte("hello, "), request...), nil
		},
	})
	if err != nil {
		fmt.Println(err)
		return
	}
	defer member.Close()

	client, err := p2p.New(p2p.Options{
		Key:    clientKey,
		Roster: []p2p.Peer{{Key: p2p.Key(memberPublic), Hints: member.Addrs()}},
	})
	if err != nil {
		fmt.Println(err)
		return
	}
	defer client.Close()

	reply, err := client.Call(context.Background(), p2p.Key(memberPublic), []byte("laptop"))
	fmt.Println(string(reply), err)
	// Output: hello, laptop <nil>
}
