package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"github.com/aws/aws-sdk-go-v2/service/s3"
)

func TestADenyOnAddressesBindsOnlyTheSMBClientsThatItNames(t *testing.T) {
	b := newSambaBox(t, setup{})
	check(t, os.WriteFile(filepath.Join(b.dir, "note"), []byte("text"), 0o600))
	deny := func(operator, network string) {
		_, err := b.s3.PutBucketPolicy(t.Context(), &s3.PutBucketPolicyInput{Bucket: new(bucket), Policy: new(fmt.Sprintf(
			`{"Version": "2012-10-17", "Statement": {"Effect": "Deny", "Principal": "*", "Action": ["s3:GetObject", "s3:PutObject", "s3:DeleteObject"],
			"Resource": "arn:aws:s3:::%s/*", "Condition": {%q: {"aws:SourceIp": %q}}}}`, bucket, operator, network))})
		check(t, err)
	}
	const work = "mkdir d; put note d/a; rename d/a d/b; get d/b back; ls d/*; rm d/b; rmdir d; put note kept"
	deny("IpAddress", "192.0.2.0/24")
	b.smb(work)
	deny("NotIpAddress", "127.0.0.1/32")
	b.smb(work)
	for _, rule := range [][2]string{{"IpAddress", "127.0.0.1/32"}, {"NotIpAddress", "192.0.2.0/24"}} {
		deny(rule[0], rule[1])
		b.smbRefused("ann", "get kept back", "NT_STATUS_ACCESS_DENIED")
		b.smbRefused("ann", "put note new", "NT_STATUS_ACCESS_DENIED")
	}
}
