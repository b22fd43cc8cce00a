package web_test

import (
	"html"
	"maps"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"
)

// A standing is what a visitor has in the share photos. Each includes those before it.
type standing int

const (
	strangers standing = iota // users who have only another share
	readers
	writers
	admins
)

// adminRoutes are refused to every other user, whatever they ask.
const adminRoutes = `
	alerts alerts/add alerts/remove alerts/set alerts/test
	audit
	bucket buckets buckets/add buckets/remove buckets/set
	cap
	checklist checklist/dismiss
	compact
	disks/add disks/remove disks/replace
	drives
	endpoint
	flush
	health
	history
	imports imports/cancel imports/folders/preview imports/start
	keys keys/add keys/remove keys/set
	master-key master-key/export master-key/load master-key/reset
	objects/versions/delete
	pins pins/add pins/estimate pins/remove
	quota quota/set
	read-back
	replication replication/add replication/pause replication/remove replication/resume replication/retry replication/wake
	rules/add rules/remove
	scrub
	settings settings/set
	shares/add shares/provide shares/remove
	sleep wake
	snapshots/add snapshots/keep snapshots/policy snapshots/remove snapshots/remove-all
	spin-test spin-test/report
	status
	users users/add users/passwd users/remove
	wakes wakes/summary`

// userRoutes has the others, in an order in which each works. UPLOAD stands for the ID of an unfinished upload of big.
var userRoutes = []struct {
	least         standing
	route, fields string
}{
	{strangers, "GET shares", ""},
	{strangers, "GET shares/doors", ""},
	{strangers, "GET objects/roots", ""},
	{strangers, "GET objects/find?q=secret", ""},
	{strangers, "GET links", ""},
	{readers, "POST objects/share", `"key": "secret", "seconds": 60`},
	{readers, "GET objects/roots?bucket=photos", ""},
	{readers, "GET objects?bucket=photos", ""},
	{readers, "GET objects?bucket=photos&q=secret&deleted=true", ""},
	{readers, "GET objects/facts?bucket=photos&key=secret", ""},
	{readers, "GET objects/versions?bucket=photos&key=secret", ""},
	{readers, "GET objects/content?bucket=photos&key=secret", ""},
	{readers, "GET objects/content?bucket=photos&key=secret&snapshot=then", ""},
	{readers, "GET objects/thumbnail?bucket=photos&key=secret", ""},
	{readers, "GET objects/zip?bucket=photos", ""},
	{readers, "GET objects/zip/check?bucket=photos&name=secret", ""},
	{readers, "GET snapshots?bucket=photos", ""},
	{readers, "GET snapshots/objects?bucket=photos&snapshot=then&sort=date", ""},
	{writers, "PUT objects/put?bucket=photos&key=new", ""},
	{writers, "POST objects/folder", `"name": "trip"`},
	{writers, "POST objects/rename", `"key": "new", "name": "newer"`},
	{writers, "POST objects/move", `"keys": ["newer"], "target_prefix": "trip/"`},
	{writers, "POST objects/versions/restore", `"key": "secret", "version": "null"`},
	{writers, "POST objects/delete", `"keys": ["secret"]`},
	{writers, "POST objects/undelete/preview", `"folder": ""`},
	{writers, "POST objects/undelete", `"folder": ""`},
	{writers, "POST snapshots/restore/preview", `"snapshot": "then", "paths": [""]`},
	{writers, "POST snapshots/restore", `"snapshot": "then", "paths": [""]`},
	{writers, "POST objects/upload/start", `"key": "other"`},
	{writers, "PUT objects/upload/part?bucket=photos&key=big&id=UPLOAD&number=1", ""},
	{writers, "POST objects/upload/complete", `"key": "big", "id": "UPLOAD", "size": 2, "etags": ["99914b932bd37a50b983c5e7c90ae93b"]`},
	{writers, "POST objects/upload/abort", `"key": "dropped", "id": "DROPPED"`},
	{readers, "GET objects/uploads?bucket=photos", ""},
	{readers, "POST objects/uploads/discard", `"bucket": "photos"`}, // It takes only the caller's own, and a reader has none.
}

