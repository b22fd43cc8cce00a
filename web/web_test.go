package web_test

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus/testutil/promlint"

	"torpor/internal/account"
	"torpor/internal/admin"
	"torpor/internal/config"
	"torpor/internal/disk"
	"torpor/internal/disk/fakedisk"
	"torpor/internal/monitor/audit"
	"torpor/internal/objects"
	"torpor/internal/ops"
	"torpor/offload"
	"torpor/pool"
	"torpor/spindown"
	"torpor/web"
)

type fakeJournal struct {
	status     offload.Status
	flushErr   error
	flushes    int
	flushTakes time.Duration
}

func (*fakeJournal) CheckWoken(context.Context, ...string) {}

func (j *fakeJournal) Status() offload.Status { return j.status }

func (j *fakeJournal) Flush(ctx context.Context) error {
	j.flushes++
	select {
	case <-ctx.Done():
		return ctx.Err()
	case <-time.After(j.flushTakes):
		return j.flushErr
	}
}

// agedGate has a disk that has slept long enough to save 2 kWh.
type agedGate struct{ *spindown.Gate }

func (agedGate) Energy() spindown.Energy {
	return spindown.Energy{Watts: 1.5, Joules: 3.6e6, AlwaysOnJoules: 10.8e6, Disks: []spindown.DiskEnergy{
		{Path: "/d1", Joules: 3.6e6, AlwaysOnJoules: 10.8e6, States: map[string]spindown.StateEnergy{"standby": {Seconds: 60, Joules: 3.6e6}}},
	}}
}

type fixture struct {
	*web.Console
	box     *ops.Box
	objects *objects.Service
	journal *fakeJournal
	gate    *spindown.Gate
}

// openBox opens a trial pool, and runs none of its tasks. It has a monitoring key, an admin key and a plain one.
func openBox(t *testing.T) web.Config {
	log, path := slog.New(slog.DiscardHandler), filepath.Join(t.TempDir(), config.LocalPath)
	must(t, ops.CreateTrial(t.Context(), path, log))
	cfg, err := config.Load(path)
	must(t, err)
	cfg.Power.PricePerKWh, cfg.Power.Currency, cfg.Power.Caps.Watts = 0.25, "EUR", 300
	box, err := ops.Open(t.Context(), cfg, log)
	must(t, err)
	t.Cleanup(func() { must(t, box.Close()) })
	for _, key := range []account.Key{
		{Name: "prometheus", AccessKey: "mon", Secret: "watching", Scope: account.Scope{Monitor: true}},
		{Name: "ann", AccessKey: "boss", Secret: "governing", Scope: account.Scope{Admin: true}},
		{Name: "tv", AccessKey: "telly", Secret: "old-films"},
	} {
		_, err := box.Store.AddKey(key)
		must(t, err)
	}
	return web.Config{Box: box, Objects: newService(t, box), RootAccessKey: "root", Token: "token", Logger: log}
}

