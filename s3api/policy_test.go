package s3api_test

import (
	"testing"
	"time"

	"torpor/internal/store"
)

func TestAPolicyComesBackAsItWasSent(t *testing.T) {
	f, ann, _ := startWithUsers(t)
	ann.want("GET /vault?policy", "", 404, "NoSuchBucketPolicy")
	policy := policyOf(rule("Allow", "*", "s3:GetObject", ""))
	ann.can("PUT /vault?policy", policy)
	refusal := ann.want("PUT /vault?policy", policyOf(rule("Deny", "*", "*", `"Null": {"aws:SourceVpc": true}`)), 400, "MalformedPolicy")
	f.says(refusal, "aws:SourceVpc")
	f.equal("the policy", ann.can("GET /vault?policy", "").body, policy)
	f.says(ann.can("GET /vault?policyStatus", ""), "<IsPublic>true<")
	ann.can("DELETE /vault?policy", "")
	f.says(ann.can("GET /vault?policyStatus", ""), "<IsPublic>false<")
}

func TestADenialBindsAllButLocksNobodyOut(t *testing.T) {
	f, ann, _ := startWithUsers(t)
	unreadable := func(b *store.Bucket) error { b.Documents["policy"] = []byte("{"); return nil }
	for _, deny := range []func(){
		func() {
			ann.can("PUT /vault?policy", policyOf(rule("Allow", "*", "*", ""), rule("Deny", "*", "*", "")))
		},
		func() { f.equal("storing a policy", f.store.UpdateBucket("vault", unreadable), nil) },
	} {
		for _, c := range []caller{ann, f.root()} {
			deny()
			c.cannot("PUT /vault/k", "")
			f.anonymous().cannot("DELETE /vault?policy", "")
			c.can("GET /vault?policy", "")
			c.can("DELETE /vault?policy", "")
			c.can("PUT /vault/k", "")
		}
	}
}

func TestOnlyWhoMayListLearnsThatAKeyIsMissing(t *testing.T) {
	f, ann, bob := startWithUsers(t)
	ann.can("PUT /vault?versioning", versioningIs("Enabled"))
	ann.can("PUT /vault/k", "")
	marker := ann.can("DELETE /vault/gone", "").version()
	bob.can("PUT /bobs", "")
	reads := rule("Allow", "*", "s3:GetObject*", "")
	ann.can("PUT /vault?policy", policyOf(reads))
	f.anonymous().can("GET /vault/k", "")
	for _, target := range []string{"none", "none?tagging", "none?acl", "gone", "gone?versionId=" + marker, "k?versionId=null"} {
		f.carries(f.anonymous().cannot("GET /vault/"+target, ""), "x-amz-delete-marker: ", "x-amz-version-id: ")
	}
	for _, source := range []string{"none", "gone", "gone?versionId=" + marker} {
		bob.cannot("PUT /bobs/k", "", "x-amz-copy-source: vault/"+source)
	}

	lists := rule("Allow", "*", "s3:ListBucket", `"StringLike": {"s3:prefix": "open/*"}`)
	for _, policy := range []string{policyOf(lists), policyOf(lists, reads)} {
		ann.can("PUT /vault?policy", policy)
		bob.want("GET /vault/open/none", "", 404, "NoSuchKey")
		bob.cannot("GET /vault/none", "")
	}
}

func TestConditionsSeeTheRequest(t *testing.T) {
	_, ann, _ := startWithUsers(t, "x-amz-bucket-object-lock-enabled: true")
	ann.can("PUT /vault/plain", "")
	ann.can("PUT /vault/tagged", "", "x-amz-tagging: colour=red")
	type try struct{ line, body, header string }
	const none = "Accept: */*"
	until := func(days int) string {
		return "<Retention><Mode>GOVERNANCE</Mode><RetainUntilDate>" + time.Now().AddDate(0, 0, days).Format(time.RFC3339) + "</RetainUntilDate></Retention>"
	}
	for _, c := range []struct {
		denyIf          string
		denied, allowed try
	}{
		{`"IpAddress": {"aws:SourceIp": "192.0.2.0/24"}`, try{"GET /vault", "", "X-Forwarded-For: 192.0.2.7"}, try{"GET /vault", "", none}},
		{`"Bool": {"aws:SecureTransport": false}`, try{"GET /vault", "", none}, try{"GET /vault", "", "X-Forwarded-Proto: https"}},
		{`"StringNotLike": {"aws:Referer": "https://home.test/*"}`, try{"GET /vault", "", none}, try{"GET /vault", "", "Referer: https://home.test/a"}},
		{`"NumericGreaterThan": {"s3:max-keys": 5}`, try{"GET /vault?max-keys=%2B06", "", none}, try{"GET /vault?max-keys=5", "", none}},
		{`"Null": {"s3:if-none-match": true}`, try{"PUT /vault/a", "", none}, try{"PUT /vault/a", "", "If-None-Match: *"}},
		{`"Null": {"s3:x-amz-server-side-encryption": true}`, try{"PUT /vault/a", "", none}, try{"PUT /vault/a", "", "x-amz-server-side-encryption: AES256"}},
		{`"StringLike": {"s3:x-amz-acl": "public*"}`, try{"PUT /vault/a", "", "x-amz-acl: public-read"}, try{"PUT /vault/a", "", "x-amz-acl: private"}},
		{`"StringLike": {"s3:x-amz-copy-source": "/vault/t*"}`,
			try{"PUT /vault/a", "", "x-amz-copy-source: vault/%74agged"}, try{"PUT /vault/a", "", "x-amz-copy-source: vault/plain"}},
		{`"StringEquals": {"s3:ExistingObjectTag/colour": "red"}`, try{"GET /vault/tagged", "", none}, try{"GET /vault/plain", "", none}},
		{`"StringEquals": {"s3:ExistingObjectTag/colour": "red"}`,
			try{"PUT /vault/a", "", "x-amz-copy-source: vault/tagged"}, try{"PUT /vault/a", "", "x-amz-copy-source: vault/plain"}},
		{`"StringEquals": {"s3:RequestObjectTag/colour": "red"}`,
			try{"PUT /vault/a", "", "x-amz-tagging: colour=r%65d"}, try{"PUT /vault/a", "", "x-amz-tagging: colour=blue"}},
		{`"StringEquals": {"s3:RequestObjectTag/colour": "red"}`,
			try{"PUT /vault/a", "", "x-amz-copy-source: vault/tagged"}, try{"PUT /vault/a", "", "x-amz-copy-source: vault/plain"}},
		{`"ForAnyValue:StringEquals": {"s3:RequestObjectTagKeys": "colour"}`,
			try{"PUT /vault/a?tagging", taggingOf("a", "b", "colour", ""), none}, try{"PUT /vault/a?tagging", taggingOf("a", "b"), none}},
		{`"NumericGreaterThan": {"s3:object-lock-remaining-retention-days": 30}`,
			try{"PUT /vault/a?retention", until(40), none}, try{"PUT /vault/a?retention", until(20), none}},
	} {
		ann.can("PUT /vault?policy", policyOf(rule("Deny", "*", "*", c.denyIf)))
		ann.cannot(c.denied.line, c.denied.body, c.denied.header)
		ann.can(c.allowed.line, c.allowed.body, c.allowed.header)
	}
}

