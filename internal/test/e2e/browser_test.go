package e2e

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/cdproto/emulation"
	cdplog "github.com/chromedp/cdproto/log"
	"github.com/chromedp/cdproto/runtime"
	"github.com/chromedp/chromedp"
)

// screenshotVariable names a directory in which browser.look leaves pictures.
const screenshotVariable = "TORPOR_TEST_SCREENSHOTS"

// chromium is Debian's chromium-headless-shell, which takes a third of the whole browser's CPU time.
// Its script in /usr/bin would leave it running after a kill.
const chromium = "/usr/lib/chromium/chromium-headless-shell"

// markup is a name that must stay text wherever a page shows it.
const markup = `<img src=x onerror=alert(1)>`

// A browser is Chromium with one tab on a box's console. Selectors are CSS.
// A script's exception, or a breach of the content security policy, fails the test.
type browser struct {
	t   *testing.T
	box *box
	ctx context.Context

	mu     sync.Mutex
	faults []string
}

// browse logs in with the root key, and opens a page.
func (b *box) browse(path string) *browser {
	b.t.Helper()
	w := b.newBrowser()
	w.open(path)
	w.login(b.access, b.secret)
	w.wait("#logout")
	return w
}

func (b *box) newBrowser(more ...chromedp.ExecAllocatorOption) *browser {
	t := b.t
	t.Helper()
	needPrograms(t, chromium)
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath(chromium), chromedp.DisableGPU,
		chromedp.WindowSize(1280, 860), chromedp.StartTimeout(patience),
		chromedp.Flag("disable-component-update", true), chromedp.Flag("disable-quic", true), chromedp.Flag("no-proxy-server", true),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"))
	process, kill := chromedp.NewExecAllocator(context.Background(), append(options, more...)...)
	w := &browser{t: t, box: b}
	ctx, closeTab := chromedp.NewContext(process, chromedp.WithListener(w.notice))
	w.ctx = ctx
	t.Cleanup(func() {
		closeTab()
		kill()
		if faults := w.takeFaults(); len(faults) > 0 {
			t.Errorf("the browser complained:\n%s", strings.Join(faults, "\n"))
		}
	})
	check(t, chromedp.Do(ctx))
	// A window that is not in front sends no focus events.
	_, err := chromedp.Call(ctx, emulation.SetFocusEmulationEnabled, emulation.SetFocusEmulationEnabledParams{Enabled: true})
	check(t, err)
	return w
}

func (w *browser) notice(event any) {
	w.mu.Lock()
	defer w.mu.Unlock()
	switch e := event.(type) {
	case *runtime.EventExceptionThrown:
		w.faults = append(w.faults, (&chromedp.ExceptionError{ExceptionDetails: e.ExceptionDetails}).Error())
	case *cdplog.EventEntryAdded:
		if e.Entry.Source == "security" && e.Entry.Level == "error" {
			w.faults = append(w.faults, e.Entry.Text)
		}
	}
}

// takeFaults is for a test that provokes some.
func (w *browser) takeFaults() (faults []string) {
	w.mu.Lock()
	defer w.mu.Unlock()
	faults, w.faults = w.faults, nil
	return faults
}

func attempt[T any](w *browser, action chromedp.Action[T]) (T, error) {
	ctx, cancel := context.WithTimeout(w.ctx, patience/2)
	defer cancel()
	return chromedp.Run(ctx, action)
}

func perform[T any](w *browser, action chromedp.Action[T]) T {
	w.t.Helper()
	result, err := attempt(w, action)
	if err != nil {
		w.t.Fatalf("%v; the page says:\n%s", err, w.said())
	}
	return result
}

// evaluate gives a script's value, or that of the promise that it makes.
func evaluate[T any](w *browser, script string) T {
	w.t.Helper()
	return perform(w, chromedp.Evaluate[T](script, chromedp.EvalAwaitPromise))
}

func (w *browser) said() string {
	text, _ := attempt(w, chromedp.Evaluate[string](`location.href + "\n" + document.body.innerText.slice(0, 3000)`))
	return text
}

func (w *browser) open(path string) {
	w.t.Helper()
	perform(w, chromedp.Navigate(w.box.server.consoleURL+path))
}

func (w *browser) login(access, secret string) {
	w.t.Helper()
	w.fill("[name=access_key]", access)
	w.fill("[name=secret_key]", secret)
	w.click(".login button")
}

