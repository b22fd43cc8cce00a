// Package s3api speaks the S3 protocol. For each request it identifies the caller,
// names the operation, passes it to the caller's session and encodes the reply.
package s3api

import (
	"cmp"
	"io"
	"log/slog"
	"net/http"
	"net/netip"
	"time"

	"github.com/gorilla/mux"

	"torpor/internal/monitor/accesslog"
	"torpor/internal/objects"
	"torpor/s3api/internal/sigv4"
)

// Config is what the handler needs.
type Config struct {
	Objects *objects.Service
	// SignatureV2 lets in clients that sign with Signature Version 2.
	SignatureV2 bool
	// Domains are the names under which BUCKET.DOMAIN names a bucket. localhost always is one.
	Domains []string
	// TrustedProxies are the peers whose X-Forwarded-For, -Proto and -Host are believed: loopback, if nil.
	TrustedProxies []netip.Prefix
	// AccessLog, if not nil, gets a line for each request.
	AccessLog io.Writer
	Logger    *slog.Logger
	// Observe, if not nil, is called at the end of each request. The operation is Amazon's name for it, or
	// "Unknown"; received and sent count bytes of bodies. A reply that a failed read cut short has status 500.
	Observe func(operation string, status int, received, sent int64, took time.Duration)
}

type server struct {
	objects    *objects.Service
	verifier   *sigv4.Verifier
	operations map[route]*operation
	budgets    budgets
	hosts      hosts
	allowsV2   bool
	accessLog  *accesslog.Log
	log        *slog.Logger
	observe    func(operation string, status int, received, sent int64, took time.Duration)
}

// New returns the handler of the S3 endpoint. Mount it on the server itself:
// http.ServeMux cleans paths, and "a//b" and "../x" are legal keys.
// The handler is also an io.Closer, which waits for the access log's last lines.
func New(c Config) http.Handler {
	s := &server{
		objects:    c.Objects,
		operations: operationsByRoute(),
		budgets:    newBudgets(),
		log:        cmp.Or(c.Logger, slog.New(slog.DiscardHandler)),
		observe:    c.Observe,
	}
	s.hosts, s.allowsV2 = newHosts(c.Domains, c.TrustedProxies), c.SignatureV2
	s.accessLog = accesslog.New(c.AccessLog, s.log)
	s.verifier = sigv4.NewVerifier(s.secretOf)
	// Matcher functions, because a pattern would run a regular expression over every key.
	router := mux.NewRouter().SkipClean(true)
	router.MatcherFunc(s.hosts.namesObject).Handler(s.handler(onObject))
	router.MatcherFunc(s.hosts.namesBucket).Handler(s.handler(onBucket))
	router.NewRoute().Handler(s.handler(onService))
	return endpoint{s, router}
}

// endpoint is the handler that New returns.
type endpoint struct {
	*server
	router *mux.Router
}

func (e endpoint) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	r = e.hosts.restoreHost(r)
	// The router's own ServeHTTP would copy the request twice, for variables that no route has. The last route matches all.
	var match mux.RouteMatch
	e.router.Match(r, &match)
	match.Handler.ServeHTTP(w, r)
}

func (e endpoint) Close() error { return e.accessLog.Flush() }

func (s *server) handler(on resource) http.HandlerFunc {
	return func(w http.ResponseWriter, raw *http.Request) {
		r := newRequest(w, raw)
		r.reply.transit = s.budgets.transit
		r.reply.header.Set(hostIDHeader, r.id)
		p := s.hosts.peerOf(raw)
		r.secure = p.https || p.local
		r.bucket, r.key = s.hosts.locate(raw)
		r.session = *s.objects.As(objects.Principal{Address: p.address, Agent: raw.UserAgent(), Door: "s3", TLS: p.https})
		r.session.Facts, r.session.Via = r, objects.ParseVia(r.header.Get(objects.ViaHeader))
		err := s.serve(r, on)
		begun := r.reply.status != 0 && !r.reply.held
		if err != nil {
			s.fail(r, err)
		}
		s.logAccess(r, err)
		if s.observe != nil {
			s.observe(r.operation, r.reply.status, r.wire.received, r.reply.sent, time.Since(r.start))
		}
		if err != nil && !begun {
			r.discardBody()
		}
		if err != nil && begun {
			// The status has gone out. Only a broken connection still tells the client that the body is not whole.
			panic(http.ErrAbortHandler)
		}
	}
}

func (s *server) serve(r *request, on resource) error {
	defer r.memory.release()
	defer r.inbound.release()
	r.continueEmptyBody()
	s.allowCrossOrigin(r)
	if err := r.parseQuery(); err != nil {
		return err
	}
	// The name is looked up first so that refusals are counted under it, but a bad signature is the first thing to report.
	op, unknown := s.operationOf(r, on)
	if unknown == nil {
		r.op, r.operation = op, op.name
	}
	if err := cmp.Or(s.identify(r), unknown); err != nil {
		return err
	}
	if err := r.parseNames(op); err != nil {
		return err
	}
	if op.guard == beforeDispatch {
		if err := s.admit(r, op.action); err != nil {
			return err
		}
	}
	if err := checkFeatures(r, op); err != nil {
		return err
	}
	if op.body != content && op.guard != unguarded {
		if err := s.readDocument(r, op.body); err != nil {
			return err
		}
		if err := s.reserve(r, op); err != nil {
			return err
		}
		if r.raw.ContentLength != 0 {
			if err := r.session.Renew(); err != nil {
				return err
			}
		}
	}
	return op.serve(s, r)
}
