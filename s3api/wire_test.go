package s3api_test

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"torpor/internal/disk/fakedisk"
	"torpor/internal/store"
	"torpor/internal/test/testpool"
	"torpor/s3api"
)

// patience bounds waits that end at once unless the test fails.
const patience = time.Minute

// exchange sends wire on a connection of its own, and returns the reply's status line and headers as they came.
func (f *fixture) exchange(wire []byte, hangUp bool) string {
	conn := must(net.Dial("tcp", f.server.Listener.Addr().String()))
	defer conn.Close()
	must(0, conn.SetDeadline(time.Now().Add(patience)))
	must(conn.Write(wire))
	if hangUp {
		must(0, conn.(*net.TCPConn).CloseWrite())
	}
	var head string
	for lines := bufio.NewReader(conn); !strings.HasSuffix(head, "\r\n\r\n"); {
		head += must(lines.ReadString('\n'))
	}
	return head
}

// wireHead is a request without its body. httputil.DumpRequestOut would do, but races with a goroutine of its own.
func wireHead(r *http.Request) []byte {
	var wire bytes.Buffer
	must(0, r.Write(&wire))
	return wire.Bytes()[:bytes.Index(wire.Bytes(), []byte("\r\n\r\n"))+4]
}

func TestOnTheWire(t *testing.T) {
	f := start(t)
	f.want("PUT /photos/kept", "old", 200, "", "X-Amz-Meta-Mixed-Case: Value")
	head := func(line, body string, headers ...string) []byte {
		return wireHead(f.signed(line, body, headers...))
	}
	const expect = "Expect: 100-continue"
	for name, c := range map[string]struct {
		wire   []byte
		hangUp bool
		want   string
	}{
		"go on":              {head("PUT /photos/k", "new", expect), false, "100 Continue"},
		"go on with no body": {head("PUT /photos/k", "", expect), false, "100 Continue"},
		"refused first":      {head("PUT /absent/k", "new", expect), false, "404 Not Found"},
		"no length":          {bytes.Replace(head("PUT /photos/k", ""), []byte("Content-Length: 0\r\n"), nil, 1), false, "411 Length Required"},
		"cut short":          {append(head("PUT /photos/kept", "new", "x-amz-content-sha256: UNSIGNED-PAYLOAD"), "ne"...), true, "400 Bad Request"},
		"lower case":         {head("HEAD /photos/kept", ""), false, "\r\nx-amz-meta-mixed-case: Value\r\n"},
	} {
		if got := f.exchange(c.wire, c.hangUp); !strings.Contains(got, c.want) {
			t.Errorf("%s: got %q, want %q", name, got, c.want)
		}
	}
	f.wantContent("kept", []byte("old"))
}

func TestObserveCountsBodies(t *testing.T) {
	f := start(t)
	seen := make(chan string, 1)
	f.config.Observe = func(operation string, status int, received, sent int64, _ time.Duration) {
		seen <- fmt.Sprint(operation, " ", status, received, sent)
	}
	f.serve(httptest.NewServer(s3api.New(f.config)))
	f.want("PUT /photos/k", "hello", 200, "")
	f.equal("put", <-seen, "PutObject 200 5 0")
	f.want("GET /photos/k", "", 206, "", "Range: bytes=1-2")
	f.equal("get", <-seen, "GetObject 206 0 2")
	f.want("HEAD /photos/k?acl", "", 501, "")
	f.equal("unknown", <-seen, "Unknown 501 0 0")
}

// watchedWriter calls begun when the status goes out.
type watchedWriter struct {
	http.ResponseWriter
	begun func()
}

func (w watchedWriter) WriteHeader(status int) {
	w.begun()
	w.ResponseWriter.WriteHeader(status)
}

func TestFailedReads(t *testing.T) {
	box := testpool.New(t, testpool.Shape{})
	journal, _ := box.Start(t)
	f := newFixture(t, store.New(journal))
	var broken atomic.Bool
	for _, d := range box.Disks() {
		d.SetHook(func(op fakedisk.Op, _ string) error {
			if op == fakedisk.OpRead && broken.Load() {
				return errors.New("input/output error")
			}
			return nil
		})
	}
	defer broken.Store(false)
	handler := s3api.New(f.config)
	f.serve(httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		handler.ServeHTTP(watchedWriter{w, func() { broken.Store(r.Method != http.MethodPut) }}, r)
	})))
	content := noise(3 << 20)
	f.want("PUT /photos", "", 200, "")
	f.want("PUT /photos/k", string(content), 200, "", "Content-Encoding: gzip")

	// The disks break once this reply has begun, and stay broken.
	response := must(f.server.Client().Do(f.signed("GET /photos/k", "")))
	defer response.Body.Close()
	got, err := io.ReadAll(response.Body)
	if !errors.Is(err, io.ErrUnexpectedEOF) || !bytes.HasPrefix(content, got) {
		t.Errorf("got %d bytes and %v, want a prefix of the object and a broken connection", len(got), err)
	}
	f.equal("an error's encoding", f.want("GET /photos/k", "", 500, "InternalError").header.Get("Content-Encoding"), "")
	f.want("HEAD /photos/k", "", 200, "")
	f.want("GET /photos/k", "", 304, "", "If-None-Match: *")
}