// until waits for a script to give true, also across a change of page.
func (w *browser) until(format string, args ...any) {
	w.t.Helper()
	script := fmt.Sprintf(format, args...)
	var err error
	for deadline := time.Now().Add(patience / 2); time.Now().Before(deadline); time.Sleep(25 * time.Millisecond) {
		var done bool
		if done, err = attempt(w, chromedp.Evaluate[bool](`document.readyState === "complete" && Boolean(`+script+`)`)); done {
			return
		}
	}
	w.t.Fatalf("never true: %s (%v); the page says:\n%s", script, err, w.said())
}

// shown is a script for the first visible element that a selector matches.
func shown(selector string) string {
	return fmt.Sprintf(`[...document.querySelectorAll(%q)].find(e => e.checkVisibility())`, selector)
}

func (w *browser) wait(selector string) {
	w.t.Helper()
	w.until("%s", shown(selector))
}

// see waits until some element that the selector matches shows the text.
func (w *browser) see(selector, text string) {
	w.t.Helper()
	w.until(`[...document.querySelectorAll(%q)].some(e => e.checkVisibility() && e.innerText.includes(%q))`, selector, text)
}

func (w *browser) gone(selector string) {
	w.t.Helper()
	w.until("!%s", shown(selector))
}

// click finds and clicks in one step, since a live part may be replaced between two.
func (w *browser) click(selector string) {
	w.t.Helper()
	w.until(`(e => e && !e.disabled && (e.click(), true))(%s)`, shown(selector))
}

// confirm answers the question that a form asks.
func (w *browser) confirm() {
	w.t.Helper()
	w.click("#confirm-yes")
}

// decline cancels the question. Its form takes no click until the dialog's close event, which comes a frame later.
func (w *browser) decline() {
	w.t.Helper()
	w.wait("#confirm")
	evaluate[bool](w, `new Promise(resolve => {
		document.getElementById("confirm").addEventListener("close", () => resolve(true), {once: true});
		document.querySelector('#confirm [value=""]').click();
	})`)
}

// fill sets a field or a select.
func (w *browser) fill(selector, value string) {
	w.t.Helper()
	w.until(`(e => e && (e.value = %q, ["input", "change"].map(kind => e.dispatchEvent(new Event(kind, {bubbles: true})))))(%s)`, value, shown(selector))
}

func (w *browser) text(selector string) string {
	w.t.Helper()
	w.wait(selector)
	return evaluate[string](w, `(e => e.matches("input, select, textarea") ? e.value : e.innerText)(`+shown(selector)+`)`)
}

// look checks the page as it is, on a desk in the light and on a phone in the
// dark: nothing may stick out sideways, be cut off, lack a name, or have come from markup in a user's text.
func (w *browser) look(name string) {
	w.t.Helper()
	const flaws = `[
		document.documentElement.scrollWidth > document.documentElement.clientWidth && "the page scrolls sideways",
		[...document.querySelectorAll(".side nav a")].some(a => a.getBoundingClientRect().right > innerWidth) && "the navigation hides a page",
		document.querySelector("[onerror]") && "a user's text became markup",
		...[...document.querySelectorAll("a[href], button, input, select, textarea")]
			.filter(e => e.checkVisibility() && !(e.labels?.length || e.ariaLabel || e.title || (e.matches("a, button") && e.textContent.trim())))
			.map(e => "no name: " + e.outerHTML),
		...[...document.querySelectorAll("button, .button, input, select, textarea")]
			.filter(e => e.checkVisibility() && e.getBoundingClientRect().right > 1 + (e.closest(".scroll, dialog, .card") ?? document.body).getBoundingClientRect().right)
			.map(e => "cut off: " + e.outerHTML),
	].filter(Boolean)`
	for _, screen := range []struct {
		name, scheme  string
		width, height int64
	}{{"phone", "dark", 360, 800}, {"desk", "light", 1280, 860}} {
		perform(w, chromedp.EmulateViewport(screen.width, screen.height))
		_, err := chromedp.Call(w.ctx, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{
			Features: []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: screen.scheme}},
		})
		check(w.t, err)
		if found := evaluate[[]string](w, flaws); len(found) > 0 {
			w.t.Errorf("%s on a %s: %q", name, screen.name, found)
		}
		if dir := os.Getenv(screenshotVariable); dir != "" {
			picture := perform(w, chromedp.FullScreenshot(100))
			check(w.t, os.WriteFile(filepath.Join(dir, name+"-"+screen.name+".png"), picture, 0o644))
		}
	}
}
