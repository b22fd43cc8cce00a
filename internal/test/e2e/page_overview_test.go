package e2e

import (
	"encoding/json"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"
)

func TestOverviewPage(t *testing.T) {
	t.Parallel()
	b := newBox(t, setup{})
	w := b.browse("/")
	w.see("#first-steps", "Create a bucket")
	w.see("#timeline", "your browser's zone")
	w.look("overview-new")

	check(t, b.put(markup, content{1, mib}))
	b.settle()
	check(t, b.get(markup))
	// The box's disks are directories of one filesystem, and not every machine tells which drive has that.
	verdict := "Your data is safe"
	if len(report[struct {
		Groups [][]string `json:"shared_drives"`
	}](b, "status").Groups) > 0 {
		verdict = "Some disks share a drive"
	}
	w.see(".verdict", verdict)
	w.see("#spinning", "1 of 6")
	w.gone("#first-steps")

	w.click(`.tabs a[href$="month"]`)
	w.see("h2", "last 30 days")
	w.wait(".track .awake")
	for _, event := range []string{`KeyboardEvent("keydown", {key: "End", bubbles: true})`, `PointerEvent("pointerdown", {bubbles: true})`} {
		w.open("/")
		w.until(`document.querySelector('[data-disk=%q]').dispatchEvent(new %s) || true`, b.homes()[markup], event)
		w.see("#wake-detail", markup)
	}
	w.look("overview")
}

// overviewStates lists the states that the last day's history has for a disk.
func (b *box) overviewStates(path string) (states []string) {
	b.t.Helper()
	var history struct {
		Disks []struct {
			Path  string
			Spans []struct{ State string }
		}
	}
	_, body := b.console("/api/v1/history?range=day", b.secret)
	check(b.t, json.Unmarshal([]byte(body), &history))
	for _, d := range history.Disks {
		for _, span := range d.Spans {
			if d.Path == path {
				states = append(states, span.State)
			}
		}
	}
	return states
}

func TestHistorySurvivesARestart(t *testing.T) {
	t.Parallel()
	b := newBox(t, setup{})
	if code, body := b.console("/api/v1/history?range=year", b.secret); code != http.StatusBadRequest || !strings.Contains(body, "month") {
		t.Errorf("a range of a year gets %d %s", code, body)
	}
	b.run("wake")
	b.settle()
	before := b.overviewStates(b.data[0])
	if !slices.Contains(before, "spinning-up") {
		t.Fatalf("the history lacks the wake: %v", before)
	}
	b.restart()
	if got, want := b.overviewStates(b.data[0]), append(before, "unknown", "standby"); !slices.Equal(got, want) {
		t.Errorf("after a restart the history is %v, want %v", got, want)
	}
}

func TestAnOpenConsoleLeavesColdDisksAlone(t *testing.T) {
	t.Parallel()
	slow(t)
	b := newBox(t, setup{loop: true, loopSize: "128M"})
	b.fill("cold")
	b.run("wake")
	b.settle()
	w := b.browse("/audit")

	dropCaches(t)
	moved, wakes := b.watchDisks(), len(b.wakes())
	still := func(what string) {
		t.Helper()
		if got := moved(); len(got) != 0 || len(b.wakes()) != wakes {
			t.Fatalf("%s reached cold disks: %+v, with the wakes %+v", what, got, b.wakes()[wakes:])
		}
	}
	for _, path := range []string{"/", "/?range=month", "/disks", "/wakes", "/buckets", "/buckets/" + bucket, "/keys", "/power", "/alerts", "/audit"} {
		w.open(path)
		// This is the request by which an open page follows the server.
		if code := evaluate[int](w, `fetch(location.href).then(r => r.redirected ? 303 : r.status)`); code != http.StatusOK {
			t.Errorf("%s answers %d", path, code)
		}
		still(path)
	}
	for _, path := range []string{"/metrics", "/healthz"} {
		if code, _ := b.console(path, b.secret); code != http.StatusOK {
			t.Errorf("%s answers %d", path, code)
		}
		still(path)
	}
	w.open("/")
	time.Sleep(4 * time.Second)
	still("a page left open")

	check(t, b.verify())
	if len(moved()) == 0 {
		t.Error("the counters missed the reads of cold objects")
	}
}