// newService has seen no failed login.
func newService(t *testing.T, box *ops.Box) *objects.Service {
	log := slog.New(slog.DiscardHandler)
	keys := account.New(box.Store, account.Credential{Access: "root", Secret: "secret"}, account.Credential{Access: "command", Secret: "token"}, log)
	return objects.New(box.Store, keys, func(e admin.AuditEntry) { t.Errorf("a request is recorded twice: %+v", e) }, log)
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// newFixture gives a box a fake journal, an empty audit log, and two cold disks that are asleep.
func newFixture(t *testing.T, cfg web.Config) fixture {
	log := slog.New(slog.DiscardHandler)
	gate, err := spindown.NewGate(spindown.Config{Driver: "simulated", Logger: log},
		[]disk.FS{fakedisk.New("/d1", 1<<30), fakedisk.New("/p1", 1<<30)})
	if err == nil {
		err = gate.Sleep(t.Context())
	}
	if err != nil {
		t.Fatal(err)
	}
	journal := &fakeJournal{status: offload.Status{
		PoolID: "pool", Health: "degraded", PendingBytes: 1, JournalUsed: 2, JournalSize: 3, Copies: 4, Stored: 5, Free: 6, Dead: 13,
		Cache: offload.CacheStatus{
			Size: 11, Used: 12, Pinned: 13, Hits: 3, Misses: 1, SizeForTarget: 14, Advice: []offload.CacheAdvice{{Size: 22, HitRate: 0.9}},
		},
		Jobs: []pool.Job{{Kind: "rebuild", Disk: "/p1", Done: 9, Total: 10}},
		Disks: []pool.DiskStatus{
			{Path: "/h1", Role: "hot", Health: "ok"},
			{Path: "/d1", Role: "data", Health: "ok", Gear: 1, Capacity: 7, Used: 8},
			{Path: "/p1", Role: "parity", Health: "missing", Gear: 1, Problem: "no label"},
		},
	}}
	box, hot := *cfg.Box, []disk.FS{fakedisk.New("/h1", 1<<30)}
	box.Journal, box.Gate, box.Audit = journal, agedGate{gate}, audit.New(func() []disk.FS { return hot }, log)
	cfg.Box, cfg.Objects = &box, newService(t, &box)
	return fixture{web.New(cfg), &box, cfg.Objects, journal, gate}
}

type header = map[string]string

const (
	bearer  = "Bearer token"
	rootKey = "Basic cm9vdDpzZWNyZXQ=" // root:secret
	monitor = "Basic bW9uOndhdGNoaW5n" // mon:watching
)

// do sends a request as a command would, with the headers in changes replaced.
func (f fixture) do(route, body string, changes header) *httptest.ResponseRecorder {
	method, path, _ := strings.Cut(route, " ")
	r := httptest.NewRequest(method, path, strings.NewReader(body))
	r.Header.Set("Authorization", bearer)
	r.Header.Set("Content-Type", "application/json")
	for name, value := range changes {
		r.Header.Set(name, value)
	}
	w := httptest.NewRecorder()
	f.ServeHTTP(w, r)
	return w
}

func TestWhoMayAskWhat(t *testing.T) {
	cfg := openBox(t)
	strangers := []string{"", "Bearer ", "Bearer secret", "Basic Og==", "Basic cm9vdDp0b2tlbg==", "Basic eDpzZWNyZXQ=", "Basic bW9uOg==", "Basic eDo="}
	everyone := append([]string{bearer, rootKey, monitor}, strangers...)
	for route, allowed := range map[string][]string{
		"GET /login":         everyone,
		"GET /healthz":       everyone,
		"GET /metrics":       {rootKey, monitor},
		"GET /api/v1/status": {bearer, rootKey, monitor},
		"GET /api/v1/keys":   {bearer, rootKey},
		"GET /api/v1/wakes":  {bearer, rootKey},
		"GET /api/v1/health": {bearer, rootKey},
		"POST /api/v1/flush": {bearer, rootKey},
		"POST /api/v1/sleep": {bearer, rootKey},
		"POST /api/v1/wake":  {bearer, rootKey},
	} {
		for _, who := range everyone {
			want := http.StatusUnauthorized
			if slices.Contains(allowed, who) {
				want = http.StatusOK
			}
			if w := newFixture(t, cfg).do(route, "", header{"Authorization": who}); w.Code != want {
				t.Errorf("%s as %q: got %d, want %d", route, who, w.Code, want)
			}
		}
	}
}

func TestRefusedRequestsChangeNothing(t *testing.T) {
	cfg := openBox(t)
	for _, tt := range []struct {
		route, body string
		header      header
		want        int
	}{
		{"POST /api/v1/wake", "", header{"Content-Type": "application/x-www-form-urlencoded"}, 415},
		{"POST /api/v1/wake", "{}", header{"Content-Type": "text/plain; application/json"}, 415},
		{"POST /api/v1/flush", "", header{"Content-Type": ""}, 415},
		{"POST /api/v1/flush", "", header{"Sec-Fetch-Site": "cross-site"}, 403},
		{"POST /api/v1/wake", "", header{"Origin": "http://other.test"}, 403},
		{"GET /api/v1/wake", "", nil, 405},
		{"GET /api/v1/flush", "", nil, 405},
		{"POST /api/v1/scrub", "", header{"Sec-Fetch-Site": "cross-site"}, 403},
		{"POST /api/v1/disks/remove", `{"path": "/d1"}`, header{"Sec-Fetch-Site": "cross-site"}, 403},
		{"POST /api/v1/disks/remove", "", nil, 400},
		{"POST /api/v1/disks/replace", `{"old": "/d1", "new": "d2"}`, nil, 400},
		{"POST /api/v1/disks/add", `{"paths": []}`, nil, 400},
		{"POST /api/v1/disks/add", `{"paths": ["/d2"], "role": "spare"}`, nil, 400},
		{"POST /api/v1/status", "", nil, 405},
		{"POST /api/v1/keys/add", `{"name": "a"}`, header{"Authorization": monitor}, 401},
		{"POST /api/v1/keys/add", `{"name": "a"}`, header{"Sec-Fetch-Site": "cross-site"}, 403},
		{"POST /api/v1/keys/add", `{"name": "a", "read_only": true}`, nil, 400},
		{"POST /api/v1/quota/set", `{"bucket": "b"}`, nil, 400},
		{"POST /api/v1/quota/set", `{"bucket": "b", "quota_bytes": -1}`, nil, 400},
		{"POST /api/v1/master-key/export", "", header{"Authorization": monitor}, 401},
		{"GET /api/v1/master-key/export", "", nil, 405},
		{"POST /api/v1/pins/add", `{"prefix": "a"}`, nil, 400},
		{"POST /api/v1/pins/add", `{"bucket": "b"}`, header{"Sec-Fetch-Site": "cross-site"}, 403},
		{"POST /api/v1/pins/remove", `{"bucket": "b"}`, header{"Authorization": monitor}, 401},
		{"POST /api/v1/cap", `{}`, nil, 400},
		{"POST /api/v1/cap", `{"watts": -1}`, nil, 400},
		{"POST /api/v1/cap", `{"watts": 30}`, header{"Authorization": monitor}, 401},
		{"POST /api/v1/polish", "", nil, 404},
		{"POST /api/v1/flush", `{"paths": ["/d1"]}`, nil, 400},
		{"POST /api/v1/wake", `{"path": "/d1"}`, nil, 400},
		{"POST /api/v1/wake", `{"paths": ["/d1"]`, nil, 400},
		{"POST /api/v1/wake", `{} {"paths": ["/d1"]}`, nil, 400},
		{"POST /api/v1/wake", `{"paths": ["/d1", "/h1"]}`, nil, 400},
		{"POST /api/v1/wake", `{"paths": [` + strings.Repeat(`"/d1",`, 1<<18) + `"/d1"]}`, nil, 400},
	} {
		f := newFixture(t, cfg)
		w := f.do(tt.route, tt.body, tt.header)
		var failure admin.Failure
		if err := json.Unmarshal(w.Body.Bytes(), &failure); err != nil || failure.Message == "" || w.Code != tt.want {
			t.Errorf("%s %.40s %v: got %d %s, want %d", tt.route, tt.body, tt.header, w.Code, w.Body, tt.want)
		}
		if f.journal.flushes > 0 || len(f.gate.Wakes()) > 0 {
			t.Errorf("%s %.40s %v took effect", tt.route, tt.body, tt.header)
		}
	}
}

func TestWakeShowsInStatusAndWakes(t *testing.T) {
	f := newFixture(t, openBox(t))
	if got := f.do("GET /api/v1/wakes", "", nil).Body.String(); got != "[]\n" {
		t.Errorf("no wakes: got %q", got)
	}
	var got admin.Status
	if err := json.Unmarshal(f.do("POST /api/v1/wake", `{"paths": ["/d1/"]}`, nil).Body.Bytes(), &got); err != nil {
		t.Fatal(err)
	}
	got.Warnings, got.SharedDrives = got.Warnings[:0], nil // These depend on the machine's mounts.
	for i := range got.Disks {
		got.Disks[i].PowerSince, got.Disks[i].IdleTimeoutSeconds, got.Disks[i].Unmounted = time.Time{}, 0, false
	}
	want := admin.Status{
		Health: "degraded", PoolID: "pool", Warnings: []string{}, Requested: []admin.Job{}, Finished: []admin.FinishedJob{},
		Space:   admin.Space{StoredBytes: 5, FreeBytes: 6, DeadBytes: 13},
		Journal: admin.Journal{PendingBytes: 1, UsedBytes: 2, SizeBytes: 3, Copies: 4},
		Cap:     admin.Cap{Watts: 300, Source: "config", MaxSpinning: got.Cap.MaxSpinning},
		Energy: admin.Energy{
			Modelled: true, Watts: 1.5, KWh: 1, AlwaysOnKWh: 3, SavedKWh: 2, SavedMoney: 0.5, PricePerKWh: 0.25, Currency: "EUR",
			Disks: []admin.DiskEnergy{{Path: "/d1", KWh: 1, AlwaysOnKWh: 3, States: map[string]admin.StateEnergy{"standby": {Seconds: 60, KWh: 1}}}},
		},
		Cache: admin.Cache{
			SizeBytes: 11, UsedBytes: 12, PinnedBytes: 13, Hits: 3, Misses: 1, HitRate: 0.75,
			SizeForTargetBytes: 14, Advice: []admin.CacheAdvice{{SizeBytes: 22, ModelledHitRate: 0.9}},
		},
		Protection: admin.Protection{NoAlertChannel: true},
		Trial:      true,
		Jobs:       []admin.Job{{Kind: "rebuild", Disk: "/p1", DoneBytes: 9, TotalBytes: 10}},
		Disks: []admin.Disk{
			{Path: "/h1", Role: "hot", Health: "ok", Power: "active"},
			{Path: "/d1", Role: "data", Gear: 1, Health: "ok", Power: "active", SpinUps: 1, DaySpinUps: 1, WearBudget: 12, Driver: "simulated", CapacityBytes: 7, UsedBytes: 8},
			{Path: "/p1", Role: "parity", Gear: 1, Health: "missing", Power: "standby", WearBudget: 12, Driver: "simulated", Problem: "no label"},
		},
	}
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got  %+v\nwant %+v", got, want)
	}
	if got := f.do("GET /api/v1/wakes", "", nil).Body.String(); !strings.Contains(got, `"disk":"/d1","cause":"manual","detail":""}]`) {
		t.Errorf("one wake: got %s", got)
	}
}

