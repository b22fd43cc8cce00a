package server_test

import (
	"strings"
	"testing"

	"github.com/minio/minio-go/v7"
)

func TestBucketsThroughTheAdminAPI(t *testing.T) {
	r := serve(t, trial(t, trialPath(t)), nil)
	client := r.client(t)
	must(t, client.MakeBucket(t.Context(), "site", minio.MakeBucketOptions{}))
	_, err := client.PutObject(t.Context(), "site", "a", strings.NewReader("hello"), 5, minio.PutObjectOptions{})
	must(t, err)
	must(t, client.SetBucketPolicy(t.Context(), "site",
		`{"Version": "2012-10-17", "Statement": [{"Effect": "Allow", "Principal": "*", "Action": "s3:GetObject", "Resource": "arn:aws:s3:::site/*"}]}`))

	for _, step := range []struct {
		route, body string
		code        int
		says        string
	}{
		{"buckets", "", 200, `"objects":1,"bytes":5`},
		{"bucket?bucket=site", "", 200, `"public":true`},
		{"bucket?bucket=vault", "", 404, "no bucket named"},
		{"buckets/add", `{"bucket": "My Photos"}`, 400, "lower-case"},
		{"buckets/add", `{"bucket": "site"}`, 409, "already"},
		{"buckets/remove", `{"bucket": "site"}`, 409, "not empty"},
		{"buckets/set", `{"bucket": "site", "retention": {"mode": "governance", "days": 1}}`, 409, "Object Lock"},
		{"buckets/set", `{"bucket": "site", "versioning": "yes"}`, 400, "enabled"},
		{"buckets/set", `{"bucket": "site", "versioning": "suspended"}`, 200, `"versioning":"suspended","object_lock":false,"public":true`},
		{"buckets/add", `{"bucket": "vault", "object_lock": true}`, 200, `"versioning":"enabled","object_lock":true,"public":false`},
		{"buckets/set", `{"bucket": "vault", "versioning": "suspended"}`, 409, "needs versioning"},
		{"buckets/set", `{"bucket": "vault", "object_lock": false}`, 409, "can't be turned off"},
		{"buckets/set", `{"bucket": "vault", "retention": {"mode": "strict", "days": 1}}`, 400, "governance"},
		{"buckets/set", `{"bucket": "vault", "retention": {"mode": "compliance"}}`, 400, "days or years"},
		{"buckets/set", `{"bucket": "vault", "retention": {"mode": "compliance", "years": 2}}`, 200, `{"mode":"compliance","years":2}`},
		{"rules/add", `{"bucket": "vault", "prefix": "a"}`, 400, "would do nothing"},
		{"rules/add", `{"bucket": "vault", "days": -1}`, 400, "positive"},
		{"rules/add", `{"bucket": "vault", "days": 1, "prefix": "\u0000"}`, 400, "control character"},
		{"rules/add", `{"bucket": "vault", "id": "r", "days": 3}`, 200, `"rules":[{"id":"r","prefix":"","days":3}]`},
		{"rules/add", `{"bucket": "vault", "id": "r", "days": 4}`, 400, "earlier rule"},
		{"rules/remove", `{"bucket": "vault", "id": "s"}`, 404, "no rule"},
		{"rules/remove", `{"bucket": "vault", "id": "r"}`, 200, `"rules":[]`},
		{"buckets/remove", `{"bucket": "vault"}`, 200, "vault"},
		{"buckets/remove", `{"bucket": "vault"}`, 404, "no bucket named"},
	} {
		if code, answer := r.askConsole(t, "/api/v1/"+step.route, step.body); code != step.code || !strings.Contains(answer, step.says) {
			t.Errorf("%s %s: got %d %s, want %d and %s", step.route, step.body, code, answer, step.code, step.says)
		}
	}
}
