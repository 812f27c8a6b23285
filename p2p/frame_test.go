package p2p

import (
	"bytes"
	"encoding/hex"
	"errors"
	"io"
	"runtime"
	"testing"

	"google.golang.org/protobuf/encoding/protowire"
)

func gossipRPC(message string) []byte {
	const fieldData = 2
	inner := protowire.AppendString(protowire.AppendTag(nil, fieldData, protowire.BytesType), message)
	return protowire.AppendBytes(protowire.AppendTag(nil, fieldPublish, protowire.BytesType), inner)
}

func gossipFrame(message string) []byte { return protowire.AppendBytes(nil, gossipRPC(message)) }

func TestWireFormatIsPinned(t *testing.T) {
	var wire bytes.Buffer
	check(t, writeFrame(&wire, callPreamble, frameMessage, []byte("hi"), func() {}))
	check(t, writeFrame(&wire, "", frameRefusal, []byte("no"), func() {}))
	if want := "\x13/multistream/1.0.0\n\x0e/msssd/call/1\n\x00\x00\x00\x00\x02hi\x01\x00\x00\x00\x02no"; wire.String() != want {
		t.Errorf("got %q, want %q", &wire, want)
	}
	// The digest is SHA-256 of "abc".
	const abc = "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad"
	if got := daemon(t, "m1", Options{Group: "abc"}).gossip.topic; got != "/msssd/gossip/1/"+abc {
		t.Errorf("the topic is %s", got)
	}
	if got := hex.EncodeToString([]byte(messageID([]byte("abc")))); got != abc {
		t.Errorf("the message id is %s", got)
	}
}

func TestAHeaderAloneAllocatesLittle(t *testing.T) {
	const runs = 100
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	for range runs {
		if _, err := readReply(bytes.NewReader(appendHeader(nil, frameMessage, MaxMessage))); !errors.Is(err, io.EOF) {
			t.Fatal(err)
		}
	}
	runtime.ReadMemStats(&after)
	if each := (after.TotalAlloc - before.TotalAlloc) / runs; each > 4*firstChunk {
		t.Fatalf("%d bytes for each header", each)
	}
}

func FuzzFrame(f *testing.F) {
	f.Add([]byte("\x00\x00\x00\x00\x02hi"))
	f.Add([]byte("\x01\x00\x00\x00\x02no and more"))
	f.Add([]byte("\x00\xff\xff\xff\xff"))
	f.Add([]byte("\x02\x00\x00\x00\x00"))
	f.Fuzz(func(t *testing.T, wire []byte) {
		r := bytes.NewReader(wire)
		body, err := readReply(r)
		kind := frameMessage
		if refusal := new(RemoteError); errors.As(err, &refusal) {
			kind, body = frameRefusal, []byte(refusal.Text)
		} else if err != nil {
			return
		}
		var again bytes.Buffer
		check(t, writeFrame(&again, "", kind, body, func() {}))
		if !bytes.Equal(again.Bytes(), wire[:len(wire)-r.Len()]) {
			t.Fatalf("%x reads as %x", wire, again.Bytes())
		}
	})
}

func FuzzGossipFrame(f *testing.F) {
	f.Add(gossipRPC("record"))
	f.Add(append(gossipRPC(""), 0x1a, 2, 0x1a, 0))
	f.Add(bytes.Repeat(gossipRPC(""), gossipBurst+1))
	f.Fuzz(func(t *testing.T, frame []byte) {
		messages, _, _ := splitRPC(frame)
		if len(messages) > gossipBurst || len(bytes.Join(messages, nil)) > len(frame) {
			t.Fatalf("%d bytes hold %d messages", len(frame), len(messages))
		}
	})
}

func FuzzPeerRecord(f *testing.F) {
	genuine := signed(f, "m1", "m1", 1, "/ip4/192.0.2.1/tcp/1", "/p2p/"+key("m2").id().String()+"/p2p-circuit")
	f.Add(genuine)
	h := visitor(f, "laptop", Options{Roster: admit("m1")})
	f.Fuzz(func(t *testing.T, raw []byte) {
		if h.AddPeerRecords([][]byte{raw}) && !bytes.Equal(raw, genuine) {
			t.Fatalf("kept %x", raw)
		}
	})
}

func FuzzAddress(f *testing.F) {
	f.Add("/dns/m1.example/udp/1/quic-v1/p2p/" + key("m1").id().String())
	f.Add("/ip6/::1/tcp/1/p2p/" + key("m1").id().String() + "/p2p-circuit")
	f.Fuzz(func(t *testing.T, text string) {
		once := addrTexts(parseHints([]string{text}))
		if twice := addrTexts(parseHints(once)); len(once) > 0 && (len(twice) == 0 || once[0] != twice[0]) {
			t.Fatalf("%q reads as %q, then as %q", text, once, twice)
		}
	})
}
