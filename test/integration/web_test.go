//go:build integration

package integration

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"

	"msssd/api"
	"msssd/internal/harness"
	"msssd/test/e2e/rig"
)

// A visit is m1's operator at the page, which nginx serves as the docs say.
type visit struct {
	*browser
	rig.Group
	url       string
	requester rig.Node
}

func TestThePageInABrowser(t *testing.T) {
	g := rig.Up(t, 4)
	notifications := g.M(1).Path("notifications")
	g.M(1).Configure(fmt.Sprintf("[notify]\ncommand = ['tee', '-a', %q]", notifications))
	url, pin := behindNginx(t, g, g.M(1))
	v := visit{newBrowser(t, pin), g, url, g.Client("deploy")}

	v.enrols()
	id := v.approvesASecret()
	harness.Eventually(t, "the request's url in a notification", func() bool {
		return strings.Contains(rig.Read(t, notifications), `"url":"`+url+"/request/"+id+`"`)
	})
	v.deniesAFileFullOfMarkup()
	v.vetoesAndLifts()
	v.approvesExactlyTheBatchShown()
	v.letsAnApprovalStandAndEndsIt()
	v.leavesTheAnswer()
	v.endorsesASafesNewTerms()
	v.endorsesASuccession()
	v.looksBack()
	v.losesTheMemberAndThenThePasskey()
	v.decidesAtTheMachine()
}

// pending waits for n requests about a name at a member.
func (v visit) pending(member rig.Node, name string, n int) (found []api.Request) {
	v.t.Helper()
	harness.Eventually(v.t, fmt.Sprintf("%d requests for %s at %s", n, name, member.Name), func() bool {
		found = slices.DeleteFunc(harness.JSON[[]api.Request](member.Run("requests --json")), func(r api.Request) bool {
			return !strings.HasPrefix(r.Stage, name) || r.State != "pending"
		})
		return len(found) == n
	})
	return found
}

func (v visit) audited(event, stage string, times int) {
	v.t.Helper()
	log := v.M(1).Audit("")
	named := slices.DeleteFunc(slices.Clone(log), func(e api.AuditEntry) bool {
		return e.Event != event || !strings.HasPrefix(e.Stage, stage) || !strings.Contains(e.Detail, `passkey "legal phone"`)
	})
	if len(named) != times {
		v.t.Fatalf("want %s %s %d times with the passkey, in %+v", stage, event, times, log)
	}
}

func (v visit) enrols() {
	v.open(v.url, "Sign in")
	v.hides("m1")
	v.inspect("signin")
	link := strings.TrimSpace(v.M(1).Do("web invite --name", "legal phone").Exits(0, "█").Stdout)
	v.open(link, "Create a passkey")
	v.inspect("invitation")
	v.press("Create a passkey", "Nothing needs you")
	v.inspect("inbox-empty")
	v.M(1).Run("web invite --name", "legal phone").Exits(2, "already a passkey")
	v.open(link, "already used")
	v.inspect("invitation-used")
	v.open(v.url+"/group", "legal phone")
	v.press("Sign out", "Sign in with a passkey")
	v.press("Sign in with a passkey", "Nothing needs you")
}

func (v visit) approvesASecret() (id string) {
	v.Dealer.Deal("the key", "root-ca --threshold 2 --allow deploy")
	recovery := v.requester.Start("recover root-ca --reason", "Sign the new intermediate certificate, ticket SEC-412")
	v.press("root-ca", "own words", "SEC-412", "Any 2 of these 4") // it came without a reload
	v.hides("Veto")
	v.inspect("request")
	v.desktop("light")
	v.inspect("request-desktop")
	v.phone("light")

	v.recognises(false)
	v.press("Approve", "was not confirmed")
	v.inspect("request-unconfirmed")
	id = v.pending(v.M(1), "root-ca", 1)[0].ID
	v.recognises(true)
	v.press("Approve", "You approved the request.", "Handed over")
	v.inspect("request-approved")
	v.audited("approved", "root-ca", 1)
	v.M(2).Do("approve", id)
	recovery.Prints("the key")
	v.shows("This request is over")
	v.inspect("request-over")
	v.open(v.url+"/request/"+strings.Repeat("0", 64), "no record")
	v.inspect("request-unknown")
	return id
}

