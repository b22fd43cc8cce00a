package web_test

import (
	"cmp"
	"crypto/tls"
	"encoding/base64"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"regexp"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"torpor/web"
)

// door is a console with what a login needs.
type door struct {
	fixture
	t *testing.T
	// audited is the ID of the last entry that auditLines has returned.
	audited *int64
}

func newDoor(t *testing.T, cfg web.Config) door { return door{newFixture(t, cfg), t, new(int64)} }

// caller is a client. The zero caller is a stranger.
type caller struct {
	address, host, authorization, token, site string
	cookie                                    *http.Cookie
	tls                                       *tls.ConnectionState
}

func basicAs(user, password string) string {
	return "Basic " + base64.StdEncoding.EncodeToString([]byte(user+":"+password))
}

func (c caller) request(route, body string) *http.Request {
	method, path, _ := strings.Cut(route, " ")
	r := httptest.NewRequest(method, path, strings.NewReader(body))
	r.RemoteAddr, r.Host, r.TLS = cmp.Or(c.address, "192.0.2.1")+":1234", cmp.Or(c.host, "nas:9001"), c.tls
	for name, value := range (header{"Authorization": c.authorization, "X-CSRF-Token": c.token, "Sec-Fetch-Site": c.site, "Content-Type": "application/json"}) {
		if value != "" {
			r.Header.Set(name, value)
		}
	}
	if c.cookie != nil {
		r.AddCookie(c.cookie)
	}
	return r
}

func (d door) send(c caller, route, body string) *httptest.ResponseRecorder {
	w := httptest.NewRecorder()
	d.ServeHTTP(w, c.request(route, body))
	return w
}

func (d door) want(code int, c caller, route, body string) *httptest.ResponseRecorder {
	d.t.Helper()
	w := d.send(c, route, body)
	if w.Code != code {
		d.t.Fatalf("%s as %+v: got %d %.200s, want %d", route, c, w.Code, w.Body, code)
	}
	return w
}

const (
	loginRoute = "POST /api/v1/login"
	readRoute  = "GET /api/v1/keys"
)

func loginBody(access, secret string) string {
	return fmt.Sprintf(`{"access_key": %q, "secret_key": %q}`, access, secret)
}

func (d door) login(c caller, access, secret string) caller {
	d.t.Helper()
	c.cookie = d.want(200, c, loginRoute, loginBody(access, secret)).Result().Cookies()[0]
	c.token = regexp.MustCompile(`name="csrf-token" content="(\w+)"`).FindStringSubmatch(d.want(404, c, "GET /nowhere", "").Body.String())[1]
	return c
}

// routes asks the API itself, so that none is left out.
func (d door) routes() (routes []string) {
	command := caller{authorization: bearer}
	_, list, _ := strings.Cut(d.want(404, command, "GET /api/v1/nothing", "").Body.String(), "one of ")
	for path := range strings.SplitSeq(strings.TrimSuffix(list, "\"}\n"), ", ") {
		routes = append(routes, d.want(405, command, "OPTIONS /api/v1/"+path, "").Header().Get("Allow")+" /api/v1/"+path)
	}
	if len(routes) < 20 {
		d.t.Fatalf("found only %q", routes)
	}
	return routes
}

func TestEveryRouteNeedsALoginAndEveryChangeTheToken(t *testing.T) {
	cfg := openBox(t)
	d := newDoor(t, cfg)
	owner, other := d.login(caller{}, "root", "secret"), d.login(caller{}, "boss", "governing")
	for _, route := range append(d.routes(), "POST /api/v1/logout") {
		// One door would soon throttle this key.
		newDoor(t, cfg).want(401, caller{authorization: basicAs("telly", "old-films")}, route, "{}")
		refused := []caller{
			{}, {authorization: "Bearer "}, {token: owner.token},
			{cookie: &http.Cookie{Name: owner.cookie.Name, Value: owner.token}, token: owner.token},
			{cookie: owner.cookie, token: owner.token, site: "same-site"},
			{cookie: owner.cookie, token: owner.token, site: "cross-site"},
		}
		if route != "GET /api/v1/status" {
			refused = append(refused, caller{authorization: monitor})
		}
		if !strings.HasPrefix(route, "GET ") {
			refused = append(refused, caller{cookie: owner.cookie}, caller{cookie: owner.cookie, token: other.token})
		}
		for _, c := range refused {
			if w := d.send(c, route, "{}"); w.Code != 401 && w.Code != 403 {
				t.Errorf("%s as %+v: got %d", route, c, w.Code)
			}
		}
	}
	d.want(200, owner, "POST /api/v1/keys/remove", `{"name": "tv"}`)
}

