package e2e

import (
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"net/textproto"
	"strings"
	"testing"
	"time"

	"msssd/internal/harness"
	"msssd/test/e2e/rig"
)

// notifyBy makes a member notify with one of the runbook's scripts.
func notifyBy(t *testing.T, member rig.Node, name string, args ...string) {
	t.Helper()
	_, script, found := strings.Cut(rig.Read(t, "../../docs/approving.md"), "# usage: "+name)
	equal(t, "the runbook has "+name, found, true)
	script, _, _ = strings.Cut(script, "```")
	command := fmt.Sprintf(`"env", "no_proxy=*", "sh", %q`, rig.File(t, name, "#"+script))
	for _, arg := range args {
		command += fmt.Sprintf(", %q", arg)
	}
	reload(t, member, "[notify]\ntimeout = \"1m\"\ncommand = ["+command+"]", reloaded)
}

// takeMail speaks enough SMTP to receive one message.
func takeMail(listener net.Listener, inbox chan<- string) {
	conn, err := listener.Accept()
	if err != nil {
		return
	}
	defer conn.Close()
	smtp := textproto.NewConn(conn)
	for err = smtp.PrintfLine("220 ready"); err == nil; {
		var line string
		if line, err = smtp.ReadLine(); line == "DATA" {
			_ = smtp.PrintfLine("354 go on")
			mail, _ := smtp.ReadDotBytes()
			inbox <- string(mail)
		}
		_ = smtp.PrintfLine("250 ok")
	}
}

func TestRunbookNotifications(t *testing.T) {
	t.Parallel()
	harness.Need(t, "jq")
	harness.Need(t, "curl")
	mails, posts := make(chan string, 1), make(chan string, 1)
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	rig.Check(t, err)
	defer listener.Close()
	go takeMail(listener, mails)
	webhook := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		posts <- string(body)
	}))
	defer webhook.Close()

	g := rig.Up(t, 2)
	notifyBy(t, g.M(1), "notify-mail", "smtp://"+listener.Addr().String(), "ops@example.org")
	notifyBy(t, g.M(2), "notify-webhook", rig.File(t, "webhook.conf", fmt.Sprintf("url = %q\n", webhook.URL)))
	g.Dealer.Deal("key", "ca --threshold 2")
	_, id := ask(g.M(1), "ca --reason", "why\n.\nBcc: $(id)")

	for inbox, phrases := range map[chan string][]string{
		mails: {"Subject: msssd: ca requested\n", "Round " + id + " of m1", "\nReason: why\\n.\\nBcc: $(id)\n"},
		posts: {`"text": "msssd: ca requested, round ` + id + ` of m1, seen at m2"`},
	} {
		select {
		case got := <-inbox:
			for _, phrase := range phrases {
				equal(t, got+" holds "+phrase, strings.Contains(got, phrase), true)
			}
		case <-time.After(harness.Patience):
			t.Fatalf("nothing arrived with %q", phrases)
		}
	}
}
