package web_test

import (
	"context"
	"crypto/rand"
	"fmt"
	"html"
	"net/http/httptest"
	"regexp"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"torpor/internal/admin"
)

// auditLines returns the entries since it was last called.
func (d door) auditLines() (lines []string) {
	entries, err := d.box.Audit.Search(admin.AuditFilter{}, 0, admin.MaxAuditEntries)
	must(d.t, err)
	for _, e := range slices.Backward(entries) {
		if e.ID > *d.audited {
			lines, *d.audited = append(lines, fmt.Sprint(e.Who, "/", e.Via, " ", e.Address, " ", e.Action, " ", e.Details, " ", e.Outcome)), e.ID
		}
	}
	return lines
}

func (d door) wantAudit(want ...string) {
	d.t.Helper()
	if got := d.auditLines(); !slices.Equal(got, want) {
		d.t.Errorf("got\n%s\nwant\n%s", strings.Join(got, "\n"), strings.Join(want, "\n"))
	}
}

func TestAuditSaysWhoDidWhat(t *testing.T) {
	d := newDoor(t, openBox(t))
	verb := caller{authorization: bearer}
	d.want(401, caller{}, loginRoute, loginBody("secret", "root"))
	d.want(401, caller{authorization: basicAs("boss", "guess")}, readRoute, "")
	ann := d.login(caller{}, "boss", "governing")
	d.want(200, ann, readRoute, "")
	d.want(200, ann, "POST /api/v1/keys/remove?name=decoy", `{"name": "decoy", "NAME": "tv"}`)
	d.want(400, caller{authorization: rootKey}, "POST /api/v1/cap", `{"watts": -1}`)
	d.want(400, verb, "POST /api/v1/disks/add", `{"paths": ["a", "b", "c", "d", "e", "f", "g"], "role": "`+strings.Repeat("é", 999)+`"}`)
	d.want(404, verb, "POST /api/v1/nothing", "")
	d.want(200, ann, "POST /api/v1/logout", "")
	d.wantAudit(
		"/browser 192.0.2.1 login [] refused",
		"ann/basic 192.0.2.1 login [] refused",
		"ann/browser 192.0.2.1 login [] done",
		"ann/browser 192.0.2.1 keys/remove [{name tv}] done",
		"root/basic 192.0.2.1 cap [{watts -1}] refused",
		"/verb 192.0.2.1 disks/add [{paths a, b, c, d, e and 2 more} {role "+strings.Repeat("é", 100)+"…}] refused",
		"ann/browser 192.0.2.1 logout [] done",
	)
}

func TestEveryChangeIsAuditedWithoutSecrets(t *testing.T) {
	cfg := openBox(t)
	const body = `{"secret_key": "HUSH", "text": "HUSH", "password": "HUSH", "key": "HUSH", "smtp": {"name": "HUSH"},
		"name": {"token": "HUSH"}, "paths": [{"url": "HUSH"}], "new": "https://hooks.test/HUSH"}`
	d := newDoor(t, cfg)
	for _, route := range d.routes() {
		if strings.HasPrefix(route, "GET ") {
			continue
		}
		d.send(caller{authorization: bearer}, route+"?token=HUSH", body)
		if lines := d.auditLines(); len(lines) == 1 == (strings.HasSuffix(route, "/part") || strings.HasSuffix(route, "/preview")) || strings.Contains(fmt.Sprint(lines), "HUSH") {
			t.Errorf("%s is recorded as %q", route, lines)
		}
	}
}

func TestALongJobIsAuditedThoughItsClientLeaves(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d := newDoor(t, openBox(t))
		d.journal.flushTakes = 2 * time.Hour
		ctx, cancel := context.WithTimeout(t.Context(), time.Hour)
		defer cancel()
		d.ServeHTTP(httptest.NewRecorder(), caller{authorization: bearer}.request("POST /api/v1/flush", "").WithContext(ctx))
		d.wantAudit("/verb 192.0.2.1 flush [] started", "/verb 192.0.2.1 flush [] unknown")
	})
}

func TestFailedLoginsCannotFloodTheAudit(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d := newDoor(t, openBox(t))
		for i := range 200 {
			// No name gets enough guesses to be throttled.
			d.want(401, caller{address: fmt.Sprint("198.51.100.", i)}, loginRoute, loginBody([]string{"root", "boss", "mon", "telly", "a", "b", "c"}[i%7], ""))
		}
		if lines := d.auditLines(); len(lines) != 20 {
			t.Errorf("%d are recorded", len(lines))
		}
		time.Sleep(11 * time.Minute)
		d.want(401, caller{}, loginRoute, "{}")
		d.wantAudit("/browser 192.0.2.1 login [{unlisted_failures 180}] refused")
	})
}

func TestUploadsCannotFloodTheAudit(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d, verb := newDoor(t, openBox(t)), caller{authorization: bearer}
		d.want(200, verb, "POST /api/v1/buckets/add", `{"bucket": "bbb"}`)
		d.wantAudit("/verb 192.0.2.1 buckets/add [{bucket bbb}] done")
		for range 80 {
			d.want(200, verb, "PUT /api/v1/objects/put?bucket=bbb&overwrite=false&key="+rand.Text(), "x")
		}
		stored, err := d.box.Bucket("bbb")
		must(t, err)
		if lines := d.auditLines(); stored.Objects != 80 || len(lines) != 50 || strings.Contains(lines[0], "overwrite") {
			t.Errorf("%d are stored, and %d recorded, the first as %s", stored.Objects, len(lines), lines[0])
		}
		d.want(200, verb, "POST /api/v1/objects/delete", `{"bucket": "bbb", "keys": ["k"]}`)
		time.Sleep(61 * time.Second)
		d.want(200, verb, "PUT /api/v1/objects/put?bucket=bbb&key=k&overwrite=true", "x")
		d.wantAudit(
			"/verb 192.0.2.1 objects/delete [{bucket bbb} {keys k}] done",
			"/verb 192.0.2.1 objects/put [{bucket bbb} {key k} {overwrite true} {unlisted_uploads 30}] done",
		)
	})
}

func TestTheAuditPageKeepsItsFilter(t *testing.T) {
	d := newDoor(t, openBox(t))
	for range 51 {
		d.box.Audit.Record(admin.AuditEntry{Who: `a&"b`, Action: "scrub"})
	}
	d.box.Audit.Record(admin.AuditEntry{Who: "other", Action: "scrub"})
	root := d.login(caller{}, "root", "secret")
	page := d.want(200, root, "GET /audit?who=a%26%22b", "").Body.String()
	older := regexp.MustCompile(`href="([^"]*)">Older`).FindStringSubmatch(page)
	if older == nil || strings.Contains(page, ">other<") || !strings.Contains(page, `value="a&amp;&#34;b"`) {
		t.Fatalf("the first page is %s", page)
	}
	if page = d.want(200, root, "GET "+html.UnescapeString(older[1]), "").Body.String(); strings.Count(page, `class="who"`) != 1 || !strings.Contains(page, `value="a&amp;&#34;b"`) {
		t.Errorf("the second page is %s", page)
	}
	d.want(400, root, "GET /audit?since=yesterday", "")
}
