package s3api_test

import (
	"encoding/xml"
	"strings"
	"testing"
	"time"

	"torpor/internal/store"
)

func TestSettingsReadBackAsTheyWerePut(t *testing.T) {
	f := start(t)
	const (
		aes   = "<ApplyServerSideEncryptionByDefault><SSEAlgorithm>AES256</SSEAlgorithm></ApplyServerSideEncryptionByDefault>"
		lock  = "<ObjectLockEnabled>Enabled</ObjectLockEnabled>"
		grant = `<Grant><Grantee xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xsi:type=`
		root  = "<ID>root</ID><DisplayName>root</DisplayName>"
	)
	f.want("PUT /photos/k", "abc", 200, "")
	for _, c := range []struct {
		target, root, content string
		status                int
	}{
		{"?versioning", "VersioningConfiguration", "<Status>Suspended</Status>", 200},
		{"?versioning", "VersioningConfiguration", "<Status>Enabled</Status><MfaDelete>Disabled</MfaDelete>", 200},
		{"?encryption", "ServerSideEncryptionConfiguration", "<Rule>" + aes + "<BucketKeyEnabled>true</BucketKeyEnabled>" +
			"<BlockedEncryptionTypes><EncryptionType>NONE</EncryptionType></BlockedEncryptionTypes></Rule>", 200},
		{"?encryption", "ServerSideEncryptionConfiguration", "<Rule>" + aes + "<BucketKeyEnabled>false</BucketKeyEnabled></Rule>", 200},
		{"?object-lock", "ObjectLockConfiguration", lock + "<Rule><DefaultRetention><Mode>GOVERNANCE</Mode><Years>1</Years></DefaultRetention></Rule>", 200},
		{"?object-lock", "ObjectLockConfiguration", lock, 200},
		{"?cors", "CORSConfiguration", "<CORSRule><ID>r</ID><AllowedOrigin>https://b</AllowedOrigin><AllowedOrigin>https://a</AllowedOrigin>" +
			"<AllowedMethod>PUT</AllowedMethod><AllowedMethod>GET</AllowedMethod><AllowedHeader>X-Mine</AllowedHeader>" +
			"<ExposeHeader>ETag</ExposeHeader><MaxAgeSeconds>0</MaxAgeSeconds></CORSRule>", 200},
		{"?tagging", "Tagging", "<TagSet><Tag><Key>a b</Key><Value></Value></Tag><Tag><Key>é</Key><Value>1+1=2</Value></Tag></TagSet>", 204},
		{"?acl", "AccessControlPolicy", "<Owner>" + root + "</Owner><AccessControlList></AccessControlList>", 200},
		{"?acl", "AccessControlPolicy", "<Owner>" + root + "</Owner><AccessControlList>" +
			grant + `"CanonicalUser">` + root + "</Grantee><Permission>WRITE</Permission></Grant>" +
			grant + `"CanonicalUser">` + root + "</Grantee><Permission>READ</Permission></Grant></AccessControlList>", 200},
		{"?ownershipControls", "OwnershipControls", "<Rule><ObjectOwnership>BucketOwnerPreferred</ObjectOwnership></Rule>", 200},
		{"?publicAccessBlock", "PublicAccessBlockConfiguration", "<BlockPublicAcls>false</BlockPublicAcls><IgnorePublicAcls>true</IgnorePublicAcls>" +
			"<BlockPublicPolicy>false</BlockPublicPolicy><RestrictPublicBuckets>false</RestrictPublicBuckets>", 200},
		{"/k?tagging", "Tagging", "<TagSet></TagSet>", 200},
		{"/k?legal-hold", "LegalHold", "<Status>OFF</Status>", 200},
		{"/k?retention", "Retention", "<Mode>GOVERNANCE</Mode><RetainUntilDate>2100-01-02T03:04:05.000Z</RetainUntilDate>", 200},
		{"/k?retention", "Retention", "<Mode>GOVERNANCE</Mode><RetainUntilDate>2100-01-02T03:04:05.120Z</RetainUntilDate>", 200},
	} {
		document := "<" + c.root + ` xmlns="http://s3.amazonaws.com/doc/2006-03-01/">` + c.content + "</" + c.root + ">"
		f.want("PUT /photos"+c.target, document, c.status, "")
		f.equal(c.target, strings.TrimPrefix(f.want("GET /photos"+c.target, "", 200, "").body, xml.Header), document)
	}
}

