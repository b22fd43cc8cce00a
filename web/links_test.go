package web_test

import (
	"archive/zip"
	"bytes"
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"syscall"
	"testing"
	"time"

	"torpor/internal/admin"
	"torpor/internal/clock"
	"torpor/internal/clock/fakeclock"
	"torpor/internal/store"
)

var stranger caller

// upload gives each file its own name as its content.
func (d door) upload(bucket string, keys ...string) {
	d.t.Helper()
	for _, key := range keys {
		_, err := d.box.Store.PutObject(d.t.Context(), bucket, key, store.WriteOptions{}, store.Body{Reader: strings.NewReader(key), Size: int64(len(key))})
		must(d.t, err)
	}
}

func (d door) link(c caller, target string) (link admin.NewLink) {
	d.t.Helper()
	must(d.t, json.Unmarshal(d.want(200, c, "POST /api/v1/objects/share", `{"seconds": 3600, `+target+`}`).Body.Bytes(), &link))
	return link
}

func (d door) links(c caller) (links []admin.Link) {
	d.t.Helper()
	must(d.t, json.Unmarshal(d.want(200, c, "GET /api/v1/links", "").Body.Bytes(), &links))
	return links
}

func TestALinkShowsNothingBeyondItsFolder(t *testing.T) {
	d, _ := household(t)
	d.upload("photos", "private/trip/a.txt", "private/trip/sub/b #%20&<i>.txt", "private/trip/page.html", "private/trip2/secret", "private/trip", "private/secret")
	_, err := d.box.Store.Files().Create("photos", "private/trip/shortcut", store.Guard{}, "", store.File{Mode: syscall.S_IFLNK, Target: "../secret"})
	must(t, err)
	for _, maker := range []caller{d.loginUser("kim", "kim's password"), d.loginUser("Dad", "dad's password")} {
		link := d.link(maker, `"bucket": "photos", "folder": "private/trip/"`)
		at := "GET " + link.Path
		w := d.want(200, stranger, at, "")
		for text, want := range map[string]bool{
			"a.txt": true, "?path=sub%2F": true, link.Expires.Format(time.RFC3339): true, "private": false, "photos": false, "trip2": false, "shortcut": false,
		} {
			if strings.Contains(w.Body.String(), text) != want {
				t.Errorf("the page has %q: %t", text, !want)
			}
		}
		if h := w.Header(); h.Get("Referrer-Policy") != "no-referrer" || !strings.Contains(h.Get("X-Robots-Tag"), "noindex") || h.Get("Cache-Control") != "no-store" {
			t.Errorf("the page's headers are %v", h)
		}
		if page := d.want(200, stranger, at+"?path=sub/", "").Body.String(); !strings.Contains(page, "b #%20&amp;&lt;i&gt;.txt") {
			t.Errorf("the subfolder shows %s", page)
		}
		if got := d.want(200, stranger, at+"/file?path="+url.QueryEscape("sub/b #%20&<i>.txt"), "").Body.String(); got != "private/trip/sub/b #%20&<i>.txt" {
			t.Errorf("the file has %q", got)
		}
		h := d.want(200, stranger, at+"/file?path=page.html", "").Header()
		if h.Get("Content-Type") != "text/plain; charset=utf-8" || !strings.HasPrefix(h.Get("Content-Security-Policy"), "sandbox;") {
			t.Errorf("an uploaded page comes with %v", h)
		}
		for _, beyond := range []string{
			"/file", "/file?path=../secret", "/file?path=sub/../../secret", "/file?path=/private/secret", "/file?path=shortcut", "/file?path=sub/",
			"/file?path=.snapshots/latest/a.txt", "?path=../", "?path=../trip2/", "?path=su", "/zip?path=../", "/thumbnail?path=../secret", "/other",
		} {
			if body := d.want(404, stranger, at+beyond, "").Body.String(); strings.Contains(body, "private") {
				t.Errorf("%s tells %s", beyond, body)
			}
		}
		d.want(404, stranger, "PUT "+link.Path+"/file?path=a.txt", "spoilt")

		packed := d.want(200, stranger, "GET "+link.URL, "").Body.Bytes()
		archive, err := zip.NewReader(bytes.NewReader(packed), int64(len(packed)))
		must(t, err)
		if f, err := archive.Open("a.txt"); err != nil || f.Close() != nil || bytes.Contains(packed, []byte("secret")) {
			t.Errorf("the zip lacks a file (%v), or tells of another: %q", err, packed)
		}
	}
}

