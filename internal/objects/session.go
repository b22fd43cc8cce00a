// Package objects is the one way in to buckets and objects. A door identifies its caller and translates
// a protocol; a Session decides what the caller may do, and names the caller in wakes and the audit log.
// An error that the caller can act on has a fault.Kind.
package objects

import (
	"cmp"
	"context"
	"io"
	"log/slog"
	"net/netip"
	"sync/atomic"

	"torpor/internal/access"
	"torpor/internal/account"
	"torpor/internal/admin"
	"torpor/internal/monitor/deletions"
	"torpor/internal/store"
	"torpor/spindown"
)

// A Service is what all doors share. It is safe for concurrent use.
type Service struct {
	Keys  *account.Keys
	Users *account.Users
	// Deletions, if it is set before the first session, is told what callers delete, overwrite and rename.
	Deletions *deletions.Meter
	// Thumbnails may be set before the first session.
	Thumbnails Thumbnails

	store *store.Store
	rules ruleCache
	audit auditor
	log   *slog.Logger
	// reserved is the memory that sessions have taken with Reserve.
	reserved atomic.Int64
}

// New returns the way in to s. record, which may be nil, adds an entry to the audit log.
func New(s *store.Store, keys *account.Keys, record func(admin.AuditEntry), log *slog.Logger) *Service {
	return &Service{Keys: keys, Users: keys.Users, store: s, audit: auditor{record: record}, log: log}
}

// A Principal is a caller, as a door has identified it. The zero Principal is anonymous.
type Principal struct {
	// User is for a caller without a key, who has that user's rights in shares and no others. A key brings its own user.
	User string
	// Local is a program on the mount, which may write in every share. User then only names it.
	Local   bool
	Key     account.Key
	Address netip.Addr
	// Agent is the caller's program, and Door its way in, as the audit log names it.
	Agent, Door string
	// TLS is set if the caller's connection is encrypted.
	TLS bool
}

// A Session acts for one caller, in one request and on one goroutine. Each of its methods decides for itself.
type Session struct {
	Principal
	// Facts, if not nil, answers the condition keys of a policy that only the door's protocol knows.
	Facts interface{ Fact(key string) []string }
	// Via names the buckets that a replicated change has passed.
	Via Via
	// DoorAudits is set by a door that gives each of its requests an audit entry anyway.
	DoorAudits bool

	service *Service
	// target and source are the buckets that Admit opened.
	target, source *OpenBucket
	reading        spindown.ClientContext
	// replaced is the bytes that the last write took the place of.
	replaced int64
}

// As begins a session.
func (s *Service) As(p Principal) *Session { return &Session{Principal: p, service: s} }

// Spool receives a request's body on a hot disk, so that it takes no memory until it is whole and admit has returned.
func (s *Service) Spool(body io.Reader, limit int64, admit func(size int64) error) ([]byte, error) {
	return s.store.Spool(body, limit, admit)
}

func (s *Session) user() string { return cmp.Or(s.Key.User, s.User) }

// attribute has the wakes of ctx logged under the caller. A session's first read allocates nothing for that.
func (s *Session) attribute(ctx context.Context) context.Context {
	c := &s.reading
	if c.Context != nil {
		c = new(spindown.ClientContext)
	}
	c.Context, c.Client = ctx, spindown.Client{KeyName: cmp.Or(s.Key.Name, s.User), Address: s.Address, UserAgent: s.Agent}
	return c
}

// Renew follows a wait that the caller can prolong until its key or its permission is gone. Later calls go by what holds now.
func (s *Session) Renew() error {
	if s.Key.AccessKey != "" {
		key, err := s.service.Keys.Find(s.Key.AccessKey)
		if err != nil {
			return err
		}
		s.Key = key
	}
	for _, admitted := range []**OpenBucket{&s.target, &s.source} {
		if *admitted == nil {
			continue
		}
		b, err := s.service.open((*admitted).Name, *admitted)
		if err != nil {
			return err
		}
		*admitted = b
	}
	return nil
}

// endCheck is a body that fails instead of ending unless the caller may still write to the bucket by then.
type endCheck struct {
	io.Reader
	session *Session
	bucket  *OpenBucket
	decide  func() error
}

func (e *endCheck) Read(p []byte) (int, error) {
	n, err := e.Reader.Read(p)
	if err != io.EOF { //nolint:errorlint // a wrapped EOF is a failure already
		return n, err
	}
	if err := e.session.Renew(); err != nil {
		return n, err
	}
	b, err := e.session.open(e.bucket.Name, access.PutObject)
	if err == nil && b.Revision != e.bucket.Revision {
		e.bucket, err = b, e.decide()
	}
	return n, cmp.Or(err, io.EOF)
}
