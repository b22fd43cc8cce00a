// Package port serves HTTP or HTTPS on one address. It bounds what a client can
// take before any handler runs, and refuses in words that an S3 client reads.
package port

import (
	"context"
	"crypto/tls"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"strconv"
	"sync"
	"time"
)

// No limit covers a body or a whole request: an upload may take hours, and a
// read may wait for a spin-up.
const (
	headerTimeout = 30 * time.Second
	idleTimeout   = 2 * time.Minute
)

// A Port is bound before anything is served on it, so that its address is known.
type Port struct {
	net.Listener
	// TLS is nil for plain HTTP.
	TLS *tls.Config
}

// Address is where a client on this machine reaches the port.
func (p Port) Address() string {
	if bound, ok := p.Addr().(*net.TCPAddr); ok && bound.IP.IsUnspecified() {
		return net.JoinHostPort("127.0.0.1", strconv.Itoa(bound.Port))
	}
	return p.Addr().String()
}

// URL is Address with its scheme.
func (p Port) URL() string {
	if p.TLS != nil {
		return "https://" + p.Address()
	}
	return "http://" + p.Address()
}

// connKey finds a request's *conn in its context.
type connKey struct{}

// Serve answers requests until stop is called, which gives those in progress
// the time grace, cancels the rest, and returns when no handler runs.
func (p Port) Serve(handler http.Handler, grace time.Duration, failed chan<- error, log *slog.Logger) (stop func()) {
	requests, cancelRequests := context.WithCancel(context.Background())
	// Server.Close does not wait for handlers, and the journal must not close under one.
	var handlers sync.RWMutex
	server := &http.Server{
		Handler: http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if !handlers.TryRLock() {
				panic(http.ErrAbortHandler)
			}
			defer handlers.RUnlock()
			if countFields(r.Header) > maxHeaderFields {
				refuseRequest(w, errHeaderFields)
				return
			}
			// net/http does not see the TLS, which lies below conn so that conn can read the headers.
			if secure, ok := r.Context().Value(connKey{}).(*conn).Conn.(*tls.Conn); ok {
				r.TLS = new(secure.ConnectionState())
			}
			handler.ServeHTTP(w, r)
		}),
		BaseContext:       func(net.Listener) context.Context { return requests },
		ConnContext:       func(ctx context.Context, c net.Conn) context.Context { return context.WithValue(ctx, connKey{}, c) },
		ReadHeaderTimeout: headerTimeout,
		IdleTimeout:       idleTimeout,
		MaxHeaderBytes:    maxHeaderBytes,
		ConnState:         func(c net.Conn, state http.ConnState) { c.(*conn).enter(state) },
		ErrorLog:          slog.NewLogLogger(log.Handler(), slog.LevelWarn),
	}
	limited := newLimitedListener(p)
	var accepting sync.WaitGroup
	accepting.Go(func() { failed <- fmt.Errorf("serving %s: %w", p.Addr(), server.Serve(limited)) })

	drain := func(limit time.Duration) bool {
		ctx, cancel := context.WithTimeout(context.Background(), limit)
		defer cancel()
		return server.Shutdown(ctx) == nil
	}
	return func() {
		if grace > 0 && !drain(grace) {
			log.Warn("cancelling the requests that are still in progress", "address", p.Addr())
		}
		cancelRequests()
		drain(time.Second) // for the cancelled to send their errors
		server.Close()
		accepting.Wait()
		limited.refusing.Wait()
		handlers.Lock()
	}
}
