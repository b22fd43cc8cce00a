package s3api_test

import (
	"io"
	"strings"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/credentials"
	"github.com/aws/aws-sdk-go-v2/service/s3"

	"torpor/internal/access"
)

func TestAKeyThatCannotDeleteDestroysNothing(t *testing.T) {
	const expireOld = "<Filter/>" + ruleOn + "<NoncurrentVersionExpiration><NoncurrentDays>1</NoncurrentDays></NoncurrentVersionExpiration>"
	for name, prepare := range map[string]func(ann caller){
		"unversioned": func(caller) {},
		"suspended":   func(ann caller) { ann.can("PUT /vault?versioning", versioningIs("Suspended")) },
		"suspended, with the null version hidden by a marker": func(ann caller) {
			ann.can("PUT /vault?versioning", versioningIs("Enabled"))
			ann.can("DELETE /vault/pack", "")
			ann.can("PUT /vault?versioning", versioningIs("Suspended"))
		},
		"versioned, with old versions expiring": func(ann caller) {
			ann.can("PUT /vault?versioning", versioningIs("Enabled"))
			ann.can("PUT /vault?lifecycle", lifecycleOf(expireOld))
		},
		"open to all": func(ann caller) {
			ann.can("PUT /vault?acl", "", "x-amz-acl: public-read-write")
			ann.can("PUT /vault?policy", policyOf(rule("Allow", "*", "*", "")))
		},
	} {
		t.Run(name, func(t *testing.T) {
			f, ann, _ := startWithUsers(t)
			ann.can("PUT /vault/pack", "backup")
			prepare(ann)
			for _, key := range []caller{
				f.addKey("own", "ann", access.Scope{NoDelete: true, Deletable: []string{"locks/"}}),
				f.addKey("guest", "", access.Scope{NoDelete: true, Deletable: []string{"locks/"}, Areas: []access.Area{{Bucket: "vault"}}}),
			} {
				key.can("PUT /vault/locks/a", "junk")
				target, list := key.upload("/vault/pack")
				before := f.everything()

				key.cannot("PUT /vault/pack", "junk")
				key.cannot("PUT /vault/pack", "", "x-amz-copy-source: vault/locks/a")
				key.cannot("PUT /vault/pack", "", "x-amz-copy-source: vault/pack?versionId=null", "x-amz-metadata-directive: REPLACE")
				key.cannot("POST "+target, list)
				f.send(key.form("vault", "pack", "junk"), 403, "AccessDenied")
				key.cannot("DELETE /vault/pack", "")
				key.cannot("DELETE /vault/pack?versionId=null", "", "x-amz-bypass-governance-retention: true")
				f.says(key.can("POST /vault?delete", deletionOf("pack")), "AccessDenied")
				f.says(key.can("POST /vault?delete", "<Delete><Object><Key>pack</Key><VersionId>null</VersionId></Object></Delete>"), "AccessDenied")
				key.cannot("DELETE /vault", "")
				key.cannot("PUT /vault/pack?tagging&versionId=null", taggingOf("expire", "now"))
				key.cannot("PUT /vault/pack?acl&versionId=null", "", "x-amz-acl: public-read-write")
				key.cannot("PUT /vault?lifecycle", lifecycleOf("<Filter/>"+ruleDaily))
				key.cannot("PUT /vault?versioning", versioningIs("Suspended"))
				key.cannot("PUT /vault?policy", policyOf(rule("Allow", "*", "*", "")))
				key.cannot("PUT /vault?acl", "", "x-amz-acl: public-read-write")
				key.cannot("PUT /vault", "", "x-amz-acl: public-read-write")
				key.cannot("PUT /vault/new", "", "x-amz-acl: public-read")
				f.equal("the store", f.everything(), before)

				// A key is text: this one lies under locks/.
				key.can("DELETE /vault/locks/../pack", "")
				key.can("PUT /vault/locks/a", "again")
				key.can("DELETE /vault/locks/a", "")
				f.equal("the backup", key.can("GET /vault/pack?versionId=null", "").body, "backup")
			}
		})
	}
}

