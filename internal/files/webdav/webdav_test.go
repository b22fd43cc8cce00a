package webdav_test

import (
	"bufio"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"strings"
	"syscall"
	"testing"

	"torpor/internal/account"
	"torpor/internal/files"
	"torpor/internal/files/webdav"
	"torpor/internal/objects"
	"torpor/internal/store"
	"torpor/internal/test/testpool"
)

const password = "correct horse"

// A fixture has the shares one and two, which ann and bob write and eve reads, and small, which has a quota.
type fixture struct {
	t       *testing.T
	user    string
	url     string
	box     *testpool.Box
	store   *store.Store
	service *objects.Service
	files   files.Session
	flush   func()
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func newFixture(t *testing.T) fixture {
	t.Parallel()
	log := slog.New(slog.DiscardHandler)
	f := fixture{t: t, user: "ann", box: testpool.New(t, testpool.Shape{})}
	journal, _ := f.box.Start(t)
	f.store, f.flush = store.New(journal), func() { must(t, journal.Flush(t.Context())) }
	f.service = objects.New(f.store, account.New(f.store, account.Credential{Access: "root", Secret: "secret"}, account.Credential{}, log), nil, log)
	users := f.service.Users
	for _, name := range []string{"ann", "bob", "eve"} {
		_, err := users.Add(name, password, false)
		must(t, err)
	}
	for _, share := range []account.Share{
		{Name: "one", Write: []string{"ann", "bob"}, Read: []string{"eve"}},
		{Name: "two", Write: []string{"ann"}},
		{Name: "small", Write: []string{"ann"}, Limit: 1 << 20},
	} {
		_, err := users.SetShare(share)
		must(t, err)
	}
	shares := files.New(f.service, log)
	f.files = shares.As(objects.Principal{User: "ann", Door: "test"})
	peer := func(*http.Request) (netip.Addr, bool) { return netip.MustParseAddr("127.0.0.1"), false }
	door := webdav.New(webdav.Config{Files: shares, Users: users, Peer: peer, Logger: log})
	t.Cleanup(users.Watch(door.Follow))
	server := httptest.NewServer(door)
	t.Cleanup(server.Close)
	f.url = server.URL
	return f
}

func (f fixture) as(user string) fixture {
	f.user = user
	return f
}

type answer struct {
	*http.Response
	text string
}

// do sends "METHOD /path" with headers of the form "Name: value", and wants the status.
func (f fixture) do(status int, line, body string, headers ...string) answer {
	f.t.Helper()
	method, path, _ := strings.Cut(line, " ")
	r, err := http.NewRequestWithContext(f.t.Context(), method, f.url+path, strings.NewReader(body))
	must(f.t, err)
	if f.user != "" {
		r.SetBasicAuth(f.user, password)
	}
	for _, h := range headers {
		name, value, _ := strings.Cut(h, ": ")
		r.Header.Set(name, value)
	}
	reply, err := http.DefaultClient.Do(r)
	must(f.t, err)
	defer reply.Body.Close()
	text, err := io.ReadAll(reply.Body)
	must(f.t, err)
	if reply.StatusCode != status {
		f.t.Fatalf("%s %q as %s: got %s %.300q, want %d", line, headers, f.user, reply.Status, text, status)
	}
	return answer{reply, string(text)}
}

func (f fixture) want(path, want string) {
	f.t.Helper()
	if got := f.do(200, "GET "+path, "").text; got != want {
		f.t.Errorf("%s has %.40q, want %.40q", path, got, want)
	}
}

// wantIn takes parts that text has, and after a "!" those that it lacks.
func (f fixture) wantIn(text string, parts ...string) {
	f.t.Helper()
	for _, part := range parts {
		if part, lacks := strings.CutPrefix(part, "!"); strings.Contains(text, part) == lacks {
			f.t.Errorf("that it has %q is %v:\n%s", part, lacks, text)
		}
	}
}

// begin sends half of a PUT, once the server has opened the file. end sends rest, and returns the status.
func (f fixture) begin(path string, headers ...string) (end func(rest string) int) {
	f.t.Helper()
	conn, err := net.Dial("tcp", strings.TrimPrefix(f.url, "http://"))
	must(f.t, err)
	f.t.Cleanup(func() { conn.Close() })
	r := http.Request{Header: http.Header{}}
	r.SetBasicAuth(f.user, password)
	headers = append(headers, "Authorization: "+r.Header.Get("Authorization"))
	fmt.Fprintf(conn, "PUT %s HTTP/1.1\r\nHost: x\r\nContent-Length: 8\r\nExpect: 100-continue\r\n%s\r\n\r\n", path, strings.Join(headers, "\r\n"))
	replies := bufio.NewReader(conn)
	status := func() int {
		reply, err := http.ReadResponse(replies, nil)
		must(f.t, err)
		return reply.StatusCode
	}
	if got := status(); got != http.StatusContinue {
		f.t.Fatalf("got %d before the body", got)
	}
	fmt.Fprint(conn, "half")
	return func(rest string) int {
		if fmt.Fprint(conn, rest); len(rest) < 4 {
			must(f.t, conn.(*net.TCPConn).CloseWrite())
		}
		return status()
	}
}

const lockInfo = `<lockinfo xmlns="DAV:"><lockscope><exclusive/></lockscope><locktype><write/></locktype><owner>me</owner></lockinfo>`

func (f fixture) lock(status int, path string) (token string) {
	f.t.Helper()
	return f.do(status, "LOCK "+path, lockInfo).Header.Get("Lock-Token")
}

func set(properties string) string {
	return `<D:propertyupdate xmlns:D="DAV:" xmlns:Z="urn:schemas-microsoft-com:"><D:set><D:prop>` + properties + `</D:prop></D:set></D:propertyupdate>`
}

func TestRights(t *testing.T) {
	f := newFixture(t)
	f.do(201, "PUT /one/a", "text")
	f.do(201, "PUT /two/b", "secret")
	nobody, eve := f.as(""), f.as("EVE")
	f.wantIn(nobody.do(200, "OPTIONS /", "").Header.Get("DAV"), "1, 2")
	f.wantIn(nobody.do(401, "GET /one/a", "").Header.Get("WWW-Authenticate"), "Basic")
	eve.want("/one/a", "text")
	f.wantIn(eve.do(207, "PROPFIND /", "", "Depth: 1").text, "/one/", "!two")
	eve.do(404, "GET /two/b", "")
	eve.do(400, "GET /one/../two/b", "")
	for line, body := range map[string]string{
		"PUT /one/a": "", "PUT /one/new": "", "DELETE /one/a": "", "MKCOL /one/new": "", "MOVE /one/a": "", "COPY /one/a": "",
		"LOCK /one/a": lockInfo, "PROPPATCH /one/a": set("<Z:a/>"),
	} {
		eve.do(403, line, body, "Destination: /one/new")
	}
	f.as("bob").do(404, "COPY /two/b", "", "Destination: /one/new")
	f.do(403, "DELETE /one", "")
	f.do(403, "COPY /two/b", "", "Destination: /one")
	f.do(405, "MKCOL /one", "")
	f.do(403, "MKCOL /three", "")
	f.want("/one/a", "text")
}

func TestGuessesAreThrottled(t *testing.T) {
	f := newFixture(t)
	for range 100 {
		r, err := http.NewRequestWithContext(t.Context(), http.MethodGet, f.url+"/one/a", nil)
		must(t, err)
		r.SetBasicAuth("ann", "wrong")
		reply, err := http.DefaultClient.Do(r)
		must(t, err)
		if reply.Body.Close(); reply.StatusCode == http.StatusTooManyRequests && reply.Header.Get("Retry-After") != "" {
			return
		}
	}
	t.Error("100 guesses were all heard")
}

func TestAFailedUploadKeepsTheOldContents(t *testing.T) {
	f := newFixture(t)
	tag := f.do(201, "PUT /small/a", "old").Header.Get("ETag")
	for _, path := range []string{"/small/a", "/small/new"} {
		end := f.begin(path)
		f.want("/small/a", "old")
		if got := end("1"); got != 400 {
			t.Errorf("a body that broke off got %d", got)
		}
		f.do(400, "PUT "+path, "short", "X-Expected-Entity-Length: 6")
		f.do(400, "PUT "+path, "x", "Content-Range: bytes 1-1/3")
		f.do(412, "PUT "+path, "x", `If-Match: "other"`)
		f.do(507, "PUT "+path, strings.Repeat("x", 1<<20+1), "Expect: 100-continue")
	}
	f.do(412, "PUT /small/a", "x", "If-None-Match: *")
	f.do(404, "GET /small/new", "")
	f.do(409, "PUT /small/absent/a", "x")
	f.want("/small/a", "old")

	// Each of these happens while a body is on its way.
	end := f.begin("/small/a", "If-Match: "+tag)
	f.do(204, "PUT /small/a", "newer")
	if got := end("rest"); got != 412 {
		t.Errorf("after another's PUT: got %d", got)
	}
	end = f.begin("/small/a")
	token := f.lock(200, "/small/a")
	if got := end("rest"); got != 423 {
		t.Errorf("after a LOCK: got %d", got)
	}
	end = f.begin("/small/a", "If: ("+token+")")
	_, err := f.service.Users.SetPassword("ann", password)
	must(t, err)
	if got := end("rest"); got != 403 {
		t.Errorf("after a new password: got %d", got)
	}
	f.want("/small/a", "newer")
}

func TestAFileThatFillsTheQuotaCanBeReplaced(t *testing.T) {
	f := newFixture(t)
	f.do(201, "PUT /small/a", strings.Repeat("x", 1<<20))
	f.do(204, "PUT /small/a", strings.Repeat("y", 1<<20))
	f.do(507, "PUT /small/a", strings.Repeat("z", 1<<20+1))
	f.want("/small/a", strings.Repeat("y", 1<<20))
}

func TestObjectLockBinds(t *testing.T) {
	f := newFixture(t)
	must(t, f.store.CreateBucket("vault", "root", "", store.Settings{ObjectLock: true, Versioning: store.VersioningEnabled}))
	_, err := f.service.Users.SetShare(account.Share{Name: "vault", Write: []string{"ann"}})
	must(t, err)
	held, err := f.store.PutObject(t.Context(), "vault", "a", store.WriteOptions{Attributes: store.Attributes{LegalHold: store.HoldOn}},
		store.Body{Reader: strings.NewReader("kept"), Size: 4})
	must(t, err)
	f.do(204, "PUT /vault/a", "new")
	f.do(204, "DELETE /vault/a", "")
	if _, err := f.store.Stat(store.ObjectRef{Bucket: "vault", Key: "a", VersionID: held.VersionID}); err != nil {
		t.Errorf("the held version: %v", err)
	}
}

func TestRangesTimesAndPages(t *testing.T) {
	f := newFixture(t)
	tag := f.do(201, "PUT /one/a%20%23.html", "<script>", "X-OC-Mtime: 1300000000").Header.Get("ETag")
	got := f.do(206, "GET /one/a%20%23.html", "", "Range: bytes=1-6")
	f.wantIn(fmt.Sprint(got.text, got.Header), "scriptmap", tag, "text/html", "13 Mar 2011", "[sandbox;", "nosniff", "[attachment]")
	f.do(416, "GET /one/a%20%23.html", "", "Range: bytes=8-")
	f.do(304, "GET /one/a%20%23.html", "", "If-None-Match: "+tag)
	f.do(405, "POST /one/a%20%23.html", "")
	f.do(414, "PUT /one/"+strings.Repeat("n", 256), "")
	f.do(400, "PUT /one/%ff", "")
}

func TestOnlyAGETNeedsTheColdDisks(t *testing.T) {
	f := newFixture(t)
	data := strings.Repeat("0123456789", 60_000)
	f.do(201, "MKCOL /one/d", "")
	f.do(201, "PUT /one/d/untyped", data)
	f.flush()
	must(t, f.box.Gate.Sleep(t.Context()))
	before := len(f.box.Gate.Wakes())
	f.wantIn(f.do(207, "PROPFIND /one/d", "", "Depth: 1").text, "/one/d/untyped", "600000", "application/octet-stream")
	f.do(200, "HEAD /one/d/untyped", "")
	f.do(201, "COPY /one/d", "", "Destination: /one/e")
	f.do(201, "MOVE /one/e", "", "Destination: /one/f")
	f.do(201, "MOVE /one/f", "", "Destination: /two/g")
	f.do(207, "PROPPATCH /two/g/untyped", set("<Z:a>b</Z:a>"))
	f.do(204, "DELETE /one/d", "")
	if wakes := f.box.Gate.Wakes(); len(wakes) != before {
		t.Errorf("got the wakes %+v", wakes)
	}
	f.wantIn(f.do(207, "PROPFIND /one", "", "Depth: 1").text, "!/one/d", "!/one/e", "!/one/f")
	f.want("/two/g/untyped", data)
	f.wantIn(fmt.Sprintf("%+v", f.box.Gate.Wakes()), "ann", "g/untyped")
}

func TestMovesLoseNothing(t *testing.T) {
	f := newFixture(t)
	f.do(201, "MKCOL /one/d", "")
	f.do(201, "MKCOL /one/e", "")
	for _, name := range []string{"d/a", "d/b", "e/old"} {
		f.do(201, "PUT /one/"+name, name)
	}
	f.do(403, "MOVE /one/d/a", "", "Destination: /one/d")
	f.do(403, "COPY /one/d", "", "Destination: /one/d/inner")
	f.do(404, "MOVE /one/absent", "", "Destination: /one/d")
	f.do(412, "MOVE /one/d/a", "", "Destination: /one/d/b", "Overwrite: F")
	f.do(502, "MOVE /one/d/a", "", "Destination: http://other.invalid/one/c")
	f.do(204, "MOVE /one/d/a", "", "Destination: "+f.url+"/one/d/b")
	f.do(204, "MOVE /one/d", "", "Destination: /one/e")
	f.do(404, "GET /one/e/old", "")
	f.want("/one/e/b", "d/a")

	f.do(201, "PUT /one/large", strings.Repeat("x", 1<<20+1))
	f.do(201, "PUT /small/kept", "old")
	f.do(507, "MOVE /one/large", "", "Destination: /small/kept")
	f.do(200, "HEAD /one/large", "")
	f.want("/small/kept", "old")
}

func TestLinksAreCopiedButNeverFollowed(t *testing.T) {
	f := newFixture(t)
	f.do(201, "MKCOL /one/d", "")
	_, err := f.files.Symlink("../../two", "one/d/link", files.Initial{Mode: syscall.S_IFLNK | 0o777})
	must(t, err)
	f.wantIn(f.do(207, "PROPFIND /one/d", "", "Depth: 1").text, "!link")
	f.do(403, "GET /one/d/link", "")
	f.do(403, "PUT /one/d/link", "x")
	f.do(201, "COPY /one/d", "", "Destination: /one/e")
	if target, err := f.files.Readlink("one/e/link"); target != "../../two" {
		t.Errorf("the copy leads to %q, %v", target, err)
	}
}

func TestLocks(t *testing.T) {
	f := newFixture(t)
	bob := f.as("bob")
	f.do(201, "MKCOL /one/d", "")
	token, own := f.lock(201, "/one/d/a"), bob.lock(201, "/one/b")
	f.wantIn(f.do(207, "PROPFIND /one/d/a", "", "Depth: 0").text, strings.Trim(token, "<>"), "Second-3")
	bob.do(423, "PUT /one/d/a", "", "If: ("+token+")")
	bob.do(423, "PUT /one/d/a", "", "If: </one/b> ("+own+")")
	bob.do(403, "UNLOCK /one/d/a", "", "Lock-Token: "+token)
	bob.do(423, "DELETE /one/d", "")
	bob.do(423, "MOVE /one/d", "", "Destination: /one/e")
	bob.lock(423, "/one/d")

	// This is how Office saves.
	f.do(201, "PUT /one/d/draft", "new")
	f.do(204, "MOVE /one/d/draft", "", "Destination: /one/d/a", "If: <"+f.url+"/one/d/a> ("+token+")")
	f.do(201, "MOVE /one/d/a", "", "Destination: /one/d/c", "If: ("+token+")")
	bob.do(201, "PUT /one/d/a", "")
	f.lock(409, "/one/absent/a")

	_, _, err := f.service.Users.Remove("bob")
	must(t, err)
	f.do(204, "PUT /one/b", "")
}

func TestLocksAreBounded(t *testing.T) {
	f := newFixture(t)
	f.do(400, "LOCK /one/a", strings.Replace(lockInfo, ">me<", ">"+strings.Repeat("x", 2000)+"<", 1))
	f.wantIn(f.do(201, "LOCK /one/a", lockInfo, "Timeout: Infinite").text, "Second-3600")
	for i := range 999 {
		f.lock(201, fmt.Sprint("/one/", i))
	}
	f.lock(507, "/one/last")
	f.do(404, "GET /one/last", "")
	f.as("bob").lock(201, "/one/last")
	if got := strings.Count(f.do(207, "PROPFIND /one", "", "Depth: 1").text, "<D:response>"); got != 1002 {
		t.Errorf("the listing has %d entries", got)
	}
}

func TestProperties(t *testing.T) {
	f := newFixture(t)
	f.do(201, "PUT /small/a", "text", `Content-Type: text/x-<&>`)
	f.do(207, "PROPPATCH /small/a", set(`<Z:colour>red &amp; blue</Z:colour><Z:Win32LastModifiedTime>Sun, 13 Mar 2011 07:06:40 GMT</Z:Win32LastModifiedTime>`))
	f.wantIn(f.do(207, "PROPPATCH /small/a", set(`<Z:more/><D:quota-used-bytes>0</D:quota-used-bytes>`)).text, "403", "424")
	f.do(507, "PROPPATCH /small/a", set("<Z:more>"+strings.Repeat("x", 20_000)+"</Z:more>"))
	f.do(413, "PROPPATCH /small/a", set(strings.Repeat("<Z:more/>", 10_000)))
	f.do(201, "COPY /small/a", "", "Destination: /small/b")
	f.wantIn(f.do(207, "PROPFIND /small/b", "", "Depth: 0").text, "red &amp; blue", "getlastmodified>Sun, 13 Mar 2011", "x-&lt;&amp;&gt;", "!more")
	f.do(204, "PUT /small/b", "edit")
	f.wantIn(f.do(207, "PROPFIND /small/b", "", "Depth: 0").text, "red &amp; blue", "!Sun, 13 Mar 2011")

	must(t, f.files.SetXattr("small/a", "user.webdav.properties", []byte(`[{"name":"a","xml":"</a><forged>"}]`), 0))
	f.wantIn(f.do(207, "PROPFIND /small", "", "Depth: 1").text, "/small/a", "!forged", "!quota")
	f.wantIn(f.do(207, "PROPFIND /small", `<propfind xmlns="DAV:"><prop><quota-available-bytes/></prop></propfind>`, "Depth: 0").text, ">1048568<")
	f.wantIn(f.do(403, "PROPFIND /small", "").text, "propfind-finite-depth")
}

func TestAReplyThatCannotBeFinishedIsNoSuccess(t *testing.T) {
	f := newFixture(t)
	const size = 24 << 20 // more than the sockets hold
	f.do(201, "PUT /one/film", strings.Repeat("x", size))
	r, err := http.NewRequestWithContext(t.Context(), http.MethodGet, f.url+"/one/film", nil)
	must(t, err)
	r.SetBasicAuth("eve", password)
	reply, err := http.DefaultClient.Do(r)
	must(t, err)
	defer reply.Body.Close()
	_, err = f.service.Users.SetPassword("eve", "another password")
	must(t, err)
	if n, err := io.Copy(io.Discard, reply.Body); err == nil {
		t.Errorf("a download went on with the old password, for %d bytes", n)
	}

	f.flush()
	for _, d := range f.box.Cold {
		d.Wipe()
	}
	f.wantIn(f.do(500, "GET /one/film", "").text, "its log")
}
