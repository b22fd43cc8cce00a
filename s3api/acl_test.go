package s3api_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"
)

func aclOf(owner, grants string) string {
	return "<AccessControlPolicy><Owner><ID>" + owner + "</ID></Owner><AccessControlList>" + grants + "</AccessControlList></AccessControlPolicy>"
}

func grantOf(kind, grantee, permission string) string {
	return fmt.Sprintf("<Grant><Grantee><%s>%s</%[1]s></Grantee><Permission>%[3]s</Permission></Grant>", kind, grantee, permission)
}

// objectACL is the ACL of vault/k, as the SDK reads it.
func (f *fixture) objectACL() string {
	acl := must(f.sdk.GetObjectAcl(f.Context(), &s3.GetObjectAclInput{Bucket: aws.String("vault"), Key: aws.String("k")}))
	text := *acl.Owner.ID + ":"
	for _, g := range acl.Grants {
		group := strings.TrimPrefix(aws.ToString(g.Grantee.URI), "http://acs.amazonaws.com/groups/global/")
		text += fmt.Sprintf(" %s %s%s %s,", g.Grantee.Type, aws.ToString(g.Grantee.ID), group, g.Permission)
	}
	return text
}

func TestEveryWayToGiveAnACL(t *testing.T) {
	f, ann, _ := startWithUsers(t)
	ann.can("PUT /vault/k", "")
	for _, c := range []struct{ header, body, want string }{
		{"x-amz-acl: public-read", "", "ann: Group AllUsers READ, CanonicalUser ann FULL_CONTROL,"},
		{"x-amz-acl: bucket-owner-full-control", "", "ann: CanonicalUser ann FULL_CONTROL,"},
		{`x-amz-grant-read-acp: id="bob", emailAddress=ann@home.test`, "", "ann: CanonicalUser bob READ_ACP, CanonicalUser ann READ_ACP,"},
		{"Accept: */*", aclOf("ann", ""), "ann:"},
		{"Accept: */*", aclOf("ann", grantOf("EmailAddress", "bob@home.test", "READ")+grantOf("URI", "http://acs.amazonaws.com/groups/global/AllUsers", "READ")),
			"ann: Group AllUsers READ, CanonicalUser bob READ,"},
	} {
		ann.can("PUT /vault/k?acl", c.body, c.header)
		f.equal(c.header+c.body, f.objectACL(), c.want)
	}

	before := f.everything()
	for _, c := range []struct {
		body, code string
		headers    []string
	}{
		{"", "MissingSecurityHeader", nil},
		{"", "InvalidArgument", []string{"x-amz-acl: open"}},
		{"", "InvalidArgument", []string{"x-amz-grant-read: bob"}},
		{"", "InvalidRequest", []string{"x-amz-acl: private", "x-amz-grant-read: id=bob"}},
		{aclOf("ann", ""), "InvalidRequest", []string{"x-amz-acl: private"}},
		{"<Policy/>", "MalformedACLError", nil},
		{aclOf("ann", grantOf("ID", "bob", "ALL")), "MalformedACLError", nil},
		{aclOf("ann", strings.Repeat(grantOf("ID", "bob", "READ"), 101)), "MalformedACLError", nil},
		{aclOf("ann", grantOf("ID", "nobody", "READ")), "InvalidArgument", nil},
		{aclOf("ann", grantOf("URI", "friends", "READ")), "InvalidArgument", nil},
		{aclOf("ann", grantOf("EmailAddress", "nobody@home.test", "READ")), "UnresolvableGrantByEmailAddress", nil},
	} {
		ann.want("PUT /vault?acl", c.body, 400, c.code, c.headers...)
		ann.want("PUT /vault/k?acl", c.body, 400, c.code, c.headers...)
	}
	ann.cannot("PUT /vault/k?acl", aclOf("bob", ""))
	f.equal("the store", f.everything(), before)
}

