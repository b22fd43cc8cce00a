package port

import (
	"bufio"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/xml"
	"errors"
	"io"
	"log/slog"
	"net"
	"net/http"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"
)

// pipes is a listener on which a fake clock can run.
type pipes struct {
	incoming chan net.Conn
	closed   chan struct{}
	once     sync.Once
}

func (p *pipes) Addr() net.Addr { return &net.TCPAddr{} }

func (p *pipes) Close() error {
	p.once.Do(func() { close(p.closed) })
	return nil
}

func (p *pipes) Accept() (net.Conn, error) {
	select {
	case c := <-p.incoming:
		return c, nil
	case <-p.closed:
		return nil, net.ErrClosed
	}
}

// servePipes answers 200, but keeps a request for /slow for an hour first.
func servePipes(t *testing.T) (dial func() net.Conn) { return serveSecurePipes(t, nil) }

func serveSecurePipes(t *testing.T, secure *tls.Config) (dial func() net.Conn) {
	p := &pipes{incoming: make(chan net.Conn), closed: make(chan struct{})}
	t.Cleanup(Port{p, secure}.Serve(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if (r.TLS != nil) != (secure != nil) {
			t.Error("the handler is misled about TLS")
		}
		if r.URL.Path == "/slow" {
			select {
			case <-time.After(time.Hour):
			case <-r.Context().Done():
				w.WriteHeader(http.StatusGone)
			}
		}
		_, _ = io.Copy(io.Discard, r.Body)
	}), 0, make(chan error, 1), slog.New(slog.DiscardHandler)))
	return func() net.Conn {
		client, server := net.Pipe()
		t.Cleanup(func() { client.Close() })
		p.incoming <- server
		return client
	}
}

const (
	requestStart = "GET / HTTP/1.1\r\nHost: h\r\n"
	slowRequest  = "GET /slow HTTP/1.1\r\nHost: h\r\n\r\n"
)

// wantReply sends wire, and expects "200 OK", "closed" or the code of an S3 error.
func wantReply(t *testing.T, c net.Conn, wire, want string) {
	t.Helper()
	go func() { _, _ = io.WriteString(c, wire) }()
	got := "closed"
	if reply, err := http.ReadResponse(bufio.NewReader(c), nil); err == nil {
		var refusal struct{ Code string }
		body, _ := io.ReadAll(reply.Body)
		if got = reply.Status; xml.Unmarshal(body, &refusal) == nil {
			got = got[:4] + refusal.Code
		}
	}
	if got != want {
		t.Errorf("%d bytes %.50q: got %s, want %s", len(wire), wire, got, want)
	}
}

func TestHeaderLimits(t *testing.T) {
	const tooLarge = "400 RequestHeaderSectionTooLarge"
	sized := func(n int) string {
		return requestStart + "A: " + strings.Repeat("x", n-len(requestStart)-7) + "\r\n\r\n"
	}
	fields := func(n int) string { return requestStart + strings.Repeat("A: b\r\n", n) + "\r\n" }
	synctest.Test(t, func(t *testing.T) {
		dial := servePipes(t)
		wantReply(t, dial(), sized(32<<10+1), tooLarge)
		for wire, want := range map[string]string{
			sized(32 << 10): "200 OK", sized(4 << 20): tooLarge,
			fields(256): "200 OK", fields(257): tooLarge, requestStart + strings.Repeat("A:\n", 5000): tooLarge,
			"GET /" + strings.Repeat("x", 40<<10):                                        tooLarge,
			requestStart + "Content-Length: 99999\r\n\r\n" + strings.Repeat("\n", 99999): "200 OK",
		} {
			// Each request of a connection is measured alone.
			c := dial()
			wantReply(t, c, sized(30<<10), "200 OK")
			wantReply(t, c, wire, want)
		}
	})
}

func TestSlowAndIdleConnections(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		dial := servePipes(t)
		c := dial()
		time.Sleep(29 * time.Second)
		wantReply(t, c, requestStart+"\r\n", "200 OK")
		time.Sleep(119 * time.Second)
		wantReply(t, c, slowRequest, "200 OK")
		time.Sleep(121 * time.Second)
		wantReply(t, c, requestStart+"\r\n", "closed")

		start := time.Now()
		if wantReply(t, dial(), requestStart, "400 RequestTimeout"); time.Since(start) != 30*time.Second {
			t.Errorf("unfinished headers were refused after %v", time.Since(start))
		}
	})
}

func TestConnectionLimit(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		dial := servePipes(t)
		for range 1023 {
			_, _ = io.WriteString(dial(), slowRequest)
		}
		idle := dial()
		wantReply(t, idle, requestStart+"\r\n", "200 OK")
		wantReply(t, dial(), requestStart+"\r\n", "503 SlowDown")

		time.Sleep(6 * time.Second)
		last := dial()
		wantReply(t, last, requestStart+"\r\n", "200 OK")
		wantReply(t, idle, requestStart+"\r\n", "closed")

		_, _ = io.WriteString(last, slowRequest)
		time.Sleep(time.Minute)
		wantReply(t, dial(), requestStart+"\r\n", "503 SlowDown")
		last.Close()
		synctest.Wait()
		wantReply(t, dial(), requestStart+"\r\n", "200 OK")
	})
}

func TestATLSPortKeepsItsLimits(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		pair := selfSigned(t, "h")
		roots := x509.NewCertPool()
		roots.AddCert(pair.Leaf)
		plain := serveSecurePipes(t, &tls.Config{Certificates: []tls.Certificate{pair}, SessionTicketsDisabled: true})
		dial := func() net.Conn { return tls.Client(plain(), &tls.Config{RootCAs: roots, ServerName: "h"}) }

		c := dial()
		wantReply(t, c, requestStart+"\r\n", "200 OK")
		wantReply(t, c, requestStart+strings.Repeat("A: b\r\n", maxHeaderFields+1)+"\r\n", "400 RequestHeaderSectionTooLarge")
		wantReply(t, dial(), requestStart+"A: "+strings.Repeat("b", maxHeaderBytes), "400 RequestHeaderSectionTooLarge")
		wantReply(t, dial(), requestStart, "400 RequestTimeout")
		wantReply(t, plain(), requestStart+"\r\n", "400 InvalidRequest")
		wantReply(t, plain(), "", "closed")
		time.Sleep(idleTimeout)
		for range maxConnections {
			plain()
		}
		wantReply(t, dial(), requestStart+"\r\n", "503 SlowDown")
	})
}

func selfSigned(t *testing.T, name string) tls.Certificate {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		t.Fatal(err)
	}
	template := &x509.Certificate{DNSNames: []string{name}, NotAfter: time.Now().AddDate(1, 0, 0)}
	der, signErr := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	leaf, err := x509.ParseCertificate(der)
	if err := errors.Join(signErr, err); err != nil {
		t.Fatal(err)
	}
	return tls.Certificate{Certificate: [][]byte{der}, PrivateKey: key, Leaf: leaf}
}
