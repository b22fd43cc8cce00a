package s3api_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	v4 "github.com/aws/aws-sdk-go-v2/aws/signer/v4"

	"torpor/internal/access"
	"torpor/internal/store"
)

// caller sends requests with one key, or with none.
type caller struct {
	f                 *fixture
	accessKey, secret string
}

func (f *fixture) anonymous() caller { return caller{f: f} }
func (f *fixture) root() caller      { return caller{f, accessKey, secretKey} }

func (f *fixture) addKey(name, user string, scope access.Scope) caller {
	key := must(f.store.AddKey(store.Key{Name: name, User: user, Scope: scope}))
	return caller{f, key.AccessKey, key.Secret}
}

// startWithUsers returns ann, who owns the bucket "vault", and bob, who owns nothing.
func startWithUsers(t *testing.T, bucketHeaders ...string) (f *fixture, ann, bob caller) {
	f = start(t)
	ann, bob = f.addKey("ann", "", access.Scope{}), f.addKey("bob", "", access.Scope{})
	ann.can("PUT /vault", "", bucketHeaders...)
	return f, ann, bob
}

func (c caller) request(line, body string, headers ...string) *http.Request {
	r := c.f.unsigned(line, body, headers...)
	if c.accessKey == "" {
		return r
	}
	r.Header.Set("X-Amz-Content-Sha256", "UNSIGNED-PAYLOAD")
	signer := v4.NewSigner(func(o *v4.SignerOptions) { o.DisableURIPathEscaping = true })
	key := aws.Credentials{AccessKeyID: c.accessKey, SecretAccessKey: c.secret}
	if err := signer.SignHTTP(c.f.Context(), key, r, "UNSIGNED-PAYLOAD", "s3", "us-east-1", time.Now()); err != nil {
		c.f.Fatal(err)
	}
	return r
}

func (c caller) want(line, body string, status int, code string, headers ...string) answer {
	c.f.Helper()
	return c.f.send(c.request(line, body, headers...), status, code)
}

func (c caller) can(line, body string, headers ...string) answer {
	c.f.Helper()
	status := http.StatusOK
	if strings.HasPrefix(line, "DELETE ") || strings.HasPrefix(line, "PUT ") && strings.HasSuffix(line, "?policy") {
		status = http.StatusNoContent
	}
	return c.want(line, body, status, "", headers...)
}

func (c caller) cannot(line, body string, headers ...string) answer {
	c.f.Helper()
	if strings.HasPrefix(line, "HEAD ") {
		return c.want(line, body, 403, "", headers...)
	}
	return c.want(line, body, 403, "AccessDenied", headers...)
}

// upload begins an upload with one part, and returns its URL and the list that completes it.
func (c caller) upload(path string, headers ...string) (target, list string) {
	c.f.Helper()
	_, id, _ := strings.Cut(c.can("POST "+path+"?uploads", "", headers...).body, "<UploadId>")
	id, _, _ = strings.Cut(id, "<")
	target = path + "?uploadId=" + id
	etag := c.can("PUT "+target+"&partNumber=1", "part").header.Get("ETag")
	return target, "<CompleteMultipartUpload><Part><PartNumber>1</PartNumber><ETag>" + etag + "</ETag></Part></CompleteMultipartUpload>"
}

// everything describes all that the store holds.
func (f *fixture) everything() string {
	var all strings.Builder
	s, query := f.store, store.Query{Max: store.MaxPage}
	for _, b := range must(s.Buckets()) {
		fmt.Fprintf(&all, "%+v\n", b)
		for _, v := range must(s.ListVersions(b.Name, query, "")).Versions {
			o, err := s.Stat(store.ObjectRef{Bucket: b.Name, Key: v.Key, VersionID: v.VersionID})
			fmt.Fprintf(&all, "%+v %+v %v\n", v, o, err)
		}
		for _, u := range must(s.ListUploads(b.Name, query, "")).Uploads {
			fmt.Fprintf(&all, "%+v\n", must(s.ListParts(store.UploadRef{Bucket: b.Name, Key: u.Key, ID: u.ID}, 0, store.MaxPage)))
		}
	}
	return all.String()
}

// rule is a policy's statement about the bucket "vault" and all in it. condition may be empty.
func rule(effect, principal, action, condition string) string {
	return fmt.Sprintf(`{"Effect": %q, "Principal": {"AWS": %q}, "Action": %q,
		"Resource": ["arn:aws:s3:::vault", "arn:aws:s3:::vault/*"], "Condition": {%s}}`, effect, principal, action, condition)
}

func policyOf(rules ...string) string {
	return `{"Version": "2012-10-17", "Statement": [` + strings.Join(rules, ",") + `]}`
}

func deletionOf(keys ...string) string {
	return "<Delete><Object><Key>" + strings.Join(keys, "</Key></Object><Object><Key>") + "</Key></Object></Delete>"
}

func blockOf(switches ...string) (document string) {
	for _, name := range switches {
		document += "<" + name + ">true</" + name + ">"
	}
	return "<PublicAccessBlockConfiguration>" + document + "</PublicAccessBlockConfiguration>"
}

func ownershipOf(setting string) string {
	return "<OwnershipControls><Rule><ObjectOwnership>" + setting + "</ObjectOwnership></Rule></OwnershipControls>"
}
