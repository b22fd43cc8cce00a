package server_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/minio/minio-go/v7"

	"torpor/internal/admin"
)

func TestServerTakesFilesSavedOnWindows(t *testing.T) {
	cfg := trial(t, trialPath(t))
	cfg.Power.Caps.File = filepath.Join(t.TempDir(), "cap")
	must(t, os.WriteFile(cfg.Power.Caps.File, []byte("plenty\r\n"), 0o600))
	must(t, os.WriteFile(filepath.Join(cfg.Path, "../root.key"), []byte("\uFEFFTORPOR_ACCESS_KEY=ann\r\nTORPOR_SECRET_KEY=a#secret\r\n"), 0o600))
	r := serve(t, cfg, nil)

	s3 := r.client(t, "TORPOR_SECRET_KEY=a#secret")
	must(t, s3.MakeBucket(t.Context(), "photos", minio.MakeBucketOptions{}))
	const policy = `{"Statement": {"Effect": "Deny", "Principal": "*", "Action": "s3:DeleteObject", "Resource": "arn:aws:s3:::photos/*"}}`
	must(t, s3.SetBucketPolicy(t.Context(), "photos", "\uFEFF"+policy))
	if got, err := s3.GetBucketPolicy(t.Context(), "photos"); got != policy {
		t.Errorf("the policy came back as %q, %v", got, err)
	}
	wantError(t, s3.SetBucketPolicy(t.Context(), "photos", "{\r\n\"Id\": \"a\",\r\n}"), "line 2, column 10: a comma")
	wantError(t, s3.SetBucketPolicy(t.Context(), "photos", "{\"Id\": \"a\",\n\"Id\": \"b\"\n}"), `line 2, column 4: "Id" is given twice`)

	for body, says := range map[string]string{"\uFEFF{\"watts\": 500}": `"watts":500`, "{\n\"watts\": 50,}": "line 2, column 12", "{\n\"watts\": true}": "line 2, column 13"} {
		if _, got := r.askConsoleAs(t, "ann", "a#secret", admin.Prefix+"/cap", body); !strings.Contains(got, says) {
			t.Errorf("%q: got %s, want %s", body, got, says)
		}
	}

	client, err := admin.Connect(t.Context(), cfg.Hot.Disks)
	must(t, err)
	await := func(watts float64, warned bool) {
		t.Helper()
		for deadline := time.Now().Add(time.Minute); ; time.Sleep(20 * time.Millisecond) {
			status, err := client.Status(t.Context())
			must(t, err)
			if status.Cap.Watts == watts && strings.Contains(strings.Join(status.Warnings, "\n"), `line 1: "plenty" is not a power cap`) == warned {
				return
			} else if time.Now().After(deadline) {
				t.Fatalf("got %+v and the warnings %q", status.Cap, status.Warnings)
			}
		}
	}
	await(500, true)
	must(t, os.WriteFile(cfg.Power.Caps.File, []byte("\xff\xfe9\x009\x00\r\x00\n\x00"), 0o600))
	await(99, false)
}