func TestFailedFlushIsAnError(t *testing.T) {
	cfg := openBox(t)
	for cause, want := range map[error]int{pool.ErrFull: 507, offload.ErrUnavailable: 503, errors.New("bad sector"): 500} {
		f := newFixture(t, cfg)
		f.journal.flushErr = fmt.Errorf("gear 1: %w", cause)
		if w := f.do("POST /api/v1/flush", "", nil); w.Code != want || !strings.Contains(w.Body.String(), "gear 1") {
			t.Errorf("%v: got %d %s, want %d", cause, w.Code, w.Body, want)
		}
	}
}

func TestHealthzTellsOnlyTheHealth(t *testing.T) {
	cfg := openBox(t)
	for health, want := range map[string]int{"ok": 200, "degraded": 200, "failed": 503} {
		f := newFixture(t, cfg)
		f.journal.status.Health = health
		if w := f.do("GET /healthz", "", nil); w.Code != want || w.Body.String() != health+"\n" {
			t.Errorf("%s: got %d %q", health, w.Code, w.Body)
		}
	}
}

func TestMetrics(t *testing.T) {
	f := newFixture(t, openBox(t))
	f.Observe("PutObject", 200, 100, 7, time.Second)
	f.Observe("PutObject", 200, 23, 0, time.Second)
	page := f.do("GET /metrics", "", header{"Authorization": rootKey}).Body.String()
	for _, want := range []string{
		`torpor_s3_requests_total{code="200",operation="PutObject"} 2`,
		`torpor_s3_received_bytes_total{operation="PutObject"} 123`,
		`torpor_s3_sent_bytes_total{operation="PutObject"} 7`,
		`torpor_pool_health{state="degraded"} 1`,
		`torpor_pool_health{state="ok"} 0`,
		`torpor_journal_copies 4`,
		`torpor_power_cap_watts{source="config"} 300`,
		`torpor_modelled_saved_money 0.5`,
		`torpor_disk_modelled_joules_total{disk="/d1",state="standby"} 3.6e+06`,
		`torpor_cache_used_bytes 12`,
		`torpor_cache_hits_total 3`,
		`torpor_jobs_running{kind="scrub"} 0`,
		`torpor_jobs_done_bytes{kind="rebuild"} 9`,
		`torpor_disk_standby{disk="/d1",role="data"} 1`,
		`torpor_disk_healthy{disk="/p1",role="parity"} 0`,
	} {
		if !strings.Contains(page, "\n"+want+"\n") {
			t.Errorf("no line %s in\n%s", want, page)
		}
	}
	for line := range strings.Lines(page) {
		if !strings.HasPrefix(line, "#") && !strings.HasPrefix(line, "torpor_") {
			t.Errorf("no prefix on %s", line)
		}
	}
	if problems, err := promlint.New(strings.NewReader(page)).Lint(); err != nil || len(problems) > 0 {
		t.Errorf("promlint: %v, %v", problems, err)
	}
}
