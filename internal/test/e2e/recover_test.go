package e2e

import (
	"errors"
	"io"
	"net/http"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/credentials"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/s3/types"
	"github.com/aws/smithy-go"
)

// addKey returns the option that makes a request with the new key.
func (b *box) addKey(name string, scope ...string) func(*s3.Options) {
	b.t.Helper()
	b.run(append([]string{"key", "add", name, "--access-key", name + "-access-key", "--secret-key", name + "-secret-key-for-tests"}, scope...)...)
	return keyOf(name)
}

// keyOf signs with a key that addKey made.
func keyOf(name string) func(*s3.Options) {
	access, secret := name+"-access-key", name+"-secret-key-for-tests"
	return func(o *s3.Options) { o.Credentials = credentials.NewStaticCredentialsProvider(access, secret, "") }
}

func wantCode(t *testing.T, what string, err error, want string) {
	t.Helper()
	if reply, ok := errors.AsType[smithy.APIError](err); !ok || reply.ErrorCode() != want {
		t.Errorf("%s: got %v, want %s", what, err, want)
	}
}

// text reads a version, or with nil the current one.
func (b *box) text(key string, version *string, options ...func(*s3.Options)) (string, error) {
	object, err := b.s3.GetObject(b.t.Context(), &s3.GetObjectInput{Bucket: new(bucket), Key: &key, VersionId: version}, options...)
	if err != nil {
		return "", err
	}
	defer object.Body.Close()
	body, err := io.ReadAll(object.Body)
	return string(body), err
}

func (b *box) wantText(key string, version *string, want string, options ...func(*s3.Options)) {
	b.t.Helper()
	if got, err := b.text(key, version, options...); err != nil || got != want {
		b.t.Errorf("%s reads %q, %v; want %q", key, got, err, want)
	}
}

func (b *box) putText(body string, in s3.PutObjectInput) (version *string) {
	b.t.Helper()
	in.Bucket, in.Body = new(bucket), strings.NewReader(body)
	object, err := b.s3.PutObject(b.t.Context(), &in)
	check(b.t, err)
	return object.VersionId
}

// loseHotDisks leaves the server stopped, with only what a flush has put on the cold disks.
func (b *box) loseHotDisks() {
	b.t.Helper()
	b.settle()
	b.kill()
	b.wipe(b.hot...)
}

func TestRecoverBringsBackVersionsLocksPoliciesAndKeys(t *testing.T) {
	t.Parallel()
	b, ctx := newBox(t, setup{}), t.Context()
	_, err := b.s3.PutBucketVersioning(ctx, &s3.PutBucketVersioningInput{
		Bucket: new(bucket), VersioningConfiguration: &types.VersioningConfiguration{Status: types.BucketVersioningStatusEnabled},
	})
	check(t, err)
	_, err = b.s3.PutObjectLockConfiguration(ctx, &s3.PutObjectLockConfigurationInput{
		Bucket: new(bucket), ObjectLockConfiguration: &types.ObjectLockConfiguration{ObjectLockEnabled: types.ObjectLockEnabledEnabled},
	})
	check(t, err)
	_, err = b.s3.PutBucketPolicy(ctx, &s3.PutBucketPolicyInput{Bucket: new(bucket), Policy: new(`{"Version": "2012-10-17", "Statement": [
		{"Effect": "Allow", "Principal": "*", "Action": "s3:GetObject", "Resource": "arn:aws:s3:::` + bucket + `/public"}]}`)})
	check(t, err)
	versions := map[string]*string{
		"retained": b.putText("retained", s3.PutObjectInput{
			Key: new("doc"), ObjectLockMode: types.ObjectLockModeCompliance, ObjectLockRetainUntilDate: new(time.Now().Add(time.Hour)),
		}),
		"held": b.putText("held", s3.PutObjectInput{Key: new("doc"), ObjectLockLegalHoldStatus: types.ObjectLockLegalHoldStatusOn}),
	}
	b.putText("latest", s3.PutObjectInput{Key: new("doc")})
	marker, err := b.s3.DeleteObject(ctx, &s3.DeleteObjectInput{Bucket: new(bucket), Key: new("doc")})
	check(t, err)
	b.putText("public", s3.PutObjectInput{Key: new("public")})
	b.putText("private", s3.PutObjectInput{Key: new("private")})
	reader, removed := b.addKey("reader", "--read-only", "--bucket", bucket), b.addKey("removed", "--bucket", bucket)
	b.settle()
	b.run("key", "remove", "removed")
	b.run("compact")

	b.loseHotDisks()
	b.wipe(b.data[0], b.parity[0])
	b.run("recover")
	b.start()

	for body, version := range versions {
		_, err = b.s3.DeleteObject(ctx, &s3.DeleteObjectInput{Bucket: new(bucket), Key: new("doc"), VersionId: version, BypassGovernanceRetention: new(true)})
		wantCode(t, "root's delete of the "+body+" version", err, "AccessDenied")
		b.wantText("doc", version, body)
	}
	_, err = b.text("doc", nil)
	wantCode(t, "a read under the delete marker", err, "NoSuchKey")
	_, err = b.s3.DeleteObject(ctx, &s3.DeleteObjectInput{Bucket: new(bucket), Key: new("doc"), VersionId: marker.VersionId})
	check(t, err)
	b.wantText("doc", nil, "latest")

	for key, want := range map[string]int{"public": http.StatusOK, "private": http.StatusForbidden} {
		reply, err := http.Get(b.server.s3URL + "/" + bucket + "/" + key)
		check(t, err)
		if reply.Body.Close(); reply.StatusCode != want {
			t.Errorf("an anonymous read of %s: got %s, want %d", key, reply.Status, want)
		}
	}

	b.wantText("private", nil, "private", reader)
	_, err = b.s3.DeleteObject(ctx, &s3.DeleteObjectInput{Bucket: new(bucket), Key: new("private")}, reader)
	wantCode(t, "a delete with the read-only key", err, "AccessDenied")
	_, err = b.text("private", nil, removed)
	wantCode(t, "a read with the removed key", err, "InvalidAccessKeyId")
}

func TestOneDataDiskNeedsACopyOfTheMasterKey(t *testing.T) {
	t.Parallel()
	b, saved := newBox(t, setup{data: 1, parity: 1}), filepath.Join(t.TempDir(), "saved.key")
	b.putText("plain", s3.PutObjectInput{Key: new("plain")})
	b.putText("secret", s3.PutObjectInput{Key: new("secret"), ServerSideEncryption: types.ServerSideEncryptionAes256})
	before := b.run("status")
	b.run("master-key", "save", saved)
	if after := b.run("status"); !strings.Contains(before, "master-key save") || strings.Contains(after, "master") {
		t.Errorf("before the copy, the status is\n%s\nand after it\n%s", before, after)
	}

	b.loseHotDisks()
	b.run("recover")
	b.start()
	b.wantText("secret", nil, "secret")

	b.loseHotDisks()
	b.wipe(b.parity...)
	b.run("recover", "--master-key", saved)
	b.start()
	b.wantText("secret", nil, "secret")

	b.kill()
	b.wipe(b.hot...)
	b.run("recover")
	b.start()
	b.wantText("plain", nil, "plain")
	if got, err := b.text("secret", nil); err == nil || !strings.Contains(err.Error(), "master") {
		t.Errorf("without the master key, the object reads %q, %v; want an error that names the key", got, err)
	}
	b.run("master-key", "load", saved)
	b.wantText("secret", nil, "secret")
}
