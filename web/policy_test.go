package web_test

import (
	"crypto/tls"
	"fmt"
	"net/http/httptest"
	"strings"
	"testing"

	"torpor/internal/account"
	"torpor/internal/objects"
	"torpor/s3api"
)

// openPhotos returns a console with the object photos/a, and a function that has the bucket's policy deny an action.
func openPhotos(t *testing.T) (door, func(action, condition string)) {
	cfg := openBox(t)
	cfg.Endpoint.S3URL = "http://127.0.0.1:9000"
	d, root := newDoor(t, cfg), caller{authorization: rootKey}
	d.want(200, root, "POST /api/v1/buckets/add", `{"bucket": "photos"}`)
	d.want(200, root, "PUT /api/v1/objects/put?bucket=photos&key=a", "precious")
	session := cfg.Objects.As(objects.Principal{Key: account.Admin("root")})
	session.DoorAudits = true
	return d, func(action, condition string) {
		must(t, session.SetPolicy("photos", fmt.Appendf(nil, `{"Version": "2012-10-17", "Statement": [{"Effect": "Deny", "Principal": "*",
			"Action": %q, "Resource": ["arn:aws:s3:::photos", "arn:aws:s3:::photos/*"]%s}]}`, action, condition)))
	}
}

func TestAPolicysDenyBindsInTheConsole(t *testing.T) {
	d, deny := openPhotos(t)
	ann := d.login(caller{}, "boss", "governing")
	const object = `{"bucket": "photos", "key": "a"`
	for _, c := range []struct{ action, route, body string }{
		{"s3:ListBucket", "GET /buckets/photos", ""},
		{"s3:ListBucket", "GET /api/v1/objects?bucket=photos", ""},
		{"s3:ListBucketVersions", "GET /api/v1/objects/versions?bucket=photos&key=a", ""},
		{"s3:GetObject", "GET /api/v1/objects/facts?bucket=photos&key=a", ""},
		{"s3:GetObject", "GET /api/v1/objects/content?bucket=photos&key=a", ""},
		{"s3:GetObject", "POST /api/v1/objects/share", object + `, "seconds": 60}`},
		{"s3:PutObject", "PUT /api/v1/objects/put?bucket=photos&key=a&overwrite=true", "spoilt"},
		{"s3:PutObject", "POST /api/v1/objects/upload/start", object + `, "overwrite": true}`},
		{"s3:PutObject", "POST /api/v1/objects/folder", `{"bucket": "photos", "name": "f"}`},
		{"s3:PutObject", "POST /api/v1/objects/versions/restore", object + `, "version": "null"}`},
		{"s3:DeleteObjectVersion", "POST /api/v1/objects/versions/delete", object + `, "version": "null"}`},
		{"s3:PutBucketVersioning", "POST /api/v1/buckets/set", `{"bucket": "photos", "versioning": "enabled"}`},
		{"s3:PutBucketVersioning", "POST /api/v1/buckets/set", `{"bucket": "photos", "versioning": "enabled", "object_lock": true}`},
		{"s3:PutBucketObjectLockConfiguration", "POST /api/v1/buckets/set", `{"bucket": "photos", "versioning": "enabled", "object_lock": true}`},
		{"s3:PutLifecycleConfiguration", "POST /api/v1/rules/add", `{"bucket": "photos", "days": 1}`},
		{"s3:DeleteBucket", "POST /api/v1/buckets/remove", `{"bucket": "photos"}`},
	} {
		deny(c.action, "")
		if w := d.send(ann, c.route, c.body); w.Code != 403 || !strings.Contains(w.Body.String(), "policy denies") {
			t.Errorf("%s against a Deny of %s: got %d %.200s", c.route, c.action, w.Code, w.Body)
		}
	}
	deny("s3:DeleteObject", "")
	if report := d.want(200, ann, "POST /api/v1/objects/delete", `{"bucket": "photos", "keys": ["a"]}`).Body.String(); !strings.Contains(report, "policy denies") {
		t.Errorf("the deletion reports %s", report)
	}
	if got := d.want(200, ann, "GET /api/v1/objects/content?bucket=photos&key=a", "").Body.String(); got != "precious" {
		t.Errorf("the object has %q", got)
	}
}

func TestAPolicyKnowsTheVisitorsConnection(t *testing.T) {
	d, deny := openPhotos(t)
	for condition, allowed := range map[string]caller{
		`{"NotIpAddress": {"aws:SourceIp": "198.51.100.0/24"}}`: {address: "198.51.100.7"},
		`{"Bool": {"aws:SecureTransport": "false"}}`:            {tls: &tls.ConnectionState{}},
	} {
		deny("s3:*", `, "Condition": `+condition)
		for _, route := range []string{"GET /buckets/photos", "GET /api/v1/objects/content?bucket=photos&key=a"} {
			d.want(200, d.login(allowed, "root", "secret"), route, "")
			d.want(403, d.login(caller{}, "root", "secret"), route, "")
		}
	}
}

func TestOnlyAnAdminsStatusNamesBuckets(t *testing.T) {
	d, _ := openPhotos(t)
	other := openBox(t)
	target := httptest.NewServer(s3api.New(s3api.Config{Objects: other.Objects, Logger: other.Logger}))
	defer target.Close()
	newDoor(t, other).want(200, caller{authorization: rootKey}, "POST /api/v1/buckets/add", `{"bucket": "photos"}`)
	d.want(200, caller{authorization: rootKey}, "POST /api/v1/replication/add",
		`{"bucket": "photos", "endpoint": "`+target.URL+`", "access_key": "root", "secret_key": "secret", "allow_unversioned": true}`)
	for key, want := range map[string]bool{monitor: false, rootKey: true} {
		if body := d.want(200, caller{authorization: key}, "GET /api/v1/status", "").Body.String(); strings.Contains(body, "photos") != want {
			t.Errorf("%s gets %s", key, body)
		}
	}
}
