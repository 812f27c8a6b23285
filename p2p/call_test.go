package p2p

import (
	"bytes"
	"context"
	"errors"
	"strings"
	"testing"
)

func TestCallsCarryAnySize(t *testing.T) {
	eachTransport(t, func(t *testing.T, listen []string) {
		m1 := daemon(t, "m1", Options{Listen: listen, Roster: admit("m1", "laptop")})
		laptop := visitor(t, "laptop", Options{Roster: []Peer{at(m1)}})
		for _, size := range []int{0, 1, firstChunk + 1, writeChunk, writeChunk + 1, MaxMessage} {
			request := bytes.Repeat([]byte("0123456"), size/7+1)[:size]
			mustEcho(t, laptop, "m1", request)
			mustEcho(t, m1, "laptop", request)
		}
		_, err := laptop.Call(t.Context(), key("m1"), make([]byte, MaxMessage+1))
		wantRefusal(t, err, "size limit")
	})
}

func TestHandlerErrorsReachTheCaller(t *testing.T) {
	m1 := daemon(t, "m1", Options{Roster: admit("laptop"), Handle: func(_ context.Context, from Key, request []byte) ([]byte, error) {
		if from != key("laptop") || len(request) == 0 {
			return make([]byte, MaxMessage+1), nil
		}
		return nil, errors.New(string(request))
	}})
	laptop := visitor(t, "laptop", Options{Roster: []Peer{at(m1)}})
	_, err := laptop.Call(t.Context(), key("m1"), []byte("no such stage"))
	wantRefusal(t, err, "no such stage")
	_, err = laptop.Call(t.Context(), key("m1"), nil)
	wantRefusal(t, err, "size limit")
	_, err = laptop.Call(t.Context(), key("m1"), []byte(strings.Repeat("€", 5000)))
	if err.Error() != strings.Repeat("€", maxRefusal/3) {
		t.Fatalf("a long error arrived as %d bytes", len(err.Error()))
	}
}

// With the way back shut the handler must get the whole request, and with the
// way out shut the caller must get the whole reply: one flight each way.
func TestCallTakesOneRoundTrip(t *testing.T) {
	t.Parallel()
	asked, proceed := make(chan struct{}), make(chan struct{})
	m1 := daemon(t, "m1", Options{Roster: admit("laptop"), Handle: func(ctx context.Context, _ Key, request []byte) ([]byte, error) {
		select {
		case asked <- struct{}{}:
			<-proceed
		case <-ctx.Done():
		}
		return request, nil
	}})
	wire := newProxy(t, m1)
	laptop := visitor(t, "laptop", Options{Roster: []Peer{{Key: key("m1"), Hints: []string{wire.addr}}}})
	check(t, laptop.Connect(t.Context(), key("m1")))

	wire.hold(false, true)
	result := make(chan error)
	go func() {
		_, err := laptop.Call(t.Context(), key("m1"), make([]byte, 8<<10))
		result <- err
	}()
	receive(t, asked)
	wire.hold(true, false)
	close(proceed)
	check(t, receive(t, result))
	wire.mu.Lock()
	defer wire.mu.Unlock()
	if len(wire.links) != 1 {
		t.Fatalf("the call got round the proxy's hold by %d connections", len(wire.links))
	}
}

func TestHandlerEndsWithItsCallerOrHost(t *testing.T) {
	eachTransport(t, func(t *testing.T, listen []string) {
		held, ended := make(chan struct{}), make(chan error, 1)
		m1 := daemon(t, "m1", Options{Listen: listen, Roster: admit("laptop"), Handle: func(ctx context.Context, _ Key, _ []byte) ([]byte, error) {
			held <- struct{}{}
			<-ctx.Done()
			ended <- ctx.Err()
			return nil, ctx.Err()
		}})
		for _, c := range []struct {
			want string
			end  func(cancel func(), caller *Host)
		}{
			{"cancelled", func(cancel func(), _ *Host) { cancel() }},
			{"this host is closed", func(_ func(), caller *Host) { check(t, caller.Close()) }},
			{"connection", func(func(), *Host) { check(t, m1.Close()) }},
		} {
			laptop := visitor(t, "laptop", Options{Roster: []Peer{at(m1)}})
			ctx, cancel := context.WithCancel(t.Context())
			result := make(chan error)
			go func() {
				_, err := laptop.Call(ctx, key("m1"), nil)
				result <- err
			}()
			receive(t, held)
			c.end(cancel, laptop)
			if err := receive(t, ended); !errors.Is(err, context.Canceled) {
				t.Fatalf("the handler ended by %v", err)
			}
			err := receive(t, result)
			if refusal := new(RemoteError); err == nil || errors.As(err, &refusal) || c.want != "connection" && err.Error() != c.want {
				t.Fatalf("got %#v, want %q", err, c.want)
			}
			cancel()
		}
	})
}

func TestCallBackReachesTheCallingProcess(t *testing.T) {
	ready := make(chan *Host, 1)
	m1 := daemon(t, "m1", Options{Roster: admit("laptop"), Handle: func(ctx context.Context, from Key, _ []byte) ([]byte, error) {
		return (<-ready).Call(ctx, from, nil)
	}})
	var hosts []*Host
	for _, name := range []string{"first", "second"} {
		h := visitor(t, "laptop", Options{Roster: []Peer{at(m1)}, Handle: func(context.Context, Key, []byte) ([]byte, error) {
			return []byte(name), nil
		}})
		check(t, h.Connect(t.Context(), key("m1")))
		hosts = append(hosts, h)
	}
	for i, want := range []string{"first", "second"} {
		ready <- m1
		if got, err := hosts[i].Call(t.Context(), key("m1"), nil); string(got) != want {
			t.Fatalf("%q answered for %q, error %v", got, want, err)
		}
	}
}

func TestUnknownProtocolIsNamed(t *testing.T) {
	eachTransport(t, func(t *testing.T, listen []string) {
		m1 := daemon(t, "m1", Options{Listen: listen, Roster: admit("laptop")})
		m1.net.RemoveStreamHandler(callProtocol)
		laptop := visitor(t, "laptop", Options{Roster: []Peer{at(m1)}})
		_, err := laptop.Call(t.Context(), key("m1"), []byte("hello"))
		wantError(t, err, "does not speak /msssd/call/1")
	})
}