func TestAKeyThatCannotDeleteOnlyStrengthensLocks(t *testing.T) {
	f, ann, _ := startWithUsers(t, "x-amz-bucket-object-lock-enabled: true")
	key := f.addKey("backup", "ann", access.Scope{NoDelete: true})
	version := key.can("PUT /vault/pack", "backup", "x-amz-tagging: a=b", "x-amz-object-lock-legal-hold: ON",
		"x-amz-object-lock-mode: GOVERNANCE", "x-amz-object-lock-retain-until-date: 2120-01-01T00:00:00Z").version()
	const bypass = "x-amz-bypass-governance-retention: true"
	key.can("PUT /vault/pack?retention", retentionOf("GOVERNANCE", 2121))
	key.cannot("PUT /vault/pack?retention", retentionOf("GOVERNANCE", 2119), bypass)
	key.cannot("PUT /vault/pack?retention", "<Retention/>", bypass)
	key.cannot("PUT /vault/pack?legal-hold", "<LegalHold><Status>OFF</Status></LegalHold>")
	ann.can("PUT /vault/pack?retention", retentionOf("GOVERNANCE", 2119), bypass)

	key.can("PUT /vault/pack", "junk")
	f.equal("the old version", ann.can("GET /vault/pack?versionId="+version, "").body, "backup")
}

func TestAKeyThatCannotDeleteAbortsOnlyItsOwnUploads(t *testing.T) {
	f, ann, _ := startWithUsers(t)
	for _, key := range []caller{
		f.addKey("own", "ann", access.Scope{NoDelete: true, Deletable: []string{"locks/"}}),
		f.addKey("guest", "", access.Scope{NoDelete: true, Deletable: []string{"locks/"}, Areas: []access.Area{{Bucket: "vault"}}}),
	} {
		target, list := ann.upload("/vault/pack")
		key.cannot("DELETE "+target, "")
		key.can("GET "+target, "")
		ann.can("POST "+target, list)

		target, _ = key.upload("/vault/pack")
		key.can("DELETE "+target, "")
		target, _ = ann.upload("/vault/locks/a")
		key.can("DELETE "+target, "")
	}
}

func TestASlowUploadReplacesNothingThatArrivedMeanwhile(t *testing.T) {
	f, ann, _ := startWithUsers(t)
	ann.can("PUT /vault?versioning", versioningIs("Enabled"))
	r := f.addKey("backup", "ann", access.Scope{NoDelete: true}).request("PUT /vault/pack", "junk")
	r.Header.Set("Expect", "100-continue")
	// The client reads its body only once the server has authorised the request and asked for it.
	r.Body = io.NopCloser(io.MultiReader(pause(func() {
		ann.can("PUT /vault?versioning", versioningIs("Suspended"))
		ann.can("PUT /vault/pack", "backup")
	}), strings.NewReader("junk")))
	f.send(r, 403, "AccessDenied")
	f.equal("the backup", ann.can("GET /vault/pack", "").body, "backup")
}

// pause is an empty reader that runs a function.
type pause func()

func (p pause) Read([]byte) (int, error) {
	p()
	return 0, io.EOF
}

func TestAKeyIsConfinedToItsPrefixes(t *testing.T) {
	for _, user := range []string{"ann", "guest"} {
		f, ann, _ := startWithUsers(t)
		ann.can("PUT /spare", "")
		ann.can("PUT /vault/secret", "secret")
		key := f.addKey("tv", user, access.Scope{Areas: []access.Area{{Bucket: "vault", Prefix: "tv/"}}})

		key.can("PUT /vault/tv/a", "film", "x-amz-acl: private")
		f.equal("what the owner reads", ann.can("GET /vault/tv/a", "").body, "film")
		for _, line := range []string{"PUT /vault", "HEAD /vault", "GET /vault?location", "GET /vault?versioning", "GET /vault/tv/a"} {
			key.can(line, "")
		}
		key.want("GET /vault/tv/none", "", 404, "NoSuchKey")
		key.want("HEAD /vault/tv", "", 404, "")
		ann.can("PUT /vault/tv", "beside the folder")
		key.want("HEAD /vault/tv", "", 404, "")
		key.cannot("GET /vault/tv", "")
		key.cannot("HEAD /vault/t", "")
		for _, listing := range []string{"", "list-type=2&", "versions&", "uploads&"} {
			key.can("GET /vault?"+listing+"prefix=tv/", "")
			key.cannot("GET /vault?"+listing+"prefix=secret", "")
			key.cannot("GET /vault?"+listing+"prefix=tv2", "")
		}
		for _, line := range []string{"GET /vault/secret", "GET /vault/none", "PUT /vault/tv", "GET /spare", "GET /absent", "PUT /absent", "DELETE /vault?policy"} {
			key.cannot(line, "")
		}
		key.cannot("PUT /vault/tv/b", "", "x-amz-copy-source: vault/secret")
		f.says(key.can("POST /vault?delete", deletionOf("tv/a", "secret")), "<Deleted><Key>tv/a<", "<Error><Key>secret<")
		f.equal("its buckets", bucketsOf(key), "vault")
	}
}

