package web_test

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"

	"torpor/internal/admin"
)

func TestAKeyIsEditedAndKeepsItsSecret(t *testing.T) {
	d := newDoor(t, openBox(t))
	const set = "POST /api/v1/keys/set"
	command := caller{authorization: bearer}
	for _, c := range [][2]string{
		{`{"name": "tv", "scope": "no-delete", "buckets": ["films/new"], "allow_delete": ["films/new/locks"]}`, "tv tv no-delete [films/new/] [films/new/locks/]"},
		{`{"name": "tv", "new_name": "lounge"}`, "lounge tv no-delete [films/new/] [films/new/locks/]"},
		{`{"name": "lounge", "scope": "read-only"}`, "lounge tv read-only [films/new/] []"},
		{`{"name": "lounge", "user": "bob", "buckets": []}`, "lounge bob read-only [] []"},
		{`{"name": "lounge", "scope": "admin"}`, "lounge root admin [] []"},
	} {
		reply := d.want(200, command, set, c[0]).Body.Bytes()
		var key admin.Key
		must(t, json.Unmarshal(reply, &key))
		if got := fmt.Sprint(key.Name, " ", key.User, " ", key.Scope, " ", key.Buckets, key.AllowDelete); got != c[1] || key.SecretKey != "" {
			t.Errorf("%s made %s, want %s", c[0], reply, c[1])
		}
	}
	d.want(200, command, "POST /api/v1/keys/add", `{"name": "bob", "scope": "monitor"}`)
	for body, want := range map[string]string{
		`{"name": "tv"}`:                        "no key is named",
		`{"name": "lounge", "new_name": "ann"}`: "already a key named",
		`{"name": "lounge", "new_name": "a b"}`: "can't be a key's name",
		`{"name": "bob", "scope": "full"}`:      "who keeps all that was shared",
	} {
		if got := d.want(409, command, set, body).Body.String(); !strings.Contains(got, want) {
			t.Errorf("%s: got %s, want %q", body, got, want)
		}
	}

	browser := d.login(caller{}, "telly", "old-films")
	d.want(200, browser, set, `{"name": "lounge", "scope": "admin"}`)
	d.want(200, browser, set, `{"name": "lounge", "scope": "read-only", "buckets": ["*"]}`)
	d.want(401, browser, readRoute, "")
}

func TestALoginForgivesSpacesAroundAllButAPassword(t *testing.T) {
	d := newDoor(t, openBox(t))
	d.want(200, d.login(caller{}, " root ", "secret \n"), readRoute, "")
	d.want(200, d.login(caller{}, "boss\t", " governing\u00a0"), readRoute, "")
	d.want(200, caller{authorization: bearer}, "POST /api/v1/users/add", `{"name": "eve", "password": "two words"}`)
	d.want(200, caller{}, loginRoute, loginBody("eve ", "two words"))
	d.want(401, caller{}, loginRoute, loginBody("eve", "two words "))
	d.want(401, caller{}, loginRoute, loginBody("nobody", " "))
}
