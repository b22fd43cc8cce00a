package e2e

import (
	"encoding/json"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"
)

const alertsSecret = "s3cr3t-path"

// alertsHook is a webhook's receiver. While it is down, it repeats the path that it was asked for.
type alertsHook struct {
	url  string
	down atomic.Bool

	mu     sync.Mutex
	titles map[string][]string // by event
}

func newAlertsHook(t *testing.T) *alertsHook {
	h := &alertsHook{titles: map[string][]string{}}
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		var notice struct{ Event, Title string }
		if body, _ := io.ReadAll(r.Body); h.down.Load() || json.Unmarshal(body, &notice) != nil {
			http.Error(w, markup+" nothing at "+r.URL.Path, http.StatusServiceUnavailable)
			return
		}
		h.mu.Lock()
		defer h.mu.Unlock()
		h.titles[notice.Event] = append(h.titles[notice.Event], notice.Title)
	}))
	t.Cleanup(server.Close)
	h.url = server.URL + "/" + alertsSecret
	return h
}

func (h *alertsHook) got(event string) []string {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.titles[event]
}

func TestAlertsPage(t *testing.T) {
	t.Parallel()
	b, hook := newBox(t, setup{}), newAlertsHook(t)
	w := b.browse("/alerts")
	w.see("#channels", "Nobody is told")
	w.look("alerts-empty")
	w.click("[data-open=add-email]")
	w.look("alerts-email")
	w.click("#add-email [data-close]")

	hook.down.Store(true)
	w.click("[data-open=add-webhook]")
	w.fill("[name=name]", markup)
	w.fill("[name=url]", hook.url)
	w.click("[data-test]")
	w.see("output", "503 Service Unavailable: "+markup)
	hook.down.Store(false)
	w.click("[data-test]")
	w.see("output", "The test was sent")
	w.click("#add-webhook .primary")
	w.see("#channels", markup)
	w.click("[data-channel]")
	w.fill("[name=name]", markup+"2")
	w.look("alerts-edit")
	w.click("#add-webhook .primary")
	w.see("#channels", markup+"2")
	w.click("[data-post='/alerts/test'] button")
	w.see("#toasts", "The test was sent")
	if tests := hook.got("test"); len(tests) != 2 {
		t.Errorf("two tests were sent, and %q arrived", tests)
	}

	hook.down.Store(true)
	b.stop()
	b.unplug(b.data[0])
	b.start()
	w.open("/alerts")
	w.login(b.access, b.secret)
	w.see("#firing", b.data[0]+" is missing")
	w.see("#recent", "will try again")
	w.look("alerts")
	if page := evaluate[string](w, "document.documentElement.outerHTML"); strings.Contains(page, alertsSecret) {
		t.Errorf("the page has the webhook's secret:\n%s", page)
	}
	w.click("[data-post='/alerts/remove'] button")
	w.confirm()
	w.see("#channels", "Nobody is told")
}

func TestAlertsOfALostLabelArriveOnceAcrossRestarts(t *testing.T) {
	t.Parallel()
	b, hook := newBox(t, setup{}), newAlertsHook(t)
	b.refused([]string{"alert", "add", "hook", "--kind", "webhook"}, "URL")
	add := b.command("alert", "add", "hook", "--kind", "webhook", "--url-file", "-")
	add.Stdin = strings.NewReader(hook.url + "\n")
	output(t, add)
	b.run("alert", "test", "hook")
	for _, dir := range b.hot {
		if content, _ := os.ReadFile(filepath.Join(dir, "alerts")); strings.Contains(string(content), alertsSecret) {
			t.Errorf("%s has the webhook's secret in the clear", dir)
		}
	}
	awaitList := func(want string) {
		t.Helper()
		eventually(t, "the list to say "+want, 50*time.Millisecond, func() bool { return strings.Contains(b.run("alert", "list"), want) })
	}

	hook.down.Store(true)
	b.refused([]string{"alert", "test", "hook"}, "503")
	b.stop()
	b.unplug(b.data[0])
	b.start()
	awaitList("pending: ")
	if said := b.run("alert", "list", "--json"); strings.Contains(said, alertsSecret) {
		t.Errorf("the list has the webhook's secret: %s", said)
	}

	b.stop()
	hook.down.Store(false)
	check(t, os.WriteFile(filepath.Join(b.hot[0], "alerts"), []byte("{damaged"), 0o600))
	b.start()
	awaitList("sent")
	b.restart()
	awaitList("critical")
	b.run("alert", "remove", "hook")
	b.stop()
	if got := hook.got("started"); len(got) != 1 || !strings.Contains(got[0], b.data[0]+" is missing") {
		t.Errorf("the hook got %q, and should be told once of %s", got, b.data[0])
	}
}
