package objects_test

import (
	"fmt"
	"log/slog"
	"strings"
	"testing"

	"torpor/internal/account"
	"torpor/internal/admin"
	"torpor/internal/objects"
	"torpor/internal/store"
	"torpor/internal/test/testpool"
)

const vault = "vault"

var noACL objects.ACLRequest

// fixture has ann's bucket, with the object "k".
type fixture struct {
	*testing.T
	store   *store.Store
	service *objects.Service
	audit   []admin.AuditEntry
}

func start(t *testing.T, settings objects.Settings) *fixture {
	f := &fixture{T: t, store: store.New(testpool.Open(t))}
	log := slog.New(slog.DiscardHandler)
	keys := account.New(f.store, account.Credential{}, account.Credential{}, log)
	f.service = objects.New(f.store, keys, func(e admin.AuditEntry) { f.audit = append(f.audit, e) }, log)
	f.ok(f.ann().CreateBucket(vault, "", settings, noACL))
	f.ok(f.put(f.ann(), "k", "old"))
	return f
}

func (f *fixture) as(user string, scope account.Scope) *objects.Session {
	return f.service.As(objects.Principal{Key: account.Key{Name: user, User: user, Scope: scope}, Door: "test"})
}

func (f *fixture) ann() *objects.Session { return f.as("ann", account.Scope{}) }

func (f *fixture) ok(err error) {
	f.Helper()
	if err != nil {
		f.Fatal(err)
	}
}

func (f *fixture) put(s *objects.Session, key, content string) error {
	return second(s.Put(f.Context(), vault, key, objects.WriteOptions{}, noACL, body(content)))
}

func (f *fixture) content(key string) (string, error) {
	r, err := f.ann().Open(ref(key))
	if err != nil {
		return "", err
	}
	defer r.Close()
	var content strings.Builder
	f.ok(r.Start(f.Context(), 0, r.Object.Size))
	_, err = r.WriteTo(&content)
	return content.String(), err
}

// everything describes all that the store holds.
func (f *fixture) everything() string {
	var all strings.Builder
	query := store.Query{Max: store.MaxPage}
	buckets, err := f.store.Buckets()
	f.ok(err)
	for _, b := range buckets {
		fmt.Fprintln(&all, b, fmt.Sprint(f.store.ListVersions(b.Name, query, "")), fmt.Sprint(f.store.Stat(ref("k"))))
		page, err := f.store.ListUploads(b.Name, query, "")
		f.ok(err)
		for _, u := range page.Uploads {
			fmt.Fprintln(&all, fmt.Sprint(f.store.ListParts(store.UploadRef{Bucket: b.Name, Key: u.Key, ID: u.ID}, 0, store.MaxPage)))
		}
	}
	return all.String()
}

func ref(key string) objects.ObjectRef { return objects.ObjectRef{Bucket: vault, Key: key} }

func body(content string) objects.Body {
	return objects.Body{Reader: strings.NewReader(content), Size: int64(len(content))}
}

func second[T any](_ T, err error) error { return err }

// policy has one statement about everyone, the bucket and all in it. condition may be empty.
func policy(effect, action, condition string) []byte {
	return fmt.Appendf(nil, `{"Version": "2012-10-17", "Statement": {"Effect": %q, "Principal": "*", "Action": %q,
		"Resource": ["arn:aws:s3:::vault", "arn:aws:s3:::vault/*"], "Condition": {%s}}}`, effect, action, condition)
}