// pageStandings has each pattern in pages.go that needs a login.
var pageStandings = map[string]standing{
	"/": admins, "/{$}": admins, "/alerts": admins, "/audit": admins, "/buckets": admins, "/disks": admins,
	"/import": admins, "/keys": admins, "/power": admins, "/users": admins, "/wakes": admins,
	"/buckets/{bucket}/settings": admins, "/buckets/{bucket}/snapshots": admins,
	"/buckets/{bucket}": readers, "/buckets/{bucket}/object": readers, "/buckets/{bucket}/past": readers,
	"/find":   strangers,
	"/shares": strangers,
	"/links":  strangers, "/password": strangers,
}

// family has a visitor of each standing, and in photos the file secret, the snapshot then, and versioning.
func family(t *testing.T) (door, []caller) {
	d, command := household(t)
	d.want(200, command, "POST /api/v1/users/add", `{"name": "gran", "password": "gran's password"}`)
	d.want(200, command, "POST /api/v1/users/add", `{"name": "lodger", "password": "lodger's password"}`)
	d.want(200, command, "POST /api/v1/shares/add", `{"bucket": "photos", "write": ["kim"], "read": ["gran"]}`)
	d.want(200, command, "POST /api/v1/shares/add", `{"bucket": "attic", "write": ["lodger"]}`)
	d.want(200, command, "PUT /api/v1/objects/put?bucket=photos&key=secret", "precious")
	d.want(200, command, "POST /api/v1/buckets/set", `{"bucket": "photos", "versioning": "enabled"}`)
	d.want(200, command, "POST /api/v1/snapshots/add", `{"bucket": "photos", "name": "then"}`)
	return d, []caller{
		d.loginUser("lodger", "lodger's password"), d.loginUser("gran", "gran's password"), d.loginUser("kim", "kim's password"), d.loginUser("Dad", "dad's password"),
	}
}

func TestEveryRouteStatesWhoMayUseIt(t *testing.T) {
	d, visitors := family(t)
	// These two concern no share, and have tests of their own.
	stated := map[string]standing{"links/revoke": strangers, "password": strangers}
	for _, path := range strings.Fields(adminRoutes) {
		stated[path] = admins
	}
	for _, row := range userRoutes {
		stated[regexp.MustCompile(` ([^?]+)`).FindStringSubmatch(row.route)[1]] = row.least
	}
	for _, route := range d.routes() {
		_, path, _ := strings.Cut(route, " /api/v1/")
		least, ok := stated[path]
		if delete(stated, path); !ok {
			t.Errorf("add %s to adminRoutes or to userRoutes", path)
		} else if least == admins {
			for _, visitor := range visitors[:admins] {
				d.want(403, visitor, route, `{"bucket": "photos"}`)
			}
			d.want(405, visitors[admins], "OPTIONS /api/v1/"+path, "") // That is told only to those who are admitted.
		}
	}
	if len(stated) > 0 {
		t.Errorf("there are no routes %q", slices.Sorted(maps.Keys(stated)))
	}
	d.want(403, visitors[writers], "GET /api/v1/nothing", "")
}

func TestUsersRoutesGoByTheRightInTheShare(t *testing.T) {
	// A change works once, so the writer and the admin each get a box.
	for _, last := range []standing{writers, admins} {
		d, visitors := family(t)
		start := func(key string) string {
			answer := d.want(200, visitors[last], "POST /api/v1/objects/upload/start", `{"bucket": "photos", "key": "`+key+`"}`).Body.String()
			return regexp.MustCompile(`"id":"([^"]+)"`).FindStringSubmatch(answer)[1]
		}
		ids := strings.NewReplacer("UPLOAD", start("big"), "DROPPED", start("dropped"))
		for _, row := range userRoutes {
			route, body := strings.Replace(ids.Replace(row.route), " ", " /api/v1/", 1), "{}"
			if row.fields != "" {
				body = `{"bucket": "photos", ` + ids.Replace(row.fields) + `}`
			}
			for _, who := range []standing{strangers, readers, last} {
				w := d.send(visitors[who], route, body)
				answer := w.Body.String()
				// A batch is answered with 200, and names what it refused.
				done := w.Code/100 == 2 && !strings.Contains(answer, `"refused":[{`)
				switch {
				case done != (who >= row.least), !done && who == readers && w.Code != 403 && w.Code != 200, !done && who == strangers && w.Code != 404:
					t.Errorf("%s by the standing %d: got %d %s", route, who, w.Code, answer)
				case who == strangers && regexp.MustCompile(`photos|secret|kim`).MatchString(answer), who < admins && regexp.MustCompile(`taxes|Dad|"/[^l]`).MatchString(answer):
					t.Errorf("%s tells the standing %d: %s", route, who, answer)
				}
			}
		}
	}
}