func TestNamingABucketGrantsItsSettingsOnlyToItsOwner(t *testing.T) {
	f, _, _ := startWithUsers(t)
	scope := access.Scope{Areas: []access.Area{{Bucket: "vault"}}}
	guest := f.addKey("guest", "", scope)
	guest.cannot("PUT /vault?versioning", versioningIs("Enabled"))
	guest.cannot("PUT /vault/k", "", "x-amz-acl: public-read")
	guest.cannot("DELETE /vault", "")
	f.addKey("own", "ann", scope).can("PUT /vault?versioning", versioningIs("Enabled"))
}

func bucketsOf(c caller) string {
	var names []string
	for _, rest := range strings.Split(c.can("GET /", "").body, "<Name>")[1:] {
		name, _, _ := strings.Cut(rest, "<")
		names = append(names, name)
	}
	return strings.Join(names, " ")
}

func TestUsersOwnTheirBuckets(t *testing.T) {
	f, ann, bob := startWithUsers(t)
	f.equal("ann's", bucketsOf(ann), "vault")
	f.equal("bob's", bucketsOf(bob), "")
	f.equal("root's", bucketsOf(f.root()), "photos vault")
	bob.want("PUT /vault", "", 409, "BucketAlreadyExists")
	ann.can("PUT /vault", "")
	for _, header := range []string{"x-amz-acl: public-read", "x-amz-bucket-object-lock-enabled: true", "x-amz-object-ownership: ObjectWriter"} {
		ann.want("PUT /vault", "", 409, "BucketAlreadyOwnedByYou", header)
	}
	f.root().can("PUT /vault/k", "from root")
	ann.can("GET /vault/k", "", "x-amz-expected-bucket-owner: ann")
	ann.cannot("GET /vault/k", "", "x-amz-expected-bucket-owner: bob")
	ann.cannot("PUT /vault/copy", "", "x-amz-copy-source: vault/k", "x-amz-source-expected-bucket-owner: bob")

	bob.can("PUT /bobs", "")
	target, _ := bob.upload("/bobs/k")
	for _, source := range []string{"vault/k", "vault/none"} {
		bob.cannot("PUT /bobs/k", "", "x-amz-copy-source: "+source)
		bob.cannot("PUT "+target+"&partNumber=1", "", "x-amz-copy-source: "+source)
	}
}

func TestARemovedKeyStopsAtOnce(t *testing.T) {
	f, ann, _ := startWithUsers(t)
	ann.can("PUT /vault/k", "")
	client := s3.New(f.sdk.Options(), func(o *s3.Options) {
		o.Credentials = credentials.NewStaticCredentialsProvider(ann.accessKey, ann.secret, "")
	})
	input := &s3.GetObjectInput{Bucket: aws.String("vault"), Key: aws.String("k")}
	url := must(s3.NewPresignClient(client).PresignGetObject(t.Context(), input, s3.WithPresignExpires(time.Hour))).URL
	presigned := "GET " + strings.TrimPrefix(url, f.server.URL)
	f.anonymous().can(presigned, "")

	f.equal("removing the key", f.store.RemoveKey("ann"), nil)
	ann.want("GET /vault/k", "", 403, "InvalidAccessKeyId")
	f.anonymous().want(presigned, "", 403, "InvalidAccessKeyId")
	f.send(ann.form("vault", "k", ""), 403, "InvalidAccessKeyId")
}
