package s3api_test

import (
	"bytes"
	"encoding/base64"
	"fmt"
	"io"
	"mime/multipart"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/minio/minio-go/v7/pkg/signer"

	"torpor/internal/access"
	"torpor/s3api"
)

// need is the least that a caller must be for an operation on ann's bucket.
type need int

const (
	needsNothing need = iota
	needsAnyReader
	needsAnyWriter
	needsReader
	needsWriter // a key that cannot delete will do
	needsOwner
)

type accessRow struct {
	need       need
	line, body string // UPLOAD stands for an upload's URL, and PARTS for its list of parts
	status     int    // for those who get in
	headers    []string
}

func accessRows() map[string]accessRow {
	copying := []string{"x-amz-copy-source: vault/k"}
	preflight := []string{"Origin: https://app.test", "Access-Control-Request-Method: GET"}
	private := []string{"x-amz-acl: private"}
	return map[string]accessRow{
		"ListBuckets":       {needsAnyReader, "GET /", "", 200, nil},
		"CreateBucket":      {needsAnyWriter, "PUT /fresh", "", 200, nil},
		"HeadBucket":        {needsReader, "HEAD /vault", "", 200, nil},
		"DeleteBucket":      {needsOwner, "DELETE /empty", "", 204, nil},
		"GetBucketLocation": {needsReader, "GET /vault?location", "", 200, nil},
		"OptionsBucket":     {needsNothing, "OPTIONS /vault", "", 200, preflight},
		"OptionsObject":     {needsNothing, "OPTIONS /vault/k", "", 200, preflight},

		"ListObjects":          {needsReader, "GET /vault", "", 200, nil},
		"ListObjectsV2":        {needsReader, "GET /vault?list-type=2", "", 200, nil},
		"ListObjectVersions":   {needsReader, "GET /vault?versions", "", 200, nil},
		"ListMultipartUploads": {needsReader, "GET /vault?uploads", "", 200, nil},

		"PutObject":     {needsWriter, "PUT /vault/new", "new", 200, nil},
		"PostObject":    {needsWriter, "POST /vault", "new", 204, nil},
		"CopyObject":    {needsWriter, "PUT /vault/new", "", 200, copying},
		"GetObject":     {needsReader, "GET /vault/k", "", 200, nil},
		"HeadObject":    {needsReader, "HEAD /vault/k", "", 200, nil},
		"DeleteObject":  {needsOwner, "DELETE /vault/k", "", 204, nil},
		"DeleteObjects": {needsOwner, "POST /vault?delete", deletionOf("k"), 200, nil},

		"CreateMultipartUpload":   {needsWriter, "POST /vault/new?uploads", "", 200, nil},
		"UploadPart":              {needsOwner, "PUT UPLOAD&partNumber=2", "new", 200, nil},
		"UploadPartCopy":          {needsOwner, "PUT UPLOAD&partNumber=2", "", 200, copying},
		"ListParts":               {needsReader, "GET UPLOAD", "", 200, nil},
		"CompleteMultipartUpload": {needsOwner, "POST UPLOAD", "PARTS", 200, nil},
		"AbortMultipartUpload":    {needsOwner, "DELETE UPLOAD", "", 204, nil},

		"GetObjectAttributes": {needsReader, "GET /vault/k?attributes", "", 200, []string{"x-amz-object-attributes: ETag"}},
		"GetObjectAcl":        {needsReader, "GET /vault/k?acl", "", 200, nil},
		"PutObjectAcl":        {needsOwner, "PUT /vault/k?acl", "", 200, private},
		"GetObjectTagging":    {needsReader, "GET /vault/k?tagging", "", 200, nil},
		"PutObjectTagging":    {needsOwner, "PUT /vault/k?tagging", taggingOf("c", "d"), 200, nil},
		"DeleteObjectTagging": {needsOwner, "DELETE /vault/k?tagging", "", 204, nil},
		"GetObjectRetention":  {needsReader, "GET /vault/k?retention", "", 200, nil},
		"PutObjectRetention":  {needsWriter, "PUT /vault/k?retention", retentionOf("GOVERNANCE", 2121), 200, nil},
		"GetObjectLegalHold":  {needsReader, "GET /vault/k?legal-hold", "", 200, nil},
		"PutObjectLegalHold":  {needsOwner, "PUT /vault/k?legal-hold", "<LegalHold><Status>OFF</Status></LegalHold>", 200, nil},

		"GetBucketAcl":                    {needsReader, "GET /vault?acl", "", 200, nil},
		"PutBucketAcl":                    {needsOwner, "PUT /vault?acl", "", 200, private},
		"GetBucketCors":                   {needsReader, "GET /vault?cors", "", 200, nil},
		"PutBucketCors":                   {needsOwner, "PUT /vault?cors", corsOf(corsForApp), 200, nil},
		"DeleteBucketCors":                {needsOwner, "DELETE /vault?cors", "", 204, nil},
		"GetBucketEncryption":             {needsReader, "GET /empty?encryption", "", 200, nil},
		"PutBucketEncryption":             {needsOwner, "PUT /vault?encryption", encryptionBy("AES256"), 200, nil},
		"DeleteBucketEncryption":          {needsOwner, "DELETE /empty?encryption", "", 204, nil},
		"GetBucketLifecycleConfiguration": {needsReader, "GET /empty?lifecycle", "", 200, nil},
		"PutBucketLifecycleConfiguration": {needsOwner, "PUT /vault?lifecycle", lifecycleOf("<Filter/>" + ruleDaily), 200, nil},
		"DeleteBucketLifecycle":           {needsOwner, "DELETE /empty?lifecycle", "", 204, nil},
		"GetBucketOwnershipControls":      {needsReader, "GET /vault?ownershipControls", "", 200, nil},
		"PutBucketOwnershipControls":      {needsOwner, "PUT /vault?ownershipControls", ownershipOf("BucketOwnerEnforced"), 200, nil},
		"DeleteBucketOwnershipControls":   {needsOwner, "DELETE /vault?ownershipControls", "", 204, nil},
		"GetBucketPolicy":                 {needsReader, "GET /vault?policy", "", 200, nil},
		"GetBucketPolicyStatus":           {needsReader, "GET /vault?policyStatus", "", 200, nil},
		"PutBucketPolicy":                 {needsOwner, "PUT /vault?policy", policyOf(rule("Allow", "bob", "*", "")), 204, nil},
		"DeleteBucketPolicy":              {needsOwner, "DELETE /vault?policy", "", 204, nil},
		"GetBucketTagging":                {needsReader, "GET /vault?tagging", "", 200, nil},
		"PutBucketTagging":                {needsOwner, "PUT /vault?tagging", taggingOf("c", "d"), 204, nil},
		"DeleteBucketTagging":             {needsOwner, "DELETE /vault?tagging", "", 204, nil},
		"GetBucketVersioning":             {needsReader, "GET /vault?versioning", "", 200, nil},
		"PutBucketVersioning":             {needsOwner, "PUT /empty?versioning", versioningIs("Suspended"), 200, nil},
		"GetObjectLockConfiguration":      {needsReader, "GET /vault?object-lock", "", 200, nil},
		"PutObjectLockConfiguration":      {needsOwner, "PUT /vault?object-lock", lockConfigurationOf("<Mode>GOVERNANCE</Mode><Days>1</Days>"), 200, nil},
		"GetPublicAccessBlock":            {needsReader, "GET /vault?publicAccessBlock", "", 200, nil},
		"PutPublicAccessBlock":            {needsOwner, "PUT /vault?publicAccessBlock", blockOf("BlockPublicAcls"), 200, nil},
		"DeletePublicAccessBlock":         {needsOwner, "DELETE /vault?publicAccessBlock", "", 204, nil},

		"GetBucketAccelerateConfiguration":   {needsReader, "GET /vault?accelerate", "", 200, nil},
		"GetBucketLogging":                   {needsReader, "GET /vault?logging", "", 200, nil},
		"GetBucketNotificationConfiguration": {needsReader, "GET /vault?notification", "", 200, nil},
		"GetBucketReplication":               {needsReader, "GET /vault?replication", "", 404, nil},
		"GetBucketRequestPayment":            {needsReader, "GET /vault?requestPayment", "", 200, nil},
		"PutBucketAccelerateConfiguration":   {needsOwner, "PUT /vault?accelerate", "<AccelerateConfiguration><Status>Suspended</Status></AccelerateConfiguration>", 200, nil},
		"PutBucketLogging":                   {needsOwner, "PUT /vault?logging", "<BucketLoggingStatus/>", 200, nil},
		"PutBucketNotificationConfiguration": {needsOwner, "PUT /vault?notification", "<NotificationConfiguration/>", 200, nil},
		"PutBucketRequestPayment":            {needsOwner, "PUT /vault?requestPayment", "<RequestPaymentConfiguration><Payer>BucketOwner</Payer></RequestPaymentConfiguration>", 200, nil},
		"DeleteBucketReplication":            {needsOwner, "DELETE /vault?replication", "", 204, nil},
		"DeleteBucketWebsite":                {needsOwner, "DELETE /vault?website", "", 204, nil},
		"GetBucketWebsite":                   {needsReader, "GET /vault?website", "", 404, nil},
	}
}