func TestEveryPageStatesWhoMaySeeIt(t *testing.T) {
	d, visitors := family(t)
	source, err := os.ReadFile("internal/pages/pages.go")
	must(t, err)
	patterns := regexp.MustCompile(`"GET ([^"]*)", p\.(?:userP|p)age\(`).FindAllStringSubmatch(string(source), -1)
	if len(patterns) != len(pageStandings) {
		t.Errorf("pageStandings has %d pages, and pages.go %d", len(pageStandings), len(patterns))
	}
	for _, pattern := range patterns {
		least, ok := pageStandings[pattern[1]]
		if !ok {
			t.Errorf("add %s to pageStandings", pattern[1])
		}
		path := strings.NewReplacer("{$}", "", "{bucket}", "photos").Replace(pattern[1]) + "?key=secret&q=secr"
		for who, visitor := range visitors {
			want := 200
			if standing(who) < least {
				want = map[standing]int{readers: 404, admins: 303}[least]
			}
			page := d.want(want, visitor, "GET "+path, "").Body.String()
			if standing(who) == admins {
				continue
			}
			// Each link leads to what the visitor may see, and a reader has no form but their own.
			for _, link := range regexp.MustCompile(`<a [^>]*href="(/[^"]+)"`).FindAllStringSubmatch(page, -1) {
				if link[1] != "/login" {
					d.want(200, visitor, "GET "+html.UnescapeString(link[1]), "")
				}
			}
			changes := regexp.MustCompile(`data-post="/(objects/(delete|folder|rename|versions)|snapshots)|data-(restore|undelete|choose)|id="(restore-all|delete|move)"`)
			if found := changes.FindString(page); standing(who) < writers && found != "" {
				t.Errorf("%s offers %s to the standing %d", path, found, who)
			}
			if strings.Contains(page, "taxes") || standing(who) == strangers && strings.Contains(page, "photos") {
				t.Errorf("%s shows the standing %d another share", path, who)
			}
		}
	}
}

func TestAnotherShareLooksLikeNone(t *testing.T) {
	d, visitors := family(t)
	kim := visitors[writers]
	if other, none := d.want(404, kim, "GET /api/v1/objects?bucket=taxes", ""), d.want(404, kim, "GET /api/v1/objects?bucket=nowhere", ""); other.Body.String() != none.Body.String() {
		t.Errorf("one answer is %s, and the other %s", other.Body, none.Body)
	}
	if answer := d.want(200, kim, "POST /api/v1/objects/delete", `{"bucket": "photos", "keys": ["secret"], "all_versions": true}`).Body.String(); !strings.Contains(answer, `"deleted":0`) {
		t.Errorf("a writer destroys versions: %s", answer)
	}
	d.want(200, visitors[admins], "POST /api/v1/shares/add", `{"bucket": "photos", "read": ["gran"]}`)
	d.want(404, kim, "GET /api/v1/objects/content?bucket=photos&key=secret", "")
}

func TestTheAuditPageNamesEveryChange(t *testing.T) {
	d, visitors := family(t)
	page := d.want(200, visitors[admins], "GET /audit", "").Body.String()
	for _, route := range d.routes() {
		path, isChange := strings.CutPrefix(route, "POST /api/v1/")
		if isChange && !strings.HasSuffix(path, "/preview") && !strings.Contains(page, `<option value="`+path+`"`) {
			t.Errorf("add %s to auditActions", path)
		}
	}
}

func TestAFamilyReadsNoneOfS3sWords(t *testing.T) {
	d, visitors := family(t)
	tags, foreign := regexp.MustCompile(`<[^>]*>`), regexp.MustCompile(`(?i).*\b(buckets?|keys?|objects?|prefix|config|charset|octet-stream)\b.*`)
	for pattern, least := range pageStandings {
		if least == admins {
			continue
		}
		path := strings.Replace(pattern, "{bucket}", "photos", 1) + "?key=secret&q=secr"
		if found := foreign.FindString(tags.ReplaceAllString(d.want(200, visitors[writers], "GET "+path, "").Body.String(), "")); found != "" {
			t.Errorf("%s says %s", path, found)
		}
	}
}
