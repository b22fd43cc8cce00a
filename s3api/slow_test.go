package s3api_test

import (
	"context"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"torpor/internal/account"
	"torpor/internal/store"
	"torpor/internal/test/testpool"
	"torpor/offload"
	"torpor/s3api"
)

// piped is a server without sockets, so that a fake clock can run. It reclaims only when told to.
type piped struct {
	*fixture
	box      *testpool.Box
	journal  *offload.Journal
	incoming chan net.Conn
	close    func()
}

func (p *piped) Addr() net.Addr { return &net.TCPAddr{} }
func (p *piped) Close() error   { p.close(); return nil }

func (p *piped) Accept() (net.Conn, error) {
	if c, ok := <-p.incoming; ok {
		return c, nil
	}
	return nil, net.ErrClosed
}

func runPiped(t *testing.T, prepare func(*testpool.Box), test func(p *piped)) {
	synctest.Test(t, func(t *testing.T) {
		p := &piped{box: testpool.New(t, testpool.Shape{}), incoming: make(chan net.Conn)}
		p.close = sync.OnceFunc(func() { close(p.incoming) })
		prepare(p.box)
		p.journal = must(offload.Open(t.Context(), p.box.Wire(t)))
		p.fixture = &fixture{T: t, server: &httptest.Server{URL: "http://torpor.test"}}
		p.store = store.New(p.journal)
		p.config = configOf(p.store, account.Credential{})
		server := &http.Server{Handler: s3api.New(p.config)}
		go func() { _ = server.Serve(p) }()
		defer func() {
			server.Close()
			time.Sleep(time.Second) // net/http lingers on a connection with an unread body.
			synctest.Wait()
			must(0, p.journal.Close())
		}()
		p.expect("PUT /photos", "", "200")
		test(p)
	})
}

func asItIs(*testpool.Box) {}

// begin sends a request's headers.
func (p *piped) begin(line, body string, headers ...string) net.Conn {
	client, server := net.Pipe()
	p.incoming <- server
	must(client.Write(wireHead(p.signed(line, body, append([]string{unsigned}, headers...)...))))
	return client
}

func (p *piped) expect(line, body, want string, headers ...string) {
	p.Helper()
	c := p.begin(line, body, headers...)
	defer c.Close()
	if body != "" {
		go func() { _, _ = io.WriteString(c, body) }()
	}
	p.equal(line, outcome(c), want)
}

func TestSlowBodies(t *testing.T) {
	runPiped(t, asItIs, func(p *piped) {
		for _, c := range []struct {
			piece int
			pause time.Duration
			want  string
		}{
			{80_000, 299 * time.Second, "200"},
			{80_000, 301 * time.Second, "400 RequestTimeout"},
			{256 * 60, time.Minute, "200"},
			{1, time.Minute, "400 RequestTimeout"},
		} {
			piece := strings.Repeat("x", c.piece)
			conn := p.begin("PUT /photos/k", strings.Repeat(piece, 10))
			var sending sync.WaitGroup
			sending.Go(func() {
				for range 10 {
					time.Sleep(c.pause)
					_, _ = io.WriteString(conn, piece)
				}
			})
			p.equal(c.pause.String(), outcome(conn), c.want)
			conn.Close()
			sending.Wait()
		}
	})
}

func TestClientsThatDoNotRead(t *testing.T) {
	runPiped(t, asItIs, func(p *piped) {
		p.expect("PUT /photos/k", strings.Repeat("x", 2<<20), "200")
		for pause, want := range map[time.Duration]string{299 * time.Second: "200", 301 * time.Second: "unexpected EOF"} {
			conn := p.begin("GET /photos/k", "")
			time.Sleep(pause)
			p.equal(pause.String(), outcome(conn), want)
		}
	})
}

func TestTheServersOwnWaitsDoNotCount(t *testing.T) {
	prepare := func(box *testpool.Box) { box.Power.SpinUp, box.Config.JournalSize = 20*time.Minute, 8<<20 }
	runPiped(t, prepare, func(p *piped) {
		var reclaiming sync.WaitGroup
		defer reclaiming.Wait()
		ctx, stop := context.WithCancel(p.Context())
		defer stop()
		reclaiming.Go(func() { p.journal.Run(ctx) })
		slow := func(line, body string) {
			must(0, p.box.Gate.Sleep(p.Context()))
			start := time.Now()
			p.expect(line, body, "200")
			p.equal(line+" waited", time.Since(start) >= 20*time.Minute, true)
		}
		slow("PUT /photos/k", strings.Repeat("x", 20<<20))
		must(0, p.journal.Flush(p.Context()))
		slow("GET /photos/k", "")
	})
}
