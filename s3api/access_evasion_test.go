package s3api_test

import (
	"io"
	"net/http"
	"strings"
	"testing"

	"torpor/internal/access"
	"torpor/internal/store"
)

// meanwhile runs change once the server has asked for r's body.
func meanwhile(r *http.Request, change func()) *http.Request {
	r.Header.Set("Expect", "100-continue")
	r.Body = io.NopCloser(io.MultiReader(pause(change), r.Body))
	return r
}

func TestARequestIsJudgedAgainWhenItsBodyEnds(t *testing.T) {
	f, ann, _ := startWithUsers(t)
	ann.can("PUT /vault/pack", "backup")
	target, list := ann.upload("/vault/big")
	denial := policyOf(rule("Deny", "*", "s3:*", ""))
	writes := map[string]string{
		"PUT /vault/pack": "junk", "PUT " + target + "&partNumber=1": "junk", "POST " + target: list,
		"PUT /vault?versioning": versioningIs("Enabled"),
	}
	for line, body := range writes {
		f.send(meanwhile(ann.request(line, body), func() { ann.can("PUT /vault?policy", denial) }), 403, "AccessDenied")
		ann.can("DELETE /vault?policy", "")
	}
	writes["POST /vault?delete"], writes["PUT /vault?policy"] = deletionOf("pack"), denial
	before := f.everything()
	for line, body := range writes {
		r := f.addKey("stolen", "ann", access.Scope{}).request(line, body)
		f.send(meanwhile(r, func() { f.equal("removing the key", f.store.RemoveKey("stolen"), nil) }), 403, "InvalidAccessKeyId")
	}
	f.equal("the store", f.everything(), before)

	form := f.browserPost("junk", signFreeForm("key=k")...)
	deny := func() { f.root().can("PUT /photos?policy", strings.ReplaceAll(denial, "vault", "photos")) }
	f.send(meanwhile(form, deny), 403, "AccessDenied")
}

func TestOnlyAStarSatisfiesAWriteOncePolicy(t *testing.T) {
	_, ann, _ := startWithUsers(t)
	ann.can("PUT /vault?policy", policyOf(rule("Deny", "*", "s3:PutObject", `"Null": {"s3:if-none-match": "true"}`)))
	ann.can("PUT /vault/pack", "backup", "If-None-Match: *")
	ann.cannot("PUT /vault/pack", "junk", "If-None-Match: x")
	ann.want("PUT /vault/pack", "junk", 412, "PreconditionFailed", "If-None-Match: *")
}

func TestAVersionIDHasOneSpelling(t *testing.T) {
	f, ann, _ := startWithUsers(t)
	ann.can("PUT /vault?versioning", versioningIs("Enabled"))
	ann.can("PUT /vault/pack", "backup")
	upper := strings.Repeat("0A", 16)
	ann.want("DELETE /vault/pack?versionId="+upper, "", 400, "InvalidArgument")
	for _, id := range []string{upper, ""} {
		got := ann.can("POST /vault?delete", "<Delete><Object><Key>pack</Key><VersionId>"+id+"</VersionId></Object></Delete>")
		f.equal("refused "+id, strings.Contains(got.body, "<Code>InvalidArgument</Code>"), true)
	}
	ann.can("GET /vault/pack", "")
}

func TestANoDeleteKeyContinuesOnlyItsOwnUploads(t *testing.T) {
	f, ann, _ := startWithUsers(t)
	key := f.addKey("backup", "ann", access.Scope{NoDelete: true})
	ann.can("PUT /vault/pack", "backup")
	target, list := ann.upload("/vault/big")
	key.cannot("PUT "+target+"&partNumber=1", "junk")
	key.cannot("PUT "+target+"&partNumber=1", "", "x-amz-copy-source: vault/pack")
	key.cannot("POST "+target, list)
	ann.can("POST "+target, list)
	target, list = key.upload("/vault/own")
	key.can("POST "+target, list)
}

func TestANoDeleteKeyPushesOutNoVersionBehindAMarker(t *testing.T) {
	f, ann, _ := startWithUsers(t)
	key := f.addKey("backup", "ann", access.Scope{NoDelete: true})
	expire := func(more string) {
		ann.can("PUT /vault?lifecycle", "<LifecycleConfiguration><Rule><Filter/><Status>Enabled</Status><NoncurrentVersionExpiration>"+
			"<NoncurrentDays>1</NoncurrentDays>"+more+"</NoncurrentVersionExpiration></Rule></LifecycleConfiguration>")
	}
	ann.can("PUT /vault?versioning", versioningIs("Enabled"))
	ann.can("PUT /vault/pack", "backup")
	ann.can("DELETE /vault/pack", "")
	expire("<NewerNoncurrentVersions>1</NewerNoncurrentVersions>")
	key.cannot("PUT /vault/pack", "junk")
	key.can("PUT /vault/new", "backup")
	expire("")
	key.can("PUT /vault/pack", "backup")
}

func TestACustomersKeyGetsNoUnaskedChecksum(t *testing.T) {
	f := start(t)
	key := customerHeaders(ofTarget, "a")
	f.want("PUT /photos/plain", "secret", 200, "")
	f.want("PUT /photos/sealed", "secret", 200, "", serverEncrypts)
	f.want("PUT /photos/put", "secret", 200, "", key...)
	f.want("PUT /photos/rewritten", "", 200, "", append(key, "x-amz-copy-source: photos/plain")...)
	f.want("PUT /photos/shared", "", 200, "", append(key, "x-amz-copy-source: photos/sealed")...)
	f.send(f.browserPost("secret", signFreeForm("key=form", ofTarget+"algorithm=AES256",
		ofTarget+"key="+formCustomerKey, ofTarget+"key-md5="+formCustomerMD5)...), 204, "")
	for _, name := range []string{"put", "rewritten", "shared", "form"} {
		f.equal(name, len(must(f.store.Stat(store.ObjectRef{Bucket: "photos", Key: name})).Checksum.Value), 0)
	}
}

func TestAFormTakesNoACLFromItsHeaders(t *testing.T) {
	f := start(t)
	form := f.browserPost("x", signFreeForm("key=k")...)
	form.Header.Set("X-Amz-Acl", "public-read")
	f.send(form, 501, "NotImplemented")
}