func TestEachGrantGivesOnlyItsOwn(t *testing.T) {
	for _, target := range []string{"/vault", "/vault/k"} {
		for _, granted := range []string{"read", "write", "read-acp", "write-acp", "full-control"} {
			_, ann, bob := startWithUsers(t)
			ann.can("PUT /vault/k", "")
			ann.can("PUT "+target+"?acl", "", "x-amz-grant-"+granted+": id=bob")
			for _, c := range []struct{ on, needs, line, body string }{
				{"/vault/k", "read", "GET /vault/k", ""},
				{"/vault/k", "read-acp", "GET /vault/k?acl", ""},
				{"/vault/k", "write-acp", "PUT /vault/k?acl", aclOf("ann", "")},
				{"", "", "DELETE /vault/k?versionId=null", ""},
				{"", "", "DELETE /vault?policy", ""},
				{"/vault", "read", "GET /vault", ""},
				{"/vault", "write", "PUT /vault/new", ""},
				{"/vault", "write", "DELETE /vault/k", ""},
				{"/vault", "read-acp", "GET /vault?acl", ""},
				{"/vault", "write-acp", "PUT /vault?acl", aclOf("ann", "")},
			} {
				if c.on == target && (c.needs == granted || granted == "full-control") {
					bob.can(c.line, c.body)
				} else {
					bob.cannot(c.line, c.body)
				}
			}
		}
	}
}

func TestAnACLBelongsToOneVersion(t *testing.T) {
	f, ann, _ := startWithUsers(t)
	ann.can("PUT /vault?versioning", versioningIs("Enabled"))
	public := ann.can("PUT /vault/k", "", "x-amz-acl: public-read").version()
	ann.can("PUT /vault/copy", "", "x-amz-copy-source: vault/k")
	ann.can("PUT /vault/k", "")
	f.anonymous().can("GET /vault/k?versionId="+public, "")
	f.anonymous().cannot("GET /vault/k", "")
	f.anonymous().cannot("GET /vault/copy", "")
}

func TestOwnershipControls(t *testing.T) {
	f, ann, bob := startWithUsers(t, "x-amz-grant-write: id=bob")
	const handOver = "x-amz-acl: bucket-owner-full-control"
	ann.want("GET /vault?ownershipControls", "", 404, "OwnershipControlsNotFoundError")
	bob.can("PUT /vault/bobs", "")
	for _, line := range []string{"GET /vault/bobs", "HEAD /vault/bobs", "GET /vault/bobs?acl"} {
		ann.cannot(line, "")
		bob.can(line, "")
	}
	ann.cannot("PUT /vault/copy", "", "x-amz-copy-source: vault/bobs")
	bob.can("PUT /vault/k", "", handOver)
	f.equal("the ACL", f.objectACL(), "bob: CanonicalUser ann FULL_CONTROL, CanonicalUser bob FULL_CONTROL,")

	ann.can("PUT /vault?ownershipControls", ownershipOf("BucketOwnerPreferred"))
	bob.can("PUT /vault/k", "", handOver)
	f.equal("the ACL", f.objectACL(), "ann: CanonicalUser ann FULL_CONTROL,")

	ann.want("PUT /vault?ownershipControls", ownershipOf("Anyone"), 400, "MalformedXML")
	ann.want("PUT /vault?ownershipControls", ownershipOf("BucketOwnerEnforced"), 400, "InvalidBucketAclWithObjectOwnership")
	ann.want("PUT /new", "", 400, "InvalidBucketAclWithObjectOwnership", "x-amz-object-ownership: BucketOwnerEnforced", "x-amz-acl: public-read")
	ann.can("PUT /vault?acl", "", "x-amz-acl: private")
	ann.can("PUT /vault/k?acl", "", "x-amz-acl: public-read")
	ann.can("PUT /vault?ownershipControls", ownershipOf("BucketOwnerEnforced"))
	ann.can("GET /vault/bobs", "")
	bob.cannot("GET /vault/bobs", "")
	bob.cannot("GET /vault/k", "")
	for _, line := range []string{"PUT /vault?acl", "PUT /vault/k?acl", "PUT /vault/k"} {
		ann.want(line, "", 400, "AccessControlListNotSupported", "x-amz-acl: public-read")
	}
	ann.can("PUT /vault/k", "", handOver)
}
