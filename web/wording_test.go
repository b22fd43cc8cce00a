package web_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"regexp"
	"strings"
	"testing"

	"torpor/internal/admin"
)

func TestABrowserIsRefusedInTheConsolesWords(t *testing.T) {
	d := newDoor(t, openBox(t))
	browser := d.login(caller{}, "root", "secret")
	plain := httptest.NewServer(http.NotFoundHandler())
	defer plain.Close()
	mistaken := strings.Replace(plain.URL, "http:", "https:", 1)
	for _, change := range [][2]string{
		{"buckets/add", `{"bucket": "photos", "object_lock": true, "versioning": true}`},
		{"quota/set", `{"bucket": "photos", "quota_bytes": 2000000}`},
		{"rules/add", `{"bucket": "photos", "id": "r", "days": 1}`},
		{"users/add", `{"name": "kim", "password": "long enough"}`},
		{"keys/remove", `{"name": "tv"}`},
	} {
		d.want(200, browser, "POST /api/v1/"+change[0], change[1])
	}
	target := func(fields string) string {
		return `{"bucket": "photos", "access_key": "a", "secret_key": "b", "region": "r", ` + fields + `}`
	}
	foreign := regexp.MustCompile(`"torpor |--[a-z]|[a-z]_[a-z]|\[[a-z]+\]|e\+\d|json|\bGo\b|bad request|dial |tls:|http: |s3:|\binvalid\b`)
	for _, c := range [][3]string{
		{"settings/set", `{"idle_timeout": "soon"}`, "“Idle timeout” can't be \"soon\""},
		{"settings/set", `{"idle_timeout": "0 min"}`, "“Awake hours”"},
		{"settings/set", `{"wear_budget": 2000000}`, "“Daily spin-ups” is 2000000"},
		{"settings/set", `{"wear_budget": 1e30}`, "check what you typed"},
		{"settings/set", `{"price_per_kwh": 2000000}`, "“Price of a kWh” is 2000000"},
		{"settings/set", `{"quiet_hours": "late"}`, "“Quiet hours”"},
		{"settings/set", `{"awake_hours": "9-25"}`, "“Awake hours”"},
		{"settings/set", `{"currency": "pieces of eight, in gold"}`, "“Currency”"},
		{"settings/set", `{"cap": "lots"}`, "“Power cap”"},
		{"settings/set", `{"cap": "1 W"}`, "at least"},
		{"keys/add", `{"name": "root"}`, "“In which buckets?”"},
		{"keys/add", `{"name": "tv"}`, "write tv under “User”"},
		{"keys/add", `{"name": "ann"}`, "edit that key"},
		{"keys/set", `{"name": "ann", "scope": "no-delete", "buckets": ["photos"], "allow_delete": ["films/locks"]}`, "“Let it delete in”"},
		{"keys/remove", `{"name": "tv"}`, "the Keys page"},
		{"master-key/load", `{"text": "hello"}`, "“Download a copy”"},
		{"users/add", `{"name": "kim", "password": "long enough"}`, "“Password”"},
		{"users/add", `{"name": "a b", "password": "long enough"}`, "can't be a user's name"},
		{"users/passwd", `{"name": "kim", "password": "short"}`, "8"},
		{"users/remove", `{"name": "nobody"}`, "the Users page"},
		{"shares/add", `{"bucket": "photos", "write": ["nobody"]}`, "the Users page"},
		{"shares/remove", `{"bucket": "photos"}`, "the Shares page"},
		{"buckets/add", `{"bucket": "A"}`, "can't be a bucket's name"},
		{"buckets/set", `{"bucket": "photos", "retention": {"mode": "governance", "days": 1, "years": 1}}`, "“Or years”"},
		{"rules/add", `{"bucket": "photos", "id": "r", "days": 1}`, "already a rule of that name"},
		{"rules/add", `{"bucket": "photos", "id": "s"}`, "would do nothing"},
		{"pins/remove", `{"bucket": "photos", "prefix": "a"}`, "is not pinned"},
		{"pins/add", fmt.Sprintf(`{"bucket": "photos", "prefix": "%02000d"}`, 0), "no file's name"},
		{"snapshots/add", `{"bucket": "photos", "name": "a b"}`, "a snapshot's name"},
		{"snapshots/keep", `{"bucket": "photos", "daily": 999}`, "400 daily"},
		{"snapshots/remove", `{"bucket": "photos", "name": "gone"}`, "Snapshots page"},
		{"objects/upload/start", `{"bucket": "photos", "key": "a", "size": 3145728}`, "needs 3.0 MiB more. Delete files, discard"},
		{"objects/folder", fmt.Sprintf(`{"bucket": "photos", "name": "%02000d"}`, 0), "too long"},
		{"alerts/add", `{"name": "a", "kind": "ntfy", "url": "topic"}`, "the address must"},
		{"alerts/add", `{"name": "a", "kind": "email", "server": "a.invalid", "from": "me", "to": "a@b.invalid"}`, "“Send from”"},
		{"alerts/add", `{"name": "a", "kind": "email", "server": "a.invalid", "from": "a@b.invalid", "to": "me"}`, "“Send to”"},
		{"alerts/test", `{"name": "a", "kind": "webhook", "url": "` + mistaken + `"}`, "without encryption"},
		{"replication/add", target(`"endpoint": "` + plain.URL + `/a"`), "“Address of the store”"},
		{"replication/add", target(`"endpoint": "` + plain.URL + `", "target_bucket": "a/b"`), "“Bucket there”"},
		{"replication/add", target(`"endpoint": "` + mistaken + `", "ca": "none"`), "“A private authority's certificate”"},
		{"replication/pause", `{"bucket": "photos"}`, "is not replicated"},
		{"disks/add", `{"paths": ["d5"]}`, "not an absolute path"},
		{"disks/add", fmt.Sprintf(`{"paths": [%q]}`, t.TempDir()+"/absent"), "absent"},
		{"wake", `{"paths": ["/absent"]}`, "the Disks page"},
	} {
		var failure admin.Failure
		must(t, json.Unmarshal(d.send(browser, "POST /api/v1/"+c[0], c[1]).Body.Bytes(), &failure))
		if !strings.Contains(failure.Message, c[2]) || foreign.MatchString(failure.Message) {
			t.Errorf("%s %.80s: got %q, want %q", c[0], c[1], failure.Message, c[2])
		}
	}
	if got := d.send(caller{authorization: bearer}, "POST /api/v1/keys/remove", `{"name": "tv"}`).Body.String(); !strings.Contains(got, "torpor key list") {
		t.Errorf("a command is told %s", got)
	}
}
