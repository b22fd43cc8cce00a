package web_test

import (
	"context"
	"fmt"
	"io"
	"log/slog"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"torpor/internal/admin"
	"torpor/web"
)

// auditTrail keeps each entry as a line.
type auditTrail struct {
	web.Audit
	lines []string
}

func (a *auditTrail) Record(e admin.AuditEntry) {
	a.lines = append(a.lines, fmt.Sprint(e.Who, "/", e.Via, " ", e.Address, " ", e.Action, " ", e.Details, " ", e.Outcome))
}

func (d door) wantAudit(want ...string) {
	d.t.Helper()
	if !slices.Equal(d.audit.lines, want) {
		d.t.Errorf("got\n%s\nwant\n%s", strings.Join(d.audit.lines, "\n"), strings.Join(want, "\n"))
	}
	d.audit.lines = nil
}

type endlessScrub struct{ web.Upkeep }

func (endlessScrub) Scrub(ctx context.Context) (admin.ScrubReport, error) {
	<-ctx.Done()
	return admin.ScrubReport{}, ctx.Err()
}

func TestAuditSaysWhoDidWhat(t *testing.T) {
	d := newDoor(t)
	verb := caller{authorization: bearer}
	d.want(401, caller{}, loginRoute, loginBody("secret", "root"))
	d.want(401, caller{authorization: basicAs("boss", "guess")}, readRoute, "")
	ann := d.login(caller{}, "boss", "rule")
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
	const body = `{"secret_key": "HUSH", "text": "HUSH", "password": "HUSH", "key": "HUSH", "smtp": {"name": "HUSH"},
		"name": {"token": "HUSH"}, "paths": [{"url": "HUSH"}], "new": "https://hooks.test/HUSH"}`
	d := newDoor(t)
	for _, route := range d.routes() {
		if strings.HasPrefix(route, "GET ") {
			continue
		}
		d.audit.lines = nil
		func() {
			defer func() { _ = recover() }() // A route may reach a service that this console lacks, and is recorded even so.
			d.send(caller{authorization: bearer}, route+"?token=HUSH", body)
		}()
		if lines := d.audit.lines; len(lines) == 1 == strings.HasSuffix(route, "/part") || strings.Contains(fmt.Sprint(lines), "HUSH") {
			t.Errorf("%s is recorded as %q", route, lines)
		}
	}
}

func TestALongJobIsAuditedThoughItsClientLeaves(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d := newDoor(t)
		ctx, cancel := context.WithTimeout(t.Context(), time.Hour)
		defer cancel()
		d.ServeHTTP(httptest.NewRecorder(), caller{authorization: bearer}.request("POST /api/v1/scrub", "").WithContext(ctx))
		d.wantAudit("/verb 192.0.2.1 scrub [] started", "/verb 192.0.2.1 scrub [] unknown")
	})
}

func TestFailedLoginsCannotFloodTheAudit(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d := newDoor(t)
		for i := range 200 {
			d.want(401, caller{address: fmt.Sprint("198.51.100.", i)}, loginRoute, "{}")
		}
		if len(d.audit.lines) != 20 {
			t.Errorf("%d are recorded", len(d.audit.lines))
		}
		d.audit.lines = nil
		time.Sleep(11 * time.Minute)
		d.want(401, caller{}, loginRoute, "{}")
		d.wantAudit("/browser 192.0.2.1 login [{unlisted_failures 180}] refused")
	})
}

type countedPuts struct {
	web.Objects
	puts int
}

func (o *countedPuts) Put(context.Context, admin.ObjectUpload, io.Reader, int64) (admin.ObjectWritten, error) {
	o.puts++
	return admin.ObjectWritten{}, nil
}

func (*countedPuts) Delete(admin.ObjectDeletion) (admin.DeletionReport, error) {
	return admin.DeletionReport{}, nil
}

func TestUploadsCannotFloodTheAudit(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		objects, audit, verb := &countedPuts{}, &auditTrail{}, caller{authorization: bearer}
		d := door{web.New(web.Config{
			Gate: agedGate{}, Objects: objects, Audit: audit, Token: "token", Logger: slog.New(slog.DiscardHandler),
		}), t, audit}
		for range 300 {
			d.want(200, verb, "PUT /api/v1/objects/put?bucket=b&key=k&overwrite=false", "x")
		}
		if objects.puts != 300 || len(audit.lines) != 50 || strings.Contains(audit.lines[0], "overwrite") {
			t.Errorf("%d are stored, and %d recorded, the first as %s", objects.puts, len(audit.lines), audit.lines[0])
		}
		audit.lines = nil
		d.want(200, verb, "POST /api/v1/objects/delete", `{"bucket": "b", "keys": ["k"]}`)
		time.Sleep(61 * time.Second)
		d.want(200, verb, "PUT /api/v1/objects/put?bucket=b&key=k&overwrite=true", "x")
		d.wantAudit(
			"/verb 192.0.2.1 objects/delete [{bucket b} {keys k}] done",
			"/verb 192.0.2.1 objects/put [{bucket b} {key k} {overwrite true} {unlisted_uploads 250}] done",
		)
	})
}
