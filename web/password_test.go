package web_test

import (
	"fmt"
	"strings"
	"testing"

	"torpor/internal/account"
)

const passwordRoute = "POST /api/v1/password"

func passwordBody(old, password string) string {
	return fmt.Sprintf(`{"old_password": %q, "password": %q}`, old, password)
}

func TestANewPasswordEndsOnlyTheOtherSessions(t *testing.T) {
	d, command := household(t)
	for name, old := range map[string]string{"kim": "kim's password", "Dad": "dad's password"} {
		here, elsewhere := d.loginUser(name, old), d.loginUser(name, old)
		d.want(403, here, passwordRoute, passwordBody("a wrong guess", "a newer password"))
		d.want(409, here, passwordRoute, passwordBody(old, "short"))
		d.want(409, here, passwordRoute, passwordBody(old, old))
		d.want(200, elsewhere, "GET /password", "")

		var ended bool
		stop := d.objects.Users.Watch(func(c account.Change) error {
			ended = c.Ends(name, "photos")
			return nil
		})
		d.want(200, here, passwordRoute, passwordBody(old, "a newer password"))
		if stop(); !ended {
			t.Errorf("the other doors keep the sessions of %s", name)
		}
		d.want(200, here, "PUT /api/v1/objects/put?bucket=photos&key="+name, "still here")
		d.want(303, elsewhere, "GET /password", "")
		d.want(401, caller{}, loginRoute, loginBody(name, old))
		d.loginUser(name, "a newer password")
	}
	// An admin key is no user, whatever its name.
	d.want(200, command, "POST /api/v1/users/add", `{"name": "ann", "password": "ann's password"}`)
	d.want(409, d.login(caller{}, "boss", "governing"), passwordRoute, passwordBody("ann's password", "a newer password"))
	if log := d.want(200, command, "GET /api/v1/audit", "").Body.String(); !strings.Contains(log, `"action":"password"`) || strings.Contains(log, " password") {
		t.Errorf("the audit log is %s", log)
	}
}

func TestGuessesAtTheOldPasswordAreThrottled(t *testing.T) {
	d, _ := household(t)
	kim := d.loginUser("kim", "kim's password")
	// A slow machine earns further guesses meanwhile.
	for guesses := 0; ; guesses++ {
		w := d.send(kim, passwordRoute, passwordBody("a wrong guess", "a newer password"))
		if w.Code == 429 && w.Header().Get("Retry-After") != "" {
			break
		} else if w.Code != 403 || guesses == 20 {
			t.Fatalf("guess %d gives %d %s", guesses, w.Code, w.Body)
		}
	}
}