func TestEveryOperationAsEveryCaller(t *testing.T) {
	rows := accessRows()
	for _, name := range s3api.OperationNames() {
		t.Run(name, func(t *testing.T) {
			row, ok := rows[name]
			if !ok {
				t.Fatalf("add a row for %s to accessRows", name)
			}
			// Those who may change something come last, each to a scene that nobody has changed.
			s := furnish(t, name, row)
			s.try("a wrong secret", caller{s.f, s.ann.accessKey, "wrong"}, false)
			s.try("anonymous", s.f.anonymous(), row.need == needsNothing)
			s.try("a monitoring key", s.f.addKey("m", "ann", access.Scope{Monitor: true}), row.need == needsNothing)
			s.try("a key for another bucket", s.f.addKey("o", "ann", access.Scope{Areas: []access.Area{{Bucket: "other"}}}), row.need <= needsAnyReader)
			s.try("a read-only key", s.f.addKey("r", "ann", access.Scope{ReadOnly: true}), row.need <= needsAnyReader || row.need == needsReader)
			s.try("another user", s.bob, row.need <= needsAnyWriter)
			if s.spent {
				s = furnish(t, name, row)
			}
			s.try("a key that cannot delete", s.f.addKey("w", "ann", access.Scope{NoDelete: true}), row.need <= needsWriter)
			if s.spent {
				s = furnish(t, name, row)
			}
			s.try("the owner", s.ann, true)
		})
	}
	if len(rows) != len(s3api.OperationNames()) {
		t.Errorf("%d rows for %d operations", len(rows), len(s3api.OperationNames()))
	}
}