func (v visit) deniesAFileFullOfMarkup() {
	const nasty = "<img src=x onerror=alert(1)><a href=//x>https://evil.example</a> \u202egpj.exe\x1b[2J\nApproved by m2 שלום WWWWWWWWWWWWWWWWWWWWWWWWWWWWWWWWWWWWWWWW"
	v.Dealer.Do("dealer safe create contracts --allow deploy --quorum", "m1 and 1 of (m2, m3, m4)")
	file := rig.File(v.t, "file.age", v.M(1).Pipe("text", "seal --armor --to contracts --note", nasty).Exits(0).Stdout)
	unseal := v.requester.Start("unseal "+file+" --reason", nasty)
	v.open(v.url+"/request/"+v.pending(v.M(1), "contracts", 1)[0].ID, "<img src=x onerror=alert(1)>", `\u202egpj.exe\x1b[2J\nApproved`, "Both of these")
	if made := must(v.browser, chromedp.Evaluate[int](`document.querySelectorAll("blockquote > bdi:only-child:not(:has(*))").length`)); made != 2 {
		v.t.Errorf("%d of the note and the reason are bare text, want both", made)
	}
	v.inspect("request-file-markup")
	v.press("Deny", "You denied the request.")
	v.audited("denied", "contracts", 1)
	unseal.Fails(4, "m1")
}

func (v visit) vetoesAndLifts() {
	v.Dealer.Deal("x", "break-glass --threshold 2 --delay 2d --allow deploy")
	const why = "The database is down and on-call is locked out"
	recovery := v.requester.Start("recover break-glass --reason", why)
	v.open(v.url+"/request/"+v.pending(v.M(1), "break-glass", 1)[0].ID, "once the waiting period is over")
	v.phone("dark")
	v.inspect("request-delayed")
	v.press("Veto", "Your veto is in force.", "Lift your veto")
	recovery.Fails(4, "m1")
	v.inspect("request-vetoed")
	v.audited("vetoed", "break-glass", 1)
	v.press("Inbox", "Vetoes in force")
	v.inspect("inbox-veto")
	v.press("is barred from", "Lift your veto")
	v.press("Lift your veto", "You lifted your veto.")
	v.M(1).Run("vetoes --json").Prints("[]\n")
	v.requester.Start("recover break-glass --reason", why)
	v.pending(v.M(1), "break-glass", 1)
	v.phone("light")
}

func (v visit) approvesExactlyTheBatchShown() {
	for _, name := range []string{"db", "mail", "payments", "late"} {
		v.Dealer.Deal("x", "prod/"+name+" --threshold 2 --allow m2")
	}
	for _, name := range []string{"db", "mail", "payments"} {
		v.M(2).Start("recover prod/"+name+" --reason", "Move to the new data centre")
	}
	v.open(v.url, "3 requests")
	v.inspect("inbox")
	v.press("3 requests", "prod/db", "prod/mail", "prod/payments", "Approve all 3")
	v.inspect("batch")
	v.M(2).Start("recover prod/late")
	v.shows("This has changed")
	v.hides("prod/late")
	v.inspect("batch-changed")
	v.press("Approve all 3", "You approved 3 requests.", "Waiting for you", "prod/late")
	v.hides("Your decision")
	v.inspect("batch-decided")
	v.audited("approved", "prod/", 3)
	v.pending(v.M(1), "prod/late", 1)
}

func (v visit) letsAnApprovalStandAndEndsIt() {
	v.Dealer.Deal("a token", "signing --threshold 2 --allow deploy")
	first := v.requester.Start("recover signing --reason", "Release 4.2")
	id := v.pending(v.M(1), "signing", 1)[0].ID
	v.open(v.url + "/request/" + id)
	v.press("More ways to approve", "later requests")
	must(v.browser, chromedp.SendKeys(chromedp.CSS("[name=hours]"), "For 8"))
	v.shows("At most this many times")
	must(v.browser, chromedp.SendKeys(chromedp.CSS("[name=uses]"), "3"))
	v.inspect("request-options")
	v.press("Approve on these terms", "approved for 8 hours")
	v.pending(v.M(2), "signing", 1)
	v.M(2).Do("approve --for 1h", id)
	first.Prints("a token")
	v.requester.Run("recover signing").Prints("a token")

	v.press("History", "Your standing approvals", "after 2 more uses", "Used 1 time")
	v.inspect("history-standing")
	v.press("End it now", "You ended the standing approval.")
	v.hides("Your standing approvals")
	v.audited("withdrawn", "signing", 1)
	v.M(1).Run("standing --json").Prints("[]\n")
}

func (v visit) leavesTheAnswer() {
	v.Dealer.Deal("x", "archive --threshold 2 --allow deploy")
	v.requester.Run("recover archive --timeout 1s").Exits(3)
	v.open(v.url + "/request/" + v.pending(v.M(1), "archive", 1)[0].ID)
	v.press("More ways to approve", "may be off")
	must(v.browser, chromedp.SendKeys(chromedp.CSS("[name=leave]"), " "))
	v.press("Approve on these terms", "so this member can be off", "was left with")
	v.inspect("request-left")
	v.M(2).Do("approve", v.pending(v.M(2), "archive", 1)[0].ID)
	v.requester.Run("recover archive").Prints("x")
}

