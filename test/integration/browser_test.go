//go:build integration

package integration

import (
	"context"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/cdproto/webauthn"
	"github.com/chromedp/chromedp"

	"msssd/internal/harness"
	"msssd/test/e2e/rig"
)

var screens = flag.String("screens", "", "save a picture of each screen of the page in this directory")

// A browser is a chromium with one tab, and an authenticator like a phone's.
type browser struct {
	t             *testing.T
	ctx           context.Context
	authenticator webauthn.AuthenticatorID
}

// newBrowser starts one that trusts the certificate whose public key has the digest pin.
func newBrowser(t *testing.T, pin string) *browser {
	options := []chromedp.ExecAllocatorOption{
		chromedp.ExecPath(harness.Need(t, "chromium")), chromedp.WSURLReadTimeout(harness.Patience),
		chromedp.Flag("ignore-certificate-errors-spki-list", pin), chromedp.Flag("no-sandbox", os.Geteuid() == 0),
	}
	for name := range strings.FieldsSeq("headless disable-gpu disable-quic no-first-run disable-background-networking disable-component-update disable-sync no-proxy-server hide-scrollbars") {
		options = append(options, chromedp.Flag(name, true))
	}
	// Without a directory of ours, the allocator makes a fresh one and removes it.
	allocator, stop := chromedp.NewExecAllocator(context.WithoutCancel(t.Context()), options...)
	t.Cleanup(stop)
	ctx, closeTab := chromedp.NewContext(allocator)
	t.Cleanup(closeTab)
	rig.Check(t, chromedp.Do(ctx))

	messages, done := chromedp.Console(ctx), make(chan struct{})
	go func() {
		defer close(done)
		for m, err := range messages {
			if err != nil {
				return
			} else if m.IsException() || m.Source == "security" {
				t.Errorf("the browser's console says: %s", m)
			}
		}
	}()
	t.Cleanup(func() { closeTab(); <-done })

	_, err := chromedp.Call(ctx, webauthn.Enable, webauthn.EnableParams{})
	rig.Check(t, err)
	added, err := chromedp.Call(ctx, webauthn.AddVirtualAuthenticator, webauthn.AddVirtualAuthenticatorParams{Options: &webauthn.VirtualAuthenticatorOptions{
		Protocol: webauthn.AuthenticatorProtocolCtap2, Transport: webauthn.AuthenticatorTransportInternal,
		HasResidentKey: true, HasUserVerification: true, IsUserVerified: true, AutomaticPresenceSimulation: true,
	}})
	rig.Check(t, err)
	b := &browser{t, ctx, added.AuthenticatorID}
	b.phone("light")
	return b
}

func run[T any](b *browser, action chromedp.Action[T]) (T, error) {
	ctx, cancel := context.WithTimeout(b.ctx, harness.Patience)
	defer cancel()
	return chromedp.Run(ctx, action)
}

func must[T any](b *browser, action chromedp.Action[T]) T {
	b.t.Helper()
	result, err := run(b, action)
	rig.Check(b.t, err)
	return result
}

func (b *browser) phone(theme string) {
	b.display(theme, chromedp.EmulateViewport(360, 740, chromedp.EmulateScale(2), chromedp.EmulateMobile))
}

func (b *browser) desktop(theme string) { b.display(theme, chromedp.EmulateViewport(1200, 800)) }

func (b *browser) display(theme string, size chromedp.Action[chromedp.Void]) {
	must(b, size)
	_, err := chromedp.Call(b.ctx, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{Features: []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: theme}}})
	rig.Check(b.t, err)
}

// recognises says whether the device takes the finger that it is given.
func (b *browser) recognises(finger bool) {
	_, err := chromedp.Call(b.ctx, webauthn.SetUserVerified, webauthn.SetUserVerifiedParams{AuthenticatorID: b.authenticator, IsUserVerified: finger})
	rig.Check(b.t, err)
}

func (b *browser) open(url string, phrases ...string) {
	b.t.Helper()
	must(b, chromedp.Navigate(url))
	b.shows(phrases...)
}

// text is empty while the tab is between two pages.
func (b *browser) text() string {
	text, _ := run(b, chromedp.Evaluate[string](`document.readyState == "complete" ? document.body.innerText : ""`))
	return text
}

func (b *browser) shows(phrases ...string) {
	b.t.Helper()
	seen := false
	defer func() {
		if !seen {
			b.t.Logf("the page shows:\n%s", b.text())
		}
	}()
	for _, phrase := range phrases {
		harness.Eventually(b.t, phrase, func() bool { return strings.Contains(b.text(), phrase) })
	}
	seen = true
}

func (b *browser) hides(phrase string) {
	b.t.Helper()
	if text := b.text(); text == "" || strings.Contains(text, phrase) {
		b.t.Fatalf("want a page without %q, and got:\n%s", phrase, text)
	}
}

// press uses the keyboard on the first link or button that holds label, and waits for phrases.
func (b *browser) press(label string, phrases ...string) {
	b.t.Helper()
	harness.Eventually(b.t, "a control named "+label, func() bool {
		focused, _ := run(b, chromedp.Evaluate[bool](fmt.Sprintf(`{
			const control = [...document.querySelectorAll("a, button:not([aria-disabled]), summary")].find((e) => e.innerText.includes(%q));
			control?.focus();
			document.readyState == "complete" && document.activeElement == control }`, label)))
		return focused
	})
	must(b, chromedp.KeyEvent("\r"))
	b.shows(phrases...)
}

// inspect checks what every screen owes a small display and a screen reader.
func (b *browser) inspect(name string) {
	b.t.Helper()
	faults := must(b, chromedp.Evaluate[[]string](`{
		const all = (selector) => [...document.querySelectorAll(selector)];
		[
			document.documentElement.scrollWidth > document.documentElement.clientWidth && "it scrolls sideways",
			all("h1").length != 1 && "it has not one main heading",
			...all("a, button").filter((e) => !e.textContent.trim()).map((e) => "no name: " + e.outerHTML),
			...all("input, select").filter((e) => !e.labels.length).map((e) => "no label: " + e.outerHTML),
			...all("button, nav a").filter((e) => e.offsetHeight > 0 && e.offsetHeight < 44).map((e) => "too small for a finger: " + e.outerHTML),
			...all("[aria-describedby], [aria-labelledby]").filter((e) =>
				all("#" + (e.getAttribute("aria-describedby") ?? e.getAttribute("aria-labelledby"))).length != 1).map((e) => "a broken reference: " + e.outerHTML),
		].filter(Boolean) }`))
	if len(faults) > 0 {
		b.t.Errorf("%s: %q", name, faults)
	}
	if *screens == "" {
		return
	}
	// One picture for each screenful, as a person would scroll.
	for part, more := 1, true; more; part++ {
		more = must(b, chromedp.Evaluate[bool](fmt.Sprintf(`scrollTo(0, %d * (innerHeight - 70)); scrollY + innerHeight < document.body.scrollHeight - 40`, part-1)))
		rig.Check(b.t, os.WriteFile(filepath.Join(*screens, fmt.Sprintf("%s-%d.png", name, part)), must(b, chromedp.CaptureScreenshot()), 0o600))
	}
}