func TestALinkToAFileLeadsToNoOther(t *testing.T) {
	d, command := household(t)
	d.upload("photos", "a", "ab", "a/b", "..")
	link := d.link(command, `"bucket": "photos", "key": "a"`)
	if got := d.want(200, stranger, "GET "+link.URL, "").Body.String(); got != "a" {
		t.Errorf("the file has %q", got)
	}
	for _, beyond := range []string{"/file?path=b", "/file?path=/b", "?path=/", "/zip", "/zip?path=/", "/thumbnail?path=b"} {
		d.want(404, stranger, "GET "+link.Path+beyond, "")
	}
	w, r := httptest.NewRecorder(), stranger.request("GET "+d.link(command, `"bucket": "photos", "key": ".."`).URL, "")
	r.Header.Set("Range", "bytes=1-")
	if d.ServeHTTP(w, r); w.Code != http.StatusPartialContent || w.Body.String() != "." {
		t.Errorf("a range gives %d %q", w.Code, w.Body)
	}

	version := d.link(command, `"bucket": "photos", "key": "a", "version": "null"`)
	d.want(200, stranger, "GET "+version.URL, "")
	d.upload("photos", "a")
	d.want(404, stranger, "GET "+version.URL, "")
	d.want(200, stranger, "GET "+link.URL, "")

	for body, code := range map[string]int{
		`"seconds": 60`: 400, `"key": "a"`: 400, `"key": "a", "seconds": 99999999999999`: 400, `"key": "a/", "seconds": 60`: 400,
		`"folder": "a", "seconds": 60`: 400, `"folder": "", "key": "a", "seconds": 60`: 400, `"folder": "", "version": "null", "seconds": 60`: 400,
		`"key": "b", "seconds": 60`: 404, `"folder": "b/", "seconds": 60`: 404,
	} {
		d.want(code, command, "POST /api/v1/objects/share", `{"bucket": "photos", `+body+`}`)
	}
}

func TestALinkHasItsMakersPresentRights(t *testing.T) {
	d, command := household(t)
	d.upload("films", "a")
	d.upload("taxes", "a")
	kim := d.loginUser("kim", "kim's password")
	d.want(404, kim, "POST /api/v1/objects/share", `{"bucket": "taxes", "key": "a", "seconds": 60}`)
	d.want(404, kim, "POST /api/v1/objects/share", `{"bucket": "taxes", "folder": "", "seconds": 60}`)
	file, folder := d.link(kim, `"bucket": "films", "key": "a"`), d.link(kim, `"bucket": "films", "folder": ""`)
	want := func(code int) {
		t.Helper()
		for _, address := range []string{file.Page, file.URL, folder.Page, folder.URL, folder.Page + "/file?path=a"} {
			d.want(code, stranger, "GET "+address, "")
		}
		for _, link := range d.links(command) {
			if link.Works != (code == 200) {
				t.Errorf("with %d, the list has %+v", code, link)
			}
		}
	}
	want(200)
	d.want(200, command, "POST /api/v1/shares/add", `{"bucket": "films"}`)
	want(404)
	d.want(200, command, "POST /api/v1/shares/add", `{"bucket": "films", "read": ["kim"]}`)
	d.want(200, command, "POST /api/v1/users/passwd", `{"name": "kim", "password": "a newer password"}`)
	want(200)
	d.want(200, command, "POST /api/v1/users/remove", `{"name": "kim"}`)
	d.want(200, command, "POST /api/v1/users/add", `{"name": "kim", "password": "kim's password", "admin": true}`)
	want(404)
}

func TestAPolicyBindsALinksVisitor(t *testing.T) {
	d, deny := openPhotos(t)
	link := d.link(caller{authorization: rootKey}, `"bucket": "photos", "folder": ""`)
	deny("s3:GetObject", `, "Condition": {"NotIpAddress": {"aws:SourceIp": "198.51.100.0/24"}}`)
	d.want(403, stranger, "GET "+link.Path+"/file?path=a", "")
	d.want(200, caller{address: "198.51.100.7"}, "GET "+link.Path+"/file?path=a", "")
}

func TestAUserRevokesTheirOwnLinksAndAnAdminAll(t *testing.T) {
	d, command := household(t)
	d.upload("photos", "a")
	kim, dad := d.loginUser("kim", "kim's password"), d.loginUser("Dad", "dad's password")
	const a, revoke = `"bucket": "photos", "key": "a"`, "POST /api/v1/links/revoke"
	first, second, dads := d.link(kim, a), d.link(kim, a), d.link(dad, a)
	if own, all := d.links(kim), d.links(dad); len(own) != 2 || own[0] != second.Link || len(all) != 3 {
		t.Errorf("kim has %+v, and Dad %+v", own, all)
	}
	if page := d.want(200, kim, "GET /links", "").Body.String(); !strings.Contains(page, first.Path) || strings.Contains(page, dads.ID) {
		t.Errorf("kim's page is %s", page)
	}
	d.want(404, kim, revoke, fmt.Sprintf(`{"id": %q}`, dads.ID))
	d.want(200, kim, revoke, fmt.Sprintf(`{"id": %q}`, first.ID))
	d.want(404, kim, revoke, fmt.Sprintf(`{"id": %q}`, first.ID))
	d.want(200, stranger, "GET "+second.URL, "")
	d.want(200, dad, revoke, fmt.Sprintf(`{"id": %q}`, second.URL))
	for address, code := range map[string]int{first.URL: 404, second.Page: 404, dads.URL: 200, admin.LinkPrefix + dads.ID: 404} {
		d.want(code, stranger, "GET "+address, "")
	}

	log := d.want(200, command, "GET /api/v1/audit", "").Body.String()
	var entries []admin.AuditEntry
	must(t, json.Unmarshal([]byte(log), &entries))
	var lines string
	for _, e := range entries {
		lines += fmt.Sprintln(e.Who, e.Action, e.Details)
	}
	for _, start := range []string{"kim objects/share", "Dad links/revoke"} {
		want := start + " [{bucket photos} {key a} {link " + second.ID + "} {maker kim}"
		if !strings.Contains(lines, want) || strings.Contains(log, strings.TrimPrefix(second.Path, admin.LinkPrefix)) {
			t.Errorf("the audit log lacks %q, or has a token:\n%s", want, lines)
		}
	}
}