func (v visit) endorsesASafesNewTerms() {
	change := v.Dealer.Start("dealer safe change contracts --delay 1h --quorum", "2 of (m1, m2, m3)")
	request := v.pending(v.M(2), "contracts", 1)[0]
	v.open(v.url)
	v.press("change the rules of contracts", "m1 and 1 of (m2, m3, m4)", "2 of (m1, m2, m3)", "old files too", "Removed")
	v.inspect("proposal")
	v.desktop("dark")
	v.inspect("proposal-desktop")
	v.phone("light")
	v.press("Approve", "You approved the request.")
	v.M(2).Do("approve --yes", request.ID)
	v.succeeds(change)
}

func (v visit) endorsesASuccession() {
	v.Dealer.Deal("x", "spare --threshold 2 --allow deploy") // for later, while this dealer still can
	v.Dealer.Do("dealer council set --quorum", "2 of (m1, m2, m3)")
	cut := v.Dealer.Status().Heads[0]
	v.Dealer.Do("dealer revoke root-ca")
	heir := v.Init("heir")
	appointing := v.M(2).Start("council appoint --yes --after "+cut, heir.Card(), "--reason", "The dealer's laptop was stolen")
	v.open(v.url)
	v.press("to replace the dealer", "heir", "for good", "would no longer count", "would bring back", "root-ca")
	v.inspect("succession")
	v.press("Approve", "You approved the request.")
	v.succeeds(appointing)
	v.audited("approved", "@council", 1)
	v.M(1).Run("council accept").Prints("There is nothing to accept.\n") // the page's approval was the consent
}

func (v visit) succeeds(p *rig.Process) {
	v.t.Helper()
	if ended := p.Wait(); ended.Code != 0 {
		v.t.Fatalf("exit code %d: %s", ended.Code, ended.Stderr)
	}
}

func (v visit) looksBack() {
	v.press("History", "SEC-412", "Opened", "Parts given by m1 and m2", "Not opened", "Denied by m1")
	v.press("Asked", `passkey "legal phone"`)
	v.inspect("history")
	v.press("Filter", "Who asked")
	must(v.browser, chromedp.SendKeys(chromedp.CSS("[name=what]"), "root-ca\r"))
	harness.Eventually(v.t, "only root-ca", func() bool {
		text := v.text()
		return strings.Contains(text, "SEC-412") && !strings.Contains(text, "break-glass")
	})
	v.inspect("history-filtered")
	v.open(v.url+"/history?who=nobody", "None matches")
	v.inspect("history-empty")

	v.Testnet("stop m4")
	v.open(v.url+"/history", "The records of m4 could not be read", "Not known")
	v.inspect("history-missing")
	v.press("Group", "Not reachable", "any 2 of 4 members", "1 to spare", "2 of (m1, m2, m3)", "The council")
	v.inspect("group")
}

func (v visit) losesTheMemberAndThenThePasskey() {
	v.press("Inbox", "Waiting for you")
	v.Testnet("stop m1")
	v.shows("Offline.")
	v.inspect("offline")
	v.Testnet("start m1")
	v.press("Sign in with a passkey", "Waiting for you")
	v.M(1).Do("web remove", "legal phone")
	v.shows("was removed")
	v.inspect("signin-removed")
	v.hides("break-glass")
	v.M(1).Run("web passkeys --json").Prints("[]\n")
}

func (v visit) decidesAtTheMachine() {
	link := v.localLink(v.M(3))
	v.desktop("light")
	v.open(link, "Waiting for you")
	v.inspect("local-inbox")
	v.press("break-glass", "Your decision")
	v.press("Deny", "You denied the request.")
	v.pending(v.M(3), "break-glass", 0)
	v.open(link, "already used")
	v.inspect("local-link-used")

	// m4 has no daemon, and was down when this was asked.
	v.requester.Start("recover spare --reason", "while m4 was away")
	v.pending(v.M(3), "spare", 1)
	v.open(v.localLink(v.M(4)), "not running", "while m4 was away")
	v.inspect("local-no-daemon")
}

func (v visit) localLink(member rig.Node) (link string) {
	served := member.Start("web open")
	harness.Eventually(v.t, "the link", func() bool { link = strings.TrimSpace(served.Output()); return link != "" })
	return link
}
