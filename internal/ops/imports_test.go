package ops

import (
	"context"
	"errors"
	"log/slog"
	"strings"
	"testing"

	"torpor/internal/admin"
)

// endlessHost imports /mnt until it is cancelled.
type endlessHost struct{ ImportHost }

func (endlessHost) Import(ctx context.Context, wish admin.NewImport, tell func(admin.ImportProgress)) error {
	if wish.Path != "/mnt" {
		return errors.New("out of reach")
	}
	tell(admin.ImportProgress{TotalBytes: 7})
	<-ctx.Done()
	return ctx.Err()
}

func TestAnImportOutlastsItsRequestUntilItIsCancelled(t *testing.T) {
	var ends int
	im := &Imports{Host: endlessHost{}, jobs: newJobs(slog.New(slog.DiscardHandler)), record: func(admin.AuditEntry) { ends++ }}
	defer im.jobs.stop()
	start := func(path, refusal string) {
		t.Helper()
		ctx, leave := context.WithCancel(t.Context())
		defer leave()
		if _, err := im.Start(ctx, admin.NewImport{Path: path}, admin.AuditEntry{}); (err == nil) != (refusal == "") || err != nil && !strings.Contains(err.Error(), refusal) {
			t.Fatalf("%s: got %v, want %q", path, err, refusal)
		}
	}
	for range maxImports + 1 {
		start("/elsewhere", "out of reach")
		start("/mnt", "")
		start("/mnt", "is running")
		if run := im.List()[0]; !run.Ended.IsZero() || run.TotalBytes != 7 {
			t.Fatalf("while it runs: %+v", run)
		}
		im.Cancel()
		if run := im.List()[0]; run.Ended.IsZero() || !run.Cancelled || run.Error != "" {
			t.Fatalf("after a cancellation: %+v", run)
		}
	}
	if len(im.List()) != maxImports || ends != maxImports+1 {
		t.Errorf("%d imports are remembered, and %d ends audited", len(im.List()), ends)
	}
}
