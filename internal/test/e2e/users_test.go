package e2e

import (
	"bytes"
	"encoding/hex"
	"fmt"
	"io"
	"io/fs"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/aws/aws-sdk-go-v2/service/s3"
)

// withPassword runs a command that reads a password from standard input.
func (b *box) withPassword(password string, args ...string) {
	b.t.Helper()
	cmd := b.command(append(args, "--password-file", "-")...)
	cmd.Stdin = strings.NewReader(password + "\n")
	output(b.t, cmd)
}

func (b *box) loginStatus(name, password string) int {
	b.t.Helper()
	reply, err := http.Post(b.server.consoleURL+"/api/v1/login", "application/json", strings.NewReader(fmt.Sprintf(`{"access_key": %q, "secret_key": %q}`, name, password)))
	check(b.t, err)
	defer reply.Body.Close()
	return reply.StatusCode
}

func TestRecoverBringsBackUsersAndShares(t *testing.T) {
	t.Parallel()
	b := newBox(t, setup{})
	b.withPassword("password", "user", "add", "ann")
	b.withPassword("bob's password", "user", "add", "bob", "--admin")
	b.run("share", "add", bucket, "--read", "ann", "--write", "bob", "--time-machine")
	ann := b.addKey("phone", "--user", "ann")
	b.putText("hello", s3.PutObjectInput{Key: new("a")})
	before := b.run("user", "list", "--json") + b.run("share", "list", "--json")
	b.loseHotDisks()

	ntHash, err := hex.DecodeString("8846f7eaee8fb117ad06bdd830b7586c")
	check(t, err)
	check(t, filepath.WalkDir(b.dir, func(path string, entry fs.DirEntry, err error) error {
		if err != nil || !entry.Type().IsRegular() {
			return err
		}
		content, err := os.ReadFile(path)
		if bytes.Contains(content, ntHash) {
			t.Errorf("%s gives away a password's hash", path)
		}
		return err
	}))

	b.run("recover")
	b.start()
	if after := b.run("user", "list", "--json") + b.run("share", "list", "--json"); after != before {
		t.Errorf("got %s, want %s", after, before)
	}
	if right, wrong := b.loginStatus("ann", "password"), b.loginStatus("bob", "password"); right != 200 || wrong != 401 {
		t.Errorf("the logins get %d and %d", right, wrong)
	}
	b.wantText("a", nil, "hello", ann)
	_, err = b.s3.DeleteObject(t.Context(), &s3.DeleteObjectInput{Bucket: new(bucket), Key: new("a")}, ann)
	wantCode(t, "a reader's deletion", err, "AccessDenied")
}

func TestPagesOfUsersAndShares(t *testing.T) {
	t.Parallel()
	b := newBox(t, setup{power: simulated("1h") + "\n[files]\nwebdav = '127.0.0.1:0'"})
	b.putText("hello", s3.PutObjectInput{Key: new("a")})
	w := b.browse("/users")
	typeTwice := func(password string) {
		w.fill("dialog[open] [name=password]", password)
		w.fill("dialog[open] .again", password)
		w.click("dialog[open] .primary")
		w.gone("dialog[open]")
	}
	for _, name := range []string{"ann", "bob"} {
		w.click("#new-user")
		w.fill("#add-user [name=name]", name)
		if name == "ann" {
			w.click("#add-user [name=admin]")
		}
		typeTwice("first password")
		w.see("#users", name)
	}
	w.click(`[aria-label="New password for bob"]`)
	w.look("users-password")
	typeTwice("second password")
	w.look("users")

	w.open("/shares")
	for _, name := range []string{"photos", "taxes"} {
		w.click("#new-share")
		w.fill("#set-share [name=bucket]", name)
		w.click(`[aria-label="ann may write"]`)
		w.click("#set-share .primary")
		w.see("[data-path="+name+"] .writers", "ann")
	}
	w.click(`[aria-label="Change photos"]`)
	w.click(`[aria-label="bob may read"]`)
	w.look("shares-change")
	w.click("#set-share .primary")
	w.see("[data-path=photos] .readers", "bob")
	w.see("[data-path=photos] .writers", "ann")
	w.look("shares")

	w.click("#logout")
	w.login("bob", "second password")
	w.see("[data-path=photos]", "Read only")
	w.click("[data-path=photos] summary")
	shown := w.text("[data-path=photos] code")
	list := func(password string) int {
		request, err := http.NewRequest("PROPFIND", shown, nil)
		check(t, err)
		request.SetBasicAuth("bob", password)
		request.Header.Set("Depth", "1")
		reply, err := http.DefaultClient.Do(request)
		check(t, err)
		defer reply.Body.Close()
		return reply.StatusCode
	}
	if old, current := list("first password"), list("second password"); old != 401 || current != 207 {
		t.Errorf("%s answers %d to the old password, and %d to the new", shown, old, current)
	}
	w.gone("[data-path=taxes], #new-share")
	w.look("shares-own")

	w.click("#logout")
	w.login("ann", "first password")
	w.see("#visitor", "ann")
	link := evaluate[string](w, fmt.Sprintf(`import("/static/api.js").then(api => api.post("/objects/share", {bucket: %q, key: "a", seconds: 600})).then(link => link.url)`, bucket))
	follow := func() string {
		reply, err := http.Get(link)
		check(t, err)
		defer reply.Body.Close()
		body, err := io.ReadAll(reply.Body)
		check(t, err)
		return string(body)
	}
	if got := follow(); got != "hello" {
		t.Errorf("an admin's link gives %s", got)
	}
	w.open("/shares")
	w.click(`[aria-label="Stop sharing taxes"]`)
	w.confirm()
	w.gone("[data-path=taxes]")
	w.open("/users")
	w.click(`[aria-label="Remove ann"]`)
	w.confirm()
	w.wait(".login")
	if got := follow(); !strings.Contains(got, "This link does not work") {
		t.Errorf("a removed admin's link gives %s", got)
	}

	for range 10 {
		list("a wrong guess")
	}
	if got := b.loginStatus("bob", "second password"); got != 429 {
		t.Errorf("after guesses over WebDAV, the console answers %d", got)
	}
}