// eventfulRecorder has something happen once a reply has begun.
type eventfulRecorder struct {
	*httptest.ResponseRecorder
	event func()
}

func (e eventfulRecorder) Write(p []byte) (int, error) {
	if e.Body.Len() == 0 {
		e.event()
	}
	return e.ResponseRecorder.Write(p)
}

func TestARevocationEndsADownload(t *testing.T) {
	d, command := household(t)
	d.want(200, command, "PUT /api/v1/objects/put?bucket=photos&key=film", strings.Repeat("f", 4<<20))
	link := d.link(command, `"bucket": "photos", "key": "film"`)
	w := eventfulRecorder{httptest.NewRecorder(), func() { d.want(200, command, "POST /api/v1/links/revoke", fmt.Sprintf(`{"id": %q}`, link.ID)) }}
	if d.ServeHTTP(w, stranger.request("GET "+link.URL, "")); w.Code != 200 || w.Body.Len() > 2<<20 {
		t.Errorf("got %d with %d bytes", w.Code, w.Body.Len())
	}
}

func TestAnExpiredLinkSaysSo(t *testing.T) {
	d, command := household(t)
	machine := fakeclock.New()
	machine.Synchronise()
	d.box.Store.Clock = clock.New(machine, time.Now())
	link := d.link(command, `"bucket": "photos", "folder": ""`)
	machine.Set(2 * time.Hour)
	d.want(410, stranger, "GET "+link.URL, "")
	if page := d.want(410, stranger, "GET "+link.Page, "").Body.String(); !strings.Contains(page, link.Expires.Format(time.RFC3339)) {
		t.Errorf("the page is %s", page)
	}
}

func TestALinksFolderIsPaged(t *testing.T) {
	d, command := household(t)
	for i := range 201 {
		d.upload("photos", fmt.Sprintf("d/e/%03d", i))
	}
	at := "GET " + d.link(command, `"bucket": "photos", "folder": "d/"`).Path
	first, next := d.want(200, stranger, at+"?path=e/", "").Body.String(), d.want(200, stranger, at+"?after=199&path=e/", "").Body.String()
	if strings.Count(first, `class="entry"`) != 200 || !strings.Contains(first, "?after=199&amp;path=e%2F") || strings.Count(next, `class="entry"`) != 1 {
		t.Errorf("the pages are %s\n%s", first, next)
	}
}

func TestALinkHasTheAddressThatItsMakerUsed(t *testing.T) {
	d, _ := household(t)
	for _, c := range []struct {
		host    string
		headers header
		want    string
	}{
		{"nas:9001", nil, "http://nas:9001"},
		{"127.0.0.1:9001", nil, "http://127.0.0.1:9001 with a warning"},
		{"127.0.0.1:9001", header{"Origin": "https://nas.test:8443", "Sec-Fetch-Site": "same-origin"}, "https://nas.test:8443"},
		{"127.0.0.1:9001", header{"Origin": "http://nas.test", "X-CSRF-Token": ""}, "http://nas.test"},
		{"127.0.0.1:9001", header{"X-Forwarded-Host": "nas.test", "X-Forwarded-Port": "80"}, "http://nas.test"},
		{"nas.test", header{"X-Forwarded-Port": "8080"}, "http://nas.test:8080"},
		{"nas.test:8080", header{"X-Forwarded-Host": "nas.test"}, "http://nas.test:8080"},
	} {
		w := d.do("POST http://"+c.host+"/api/v1/objects/share", `{"bucket": "photos", "folder": "", "seconds": 60}`, c.headers)
		var link admin.NewLink
		must(t, json.Unmarshal(w.Body.Bytes(), &link))
		got := strings.TrimSuffix(link.Page, link.Path)
		if link.Warning != "" {
			got += " with a warning"
		}
		if got != c.want {
			t.Errorf("%+v: got %s", c, w.Body)
		}
	}
}
