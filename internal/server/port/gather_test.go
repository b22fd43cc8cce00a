package port

import (
	"bufio"
	"bytes"
	"io"
	"log/slog"
	"net"
	"net/http"
	"strconv"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"
)

type countedConn struct {
	net.Conn
	writes atomic.Int32
}

func (c *countedConn) Write(p []byte) (int, error) {
	c.writes.Add(1)
	return c.Conn.Write(p)
}

func serveGathered(t *testing.T, handler http.HandlerFunc) (client net.Conn, server *countedConn) {
	p := &pipes{incoming: make(chan net.Conn), closed: make(chan struct{})}
	t.Cleanup(Port{Listener: p}.Serve(GatherWrites(handler), 0, make(chan error, 1), slog.New(slog.DiscardHandler)))
	client, end := net.Pipe()
	t.Cleanup(func() { client.Close() })
	server = &countedConn{Conn: end}
	p.incoming <- server
	return client, server
}

func TestSmallReplyTakesOneWrite(t *testing.T) {
	content := bytes.Repeat([]byte("0123456"), maxGathered)
	client, server := serveGathered(t, func(w http.ResponseWriter, r *http.Request) {
		size, _ := strconv.Atoi(r.URL.Path[1:])
		w.Header().Set("Content-Length", r.URL.Path[1:])
		if n, err := w.Write(content[:size]); n != size || err != nil {
			t.Errorf("wrote %d of %d bytes: %v", n, size, err)
		}
	})
	replies := bufio.NewReader(client)
	for _, size := range []int{0, 1, 2048, 2049, 4000, 4096, 8192, maxGathered, maxGathered + 1, 5} {
		server.writes.Store(0)
		_, _ = io.WriteString(client, "GET /"+strconv.Itoa(size)+" HTTP/1.1\r\nHost: h\r\n\r\n")
		reply, err := http.ReadResponse(replies, nil)
		if err != nil {
			t.Fatal(err)
		}
		if got, err := io.ReadAll(reply.Body); err != nil || !bytes.Equal(got, content[:size]) {
			t.Fatalf("%d bytes: got %d others (%v)", size, len(got), err)
		}
		if writes := server.writes.Load(); writes != 1 && size <= maxGathered {
			t.Errorf("%d bytes took %d writes", size, writes)
		}
	}
}

func TestGatheredWriteThatFailsEndsTheConnection(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		client, _ := serveGathered(t, func(w http.ResponseWriter, _ *http.Request) {
			control := http.NewResponseController(w)
			if err := control.SetWriteDeadline(time.Now().Add(time.Second)); err != nil {
				t.Error(err)
			}
			if _, err := w.Write(make([]byte, 8<<10)); err == nil {
				t.Error("a write that nobody read succeeded")
			}
			_ = control.SetWriteDeadline(time.Time{})
			_, _ = io.WriteString(w, "after the gap")
		})
		_, _ = io.WriteString(client, requestStart+"\r\n")
		time.Sleep(2 * time.Second)
		if got, _ := io.ReadAll(client); len(got) > 0 {
			t.Errorf("got %q", got)
		}
	})
}