func TestEveryPageNeedsALogin(t *testing.T) {
	cfg := openBox(t)
	source, err := os.ReadFile("internal/pages/pages.go")
	patterns := regexp.MustCompile(`\.Handle(?:Func)?\("(?:GET )?([^"]*)"`).FindAllStringSubmatch(string(source), -1)
	if err != nil || len(patterns) < 12 {
		t.Fatalf("found the pages %q, %v", patterns, err)
	}
	d := newDoor(t, cfg)
	for _, pattern := range patterns {
		path := strings.NewReplacer("{$}", "", "{name}", "console.css", "{", "", "}", "").Replace(pattern[1])
		w := d.send(caller{authorization: monitor}, "GET "+path, "")
		if public := path == "/login" || path == "/static/console.css"; public && w.Code != 200 || !public && !strings.HasPrefix(w.Header().Get("Location"), "/login") {
			t.Errorf("%s: got %d %v", path, w.Code, w.Header())
		}
		policy := w.Header().Get("Content-Security-Policy")
		if !strings.Contains(policy, "default-src 'none'; script-src 'self';") || !strings.Contains(policy, "frame-ancestors 'none'") || strings.Contains(policy, "unsafe") {
			t.Errorf("%s has the policy %q", path, policy)
		}
	}
}

func TestCookie(t *testing.T) {
	d := newDoor(t, openBox(t))
	for name, c := range map[string]caller{
		"torpor_session_9001":        {},
		"torpor_session_9003":        {host: "[::1]:9003"},
		"torpor_session":             {host: "nas"},
		"__Host-torpor_session_9001": {tls: &tls.ConnectionState{}},
	} {
		got := d.login(c, "root", "secret").cookie
		if got.Name != name || !got.HttpOnly || got.SameSite != http.SameSiteStrictMode || got.Secure != (c.tls != nil) || got.Path != "/" || got.Domain != "" {
			t.Errorf("got %s, want %s", got, name)
		}
	}
}

func TestOnlyAdminsLogIn(t *testing.T) {
	d := newDoor(t, openBox(t))
	for _, key := range [][2]string{{"mon", "watching"}, {"telly", "old-films"}, {"boss", "secret"}, {"root", "governing"}, {"root", "token"}, {"command", "token"}, {"nobody", ""}, {"", ""}} {
		if w := d.want(401, caller{}, loginRoute, loginBody(key[0], key[1])); len(w.Result().Cookies()) > 0 {
			t.Errorf("%q got a cookie", key)
		}
	}
	d.want(200, caller{authorization: basicAs("boss", "governing")}, readRoute, "")
}

func TestSessionsEnd(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d := newDoor(t, openBox(t))
		root, ann, leaver := d.login(caller{}, "root", "secret"), d.login(caller{}, "boss", "governing"), d.login(caller{}, "root", "secret")
		again := d.login(leaver, "root", "secret")
		d.want(401, leaver, readRoute, "")
		d.want(200, again, "POST /api/v1/logout", "")
		d.want(401, again, readRoute, "")

		d.want(200, ann, readRoute, "")
		d.want(200, root, "POST /api/v1/keys/remove", `{"name": "ann"}`)
		d.want(401, ann, readRoute, "")
		d.want(303, ann, "GET /keys", "")

		time.Sleep(12*time.Hour - time.Second)
		d.want(200, root, readRoute, "")
		time.Sleep(time.Second)
		d.want(401, root, readRoute, "")
	})
}

func TestLoginLeadsToNoOtherSite(t *testing.T) {
	d := newDoor(t, openBox(t))
	owner := d.login(caller{}, "root", "secret")
	for next, want := range map[string]string{
		"/keys%3Fa=b": "/keys?a=b", "//other.test": "/", "https://other.test": "/", "/%5Cother.test": "/", "/%09/other.test": "/", "javascript:x": "/", "": "/",
	} {
		if got := d.want(303, owner, "GET /login?next="+next, "").Header().Get("Location"); got != want {
			t.Errorf("%s leads to %s", next, got)
		}
		if page := d.want(200, caller{}, "GET /login?next="+next, "").Body.String(); !strings.Contains(page, `data-next="`+want+`"`) {
			t.Errorf("%s gives the form %s", next, page)
		}
	}
}

func TestGuessesAreThrottled(t *testing.T) {
	cfg := openBox(t)
	for _, tt := range []struct{ guesser, same, other string }{
		{"192.0.2.7", "[::ffff:192.0.2.7]", "192.0.2.8"},
		{"[2001:db8::1]", "[2001:db8::ffff:2]", "[2001:db8:0:1::1]"},
	} {
		synctest.Test(t, func(t *testing.T) {
			d := newDoor(t, cfg)
			session := d.login(caller{address: tt.guesser}, "root", "secret")
			for range 5 {
				d.want(401, caller{address: tt.guesser}, loginRoute, loginBody("root", "guess"))
				d.want(200, caller{address: tt.guesser, authorization: rootKey}, readRoute, "")
				d.want(401, caller{address: tt.guesser, authorization: basicAs("root", "guess")}, "GET /metrics", "")
			}
			held := caller{address: tt.same, authorization: rootKey}
			if got := d.want(429, held, readRoute, "").Header().Get("Retry-After"); got != "30" {
				t.Errorf("Retry-After is %q", got)
			}
			d.want(429, caller{address: tt.same}, loginRoute, loginBody("root", "secret"))
			d.want(200, session, readRoute, "")
			d.want(200, caller{address: tt.guesser, authorization: bearer}, readRoute, "")
			d.login(caller{address: tt.other}, "root", "secret")

			time.Sleep(31 * time.Second)
			d.want(200, held, readRoute, "")
			d.want(401, caller{address: tt.guesser}, loginRoute, loginBody("root", "guess"))
			d.want(429, held, readRoute, "")
		})
	}
}