func TestAnUploadIsJudgedByItsFirstRequest(t *testing.T) {
	_, ann, bob := startWithUsers(t)
	ann.can("PUT /vault?policy", policyOf(
		rule("Allow", "bob", "s3:PutObject", ""), rule("Deny", "*", "s3:PutObject", `"Null": {"s3:x-amz-server-side-encryption": true}`)))
	const encrypted = "x-amz-server-side-encryption: AES256"
	bob.cannot("POST /vault/k?uploads", "")
	target, list := bob.upload("/vault/k", encrypted)
	bob.can("GET "+target, "")
	bob.can("POST "+target, list)

	own, _ := bob.upload("/vault/k", encrypted)
	others, _ := ann.upload("/vault/k", encrypted)
	bob.can("DELETE "+own, "")
	bob.cannot("DELETE "+others, "")
}

func TestEachThingThatAWriteSetsNeedsItsOwnPermission(t *testing.T) {
	_, ann, bob := startWithUsers(t, "x-amz-bucket-object-lock-enabled: true")
	for action, headers := range map[string][]string{
		"s3:PutObjectAcl":       {"x-amz-acl: public-read"},
		"s3:PutObjectTagging":   {"x-amz-tagging: a=b"},
		"s3:PutObjectLegalHold": {"x-amz-object-lock-legal-hold: ON"},
		"s3:PutObjectRetention": {"x-amz-object-lock-mode: COMPLIANCE", "x-amz-object-lock-retain-until-date: 2120-01-01T00:00:00Z"},
	} {
		writes := rule("Allow", "bob", "s3:PutObject", "")
		ann.can("PUT /vault?policy", policyOf(writes))
		bob.cannot("PUT /vault/k", "", headers...)
		ann.can("PUT /vault?policy", policyOf(writes, rule("Allow", "bob", action, "")))
		bob.can("PUT /vault/k", "", headers...)
	}
}

func TestPublicAccessBlock(t *testing.T) {
	f, ann, _ := startWithUsers(t)
	public, stranger := policyOf(rule("Allow", "*", "s3:ListBucket", "")), f.anonymous()
	ann.want("GET /vault?publicAccessBlock", "", 404, "NoSuchPublicAccessBlockConfiguration")
	ann.can("PUT /vault/k", "", "x-amz-acl: public-read")
	ann.can("PUT /vault?policy", public)

	ann.can("PUT /vault?publicAccessBlock", blockOf("BlockPublicAcls", "BlockPublicPolicy"))
	f.says(ann.can("GET /vault?publicAccessBlock", ""), "<BlockPublicAcls>true<", "<IgnorePublicAcls>false<")
	ann.cannot("PUT /vault?policy", public)
	for _, line := range []string{"PUT /vault?acl", "PUT /vault/k?acl", "PUT /vault/k", "POST /vault/k?uploads"} {
		ann.cannot(line, "", "x-amz-acl: authenticated-read")
	}
	stranger.can("GET /vault/k", "")
	stranger.can("GET /vault", "")

	ann.can("PUT /vault?publicAccessBlock", blockOf("IgnorePublicAcls", "RestrictPublicBuckets"))
	stranger.cannot("GET /vault/k", "")
	stranger.cannot("GET /vault", "")
	ann.can("DELETE /vault?publicAccessBlock", "")
	stranger.can("GET /vault/k", "")
}
