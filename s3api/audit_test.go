package s3api_test

import (
	"fmt"
	"log/slog"
	"net/http/httptest"
	"testing"

	"torpor/internal/admin"
	"torpor/internal/objects"
	"torpor/s3api"
)

func TestAChangeOfABucketNamesItsCaller(t *testing.T) {
	f := start(t)
	entries := make(chan admin.AuditEntry, 10)
	f.config.Objects = objects.New(f.store, f.config.Objects.Keys, func(e admin.AuditEntry) { entries <- e }, slog.Default())
	f.serve(httptest.NewServer(s3api.New(f.config)))
	f.root().can("DELETE /photos", "")
	f.equal("entries", len(entries), 1)
	if len(entries) > 0 {
		e := <-entries
		f.equal("the entry", fmt.Sprintln(e.Who, e.Via, e.Address, e.Action, e.Details), "root s3 127.0.0.1 buckets/remove [{bucket photos}]\n")
	}
}