// scene is a server on which every operation has something to read or change.
type scene struct {
	f        *fixture
	ann, bob caller
	name     string
	row      accessRow
	handler  http.Handler
	served   string
	spent    bool // a request has changed something
}

func furnish(t *testing.T, name string, row accessRow) *scene {
	f, ann, bob := startWithUsers(t, "x-amz-bucket-object-lock-enabled: true", "x-amz-object-ownership: ObjectWriter")
	ann.can("PUT /vault/k", "old", "x-amz-tagging: a=b", "x-amz-object-lock-legal-hold: ON",
		"x-amz-object-lock-mode: GOVERNANCE", "x-amz-object-lock-retain-until-date: 2120-01-01T00:00:00Z")
	ann.can("PUT /vault?cors", corsOf(corsForAll))
	ann.can("PUT /vault?policy", policyOf(rule("Allow", "carol", "*", "")))
	ann.can("PUT /vault?publicAccessBlock", blockOf())
	ann.want("PUT /vault?tagging", taggingOf("a", "b"), 204, "")
	ann.can("PUT /empty", "")
	ann.can("PUT /empty?encryption", encryptionBy("AES256"))
	ann.can("PUT /empty?lifecycle", lifecycleOf("<Filter/>"+ruleDaily))
	target, list := ann.upload("/vault/big")
	row.line, row.body = strings.Replace(row.line, "UPLOAD", target, 1), strings.Replace(row.body, "PARTS", list, 1)

	s := &scene{f: f, ann: ann, bob: bob, name: name, row: row}
	config := f.config
	config.Observe = func(operation string, _ int, _, _ int64, _ time.Duration) { s.served = operation }
	s.handler = s3api.New(config)
	return s
}

func (s *scene) try(who string, c caller, allowed bool) {
	s.f.Helper()
	r := c.request(s.row.line, s.row.body, s.row.headers...)
	if s.name == "PostObject" {
		r = c.form("vault", "new", s.row.body)
	}
	before, reply := s.f.everything(), httptest.NewRecorder()
	s.handler.ServeHTTP(reply, r)
	s.spent = s.f.everything() != before
	s.f.equal("the row's operation", s.served, s.name)

	// DeleteObjects may refuse key by key.
	refused := reply.Code == 403 || s.name == "DeleteObjects" && strings.Contains(reply.Body.String(), "<Code>AccessDenied</Code>")
	writes := r.Method == http.MethodPut || r.Method == http.MethodPost || r.Method == http.MethodDelete
	switch {
	case allowed && (refused || reply.Code != s.row.status), !allowed && !refused:
		s.f.Errorf("%s: allowed should be %t, but got %d %s", who, allowed, reply.Code, reply.Body)
	case s.spent && (!allowed || !writes):
		s.f.Errorf("%s changed the store from\n%s\nto\n%s", who, before, s.f.everything())
	}
}

// form builds a browser's upload.
func (c caller) form(bucket, key, file string) *http.Request {
	fields := map[string]string{"key": key}
	if c.accessKey != "" {
		now := time.Now().UTC()
		fields["x-amz-algorithm"], fields["x-amz-date"] = "AWS4-HMAC-SHA256", now.Format("20060102T150405Z")
		fields["x-amz-credential"] = signer.GetCredential(c.accessKey, "here", now, "s3")
		conditions := fmt.Sprintf(`{"bucket": %q}`, bucket)
		for name, value := range fields {
			conditions += fmt.Sprintf(", {%q: %q}", name, value)
		}
		policy := fmt.Appendf(nil, `{"expiration": %q, "conditions": [%s]}`, now.Add(time.Hour).Format(time.RFC3339), conditions)
		fields["policy"] = base64.StdEncoding.EncodeToString(policy)
		fields["x-amz-signature"] = signer.PostPresignSignatureV4(fields["policy"], now, c.secret, "here")
	}
	var body bytes.Buffer
	w := multipart.NewWriter(&body)
	for name, value := range fields {
		c.f.equal("writing a field", w.WriteField(name, value), nil)
	}
	must(io.WriteString(must(w.CreateFormFile("file", "file")), file))
	c.f.equal("ending the form", w.Close(), nil)
	return c.f.unsigned("POST /"+bucket, body.String(), "Content-Type: "+w.FormDataContentType())
}
