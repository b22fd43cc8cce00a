package web_test

import (
	"cmp"
	"encoding/json"
	"fmt"
	"html"
	"strings"
	"testing"

	"torpor/internal/admin"
	"torpor/internal/config"
)

// household has the admin Dad, and kim, who writes in photos and reads in films, and has no right in taxes.
func household(t *testing.T) (d door, command caller) {
	d, command = newDoor(t, openBox(t)), caller{authorization: bearer}
	d.want(200, command, "POST /api/v1/users/add", `{"name": "Dad", "password": "dad's password", "admin": true}`)
	d.want(200, command, "POST /api/v1/users/add", `{"name": "kim", "password": "kim's password"}`)
	d.want(200, command, "POST /api/v1/shares/add", `{"bucket": "photos", "write": ["kim", "dad"]}`)
	d.want(200, command, "POST /api/v1/shares/add", `{"bucket": "films", "read": ["kim"]}`)
	d.want(200, command, "POST /api/v1/shares/add", `{"bucket": "taxes", "write": ["Dad"]}`)
	return d, command
}

func (d door) loginUser(name, password string) (c caller) {
	d.t.Helper()
	c.cookie = d.want(200, c, loginRoute, loginBody(name, password)).Result().Cookies()[0]
	_, rest, _ := strings.Cut(d.want(200, c, "GET /shares", "").Body.String(), `name="csrf-token" content="`)
	c.token, _, _ = strings.Cut(rest, `"`)
	return c
}

func TestAUserWhoIsNoAdminSeesOnlyTheirShares(t *testing.T) {
	d, _ := household(t)
	d.box.Config.Files = config.Files{Mount: "/srv/torpor", SMB: ":445"}
	kim := d.loginUser("kim", "kim's password")
	page := d.want(200, kim, "GET /shares", "").Body.String()
	for text, want := range map[string]bool{`\\nas\photos`: true, `\\nas\films`: true, "Read only": true, "taxes": false, "Dad": false, "/srv": false, "/disks": false} {
		if strings.Contains(page, text) != want {
			t.Errorf("the page has %q: %t", text, !want)
		}
	}
	for _, path := range []string{"/", "/users", "/keys", "/buckets", "/buckets/photos/settings", "/audit", "/shares/x"} {
		if to := d.want(303, kim, "GET "+path, "").Header().Get("Location"); to != "/shares" {
			t.Errorf("%s leads to %s", path, to)
		}
	}
	byPassword := caller{authorization: basicAs("kim", "kim's password")}
	for _, route := range d.routes() {
		d.want(401, byPassword, route, "{}")
	}
	d.want(401, byPassword, "GET /metrics", "")
	d.want(200, kim, "POST /api/v1/logout", "")
	d.want(303, kim, "GET /shares", "")
}

func TestAUsersSessionsEndWithThePassword(t *testing.T) {
	d, command := household(t)
	dad, kim := d.loginUser("dad", "dad's password"), d.loginUser("kim", "kim's password")
	d.want(200, caller{authorization: basicAs("Dad", "dad's password")}, readRoute, "")
	d.want(200, dad, "POST /api/v1/users/remove", `{"name": "kim"}`)
	d.want(200, dad, "POST /api/v1/users/add", `{"name": "kim", "password": "kim's password"}`)
	d.want(303, kim, "GET /shares", "")

	d.want(200, command, "POST /api/v1/users/passwd", `{"name": "Dad", "password": "a newer password"}`)
	d.want(401, dad, readRoute, "")
	d.want(401, caller{}, loginRoute, loginBody("Dad", "dad's password"))
	d.want(200, d.loginUser("Dad", "a newer password"), readRoute, "")

	log := d.want(200, command, "GET /api/v1/audit", "").Body.String()
	var entries []admin.AuditEntry
	must(t, json.Unmarshal([]byte(log), &entries))
	var lines string
	for _, e := range entries {
		lines += fmt.Sprintln(cmp.Or(e.Who, "-"), e.Action, e.Details, e.Outcome)
	}
	for _, want := range []string{"Dad users/remove [{name kim}] done", "- users/passwd [{name Dad}] done", "Dad login [] refused", "- shares/add [{bucket films} {read kim}] done"} {
		if !strings.Contains(lines, want) || strings.Contains(log, "password") {
			t.Errorf("the audit log lacks %q, or has a password:\n%s", want, lines)
		}
	}
}

func TestOneUsersLoginsEndNobodyElsesSession(t *testing.T) {
	d, _ := household(t)
	dad := d.loginUser("Dad", "dad's password")
	for range 300 {
		d.want(200, caller{}, loginRoute, loginBody("kim", "kim's password"))
	}
	d.want(200, dad, readRoute, "")
}

func TestGuessesAtOneNameAreThrottledFromEveryAddress(t *testing.T) {
	d, _ := household(t)
	for name, secret := range map[string]string{"root": "secret", "kim": "kim's password"} {
		for i := range 30 {
			d.want(401, caller{address: fmt.Sprint("198.51.100.", i)}, loginRoute, loginBody(name, "guess"))
		}
		d.want(429, caller{address: "203.0.113.1"}, loginRoute, loginBody(name, secret))
	}
}

func TestTheSharesPageSaysWhatToType(t *testing.T) {
	d, _ := household(t)
	dad := d.loginUser("Dad", "dad's password")
	for files, wants := range map[config.Files][]string{
		{}:                             {"SMB and WebDAV are off"},
		{Mount: "/srv/t", SMB: ":445"}: {`>\\nas\photos<`, ">smb://nas/photos<", "//nas/photos /mnt -o username=USER", ">/srv/t/photos<"},
		{SMB: "127.0.0.1:4450"}:        {`\\127.0.0.1\photos /TCPPORT:4450`, "smb://127.0.0.1:4450/photos", ",port=4450", "SMB answers only on the server"},
		{SMB: "[2001:db8::1]:445"}:     {`\\2001-db8--1.ipv6-literal.net\photos`, "smb://[2001:db8::1]/photos"},
		{WebDAV: "0.0.0.0:9002"}:       {">http://nas:9002/photos/<", ">dav://nas:9002/photos/<"},
	} {
		d.box.Config.Files = files
		page := html.UnescapeString(d.want(200, dad, "GET /shares", "").Body.String())
		for _, want := range wants {
			if !strings.Contains(page, want) {
				t.Errorf("with %+v, the page lacks %s", files, want)
			}
		}
	}
}
