package e2e

import (
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

func TestClientsFindTheWayToAKeysFolder(t *testing.T) {
	t.Parallel()
	slow(t)
	needPrograms(t, "rclone")
	const access, secret = "alices-access", "alices-own-secret"
	b, source := newBox(t, setup{}), t.TempDir()
	for _, name := range []string{"home/alice/a", "home/alice2/b", "home/bob/c", "top"} {
		writeFile(t, filepath.Join(source, name), strings.NewReader(name))
	}
	b.rclone("sync", source, "torpor:"+bucket)
	b.run("key", "add", "alice", "--bucket", bucket+"/home/alice/", "--access-key", access, "--secret-key", secret)
	for path, want := range map[string]string{"": "home/ home/alice/ home/alice/a", "/home": "alice/ alice/a", "/home/alice": "a"} {
		for _, how := range []string{"--fast-list", "--disable=ListR"} {
			listed := output(t, b.client([]string{
				"RCLONE_S3_PROVIDER=Other", "RCLONE_S3_ENDPOINT=" + b.server.s3URL, "RCLONE_S3_ACCESS_KEY_ID=" + access, "RCLONE_S3_SECRET_ACCESS_KEY=" + secret,
			}, "rclone", "lsf", "--quiet", "--recursive", how, ":s3:"+bucket+path))
			if got := strings.Join(slices.Sorted(strings.FieldsSeq(listed)), " "); got != want {
				t.Errorf("rclone %s lists %q in %q, want %q", how, got, path, want)
			}
		}
	}
}