func TestARetentionIsShownToTheMillisecondAndCanBeSentBack(t *testing.T) {
	f := start(t)
	f.enableLock()
	const header = "x-amz-object-lock-retain-until-date"
	f.want("PUT /photos/k", "abc", 200, "", "x-amz-object-lock-mode: COMPLIANCE", header+": 2100-01-02T03:04:05.123456Z")
	f.equal(header, f.want("HEAD /photos/k", "", 200, "").header.Get(header), "2100-01-02T03:04:05.123Z")
	shown := f.want("GET /photos/k?retention", "", 200, "").body
	f.want("PUT /photos/k?retention", shown, 200, "")
	f.want("PUT /photos/k?retention", strings.Replace(shown, ".123Z", ".122Z", 1), 403, "AccessDenied")
	stored := must(f.store.Stat(store.ObjectRef{Bucket: "photos", Key: "k"}))
	f.equal("the stored fraction", time.Duration(stored.Retention.Until.Nanosecond()), 123456*time.Microsecond)
}

func TestTheMinimumSizeOfTransitionsReadsBack(t *testing.T) {
	f := start(t)
	const header = "x-amz-transition-default-minimum-object-size"
	rules := lifecycleOf("<Filter/>" + ruleDaily)
	check := func(want string, sent ...string) {
		f.equal("PUT", f.want("PUT /photos?lifecycle", rules, 200, "", sent...).header.Get(header), want)
		f.equal("GET", f.want("GET /photos?lifecycle", "", 200, "").header.Get(header), want)
	}
	check("varies_by_storage_class", header+": varies_by_storage_class")
	check("all_storage_classes_128K")
	check("all_storage_classes_128K", header+": all_storage_classes_128K")
	f.want("PUT /photos?lifecycle", rules, 400, "InvalidRequest", header+": small")
}

// The console stores its rules without a form, and so did format 1.
func TestRulesWithoutAFormCanBePutBack(t *testing.T) {
	f := start(t)
	rules := []store.Rule{{ID: "all", Days: 1}, {ID: "some", Prefix: "a", Tags: []store.Tag{{Key: "a", Value: "b"}}, Days: 1}}
	for count, want := range map[int]string{
		1: "<ID>all</ID><Prefix></Prefix>" + ruleDaily,
		2: "<ID>all</ID><Filter></Filter>" + ruleDaily + "</Rule><Rule><ID>some</ID><Filter><And><Prefix>a</Prefix>" + ruleTag + "</And></Filter>" + ruleDaily,
	} {
		must(0, f.store.UpdateBucket("photos", func(b *store.Bucket) error {
			b.Lifecycle, b.Documents = rules[:count], map[string][]byte{"lifecycle-bare-prefixes": []byte("true")}
			return nil
		}))
		shown := f.want("GET /photos?lifecycle", "", 200, "")
		f.says(shown, want)
		f.want("PUT /photos?lifecycle", shown.body, 200, "")
	}
}

func TestRepliesHaveAmazonsDetails(t *testing.T) {
	f := start(t)
	f.want("PUT /photos/k", "abc", 200, "")
	for _, query := range []string{"", "?list-type=2", "?versions"} {
		f.says(f.want("GET /photos"+query, "", 200, ""), "<ChecksumAlgorithm>CRC64NVME</ChecksumAlgorithm><ChecksumType>FULL_OBJECT</ChecksumType>")
	}
	f.equal("a listing's region", f.want("GET /photos", "", 200, "").header.Get("X-Amz-Bucket-Region"), "us-east-1")
	f.says(f.want("GET /absent", "", 404, "NoSuchBucket"), "<BucketName>absent</BucketName>")
	missing := f.want("GET /photos/a%26b", "", 404, "NoSuchKey")
	f.says(missing, "<Key>a&amp;b</Key>")
	f.says(missing, "<HostId>"+missing.header["X-Amz-Id-2"][0]+"</HostId>")
}
