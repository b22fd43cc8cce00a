package e2e

import (
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/aws/aws-sdk-go-v2/service/s3"
)

func (b *box) resticCommand(env []string, args ...string) *exec.Cmd {
	return b.client(append(env, "RESTIC_REPOSITORY=s3:"+b.server.s3URL+"/"+bucket, "RESTIC_PASSWORD=test"), "restic", args...)
}

func (b *box) restic(args ...string) string {
	b.t.Helper()
	return output(b.t, b.resticCommand(nil, args...))
}

func (b *box) storedBytes() (total int64) {
	b.t.Helper()
	for pages := s3.NewListObjectsV2Paginator(b.s3, &s3.ListObjectsV2Input{Bucket: new(bucket)}); pages.HasMorePages(); {
		page, err := pages.NextPage(b.t.Context())
		check(b.t, err)
		for _, object := range page.Contents {
			total += *object.Size
		}
	}
	return total
}

func TestRestic(t *testing.T) {
	t.Parallel()
	slow(t)
	needPrograms(t, "restic")
	b, source := newBox(t, setup{}), sourceTree(t)
	b.restic("init")
	b.restic("backup", source)
	b.settle()

	check(t, os.Truncate(filepath.Join(source, largeFile), 20*mib))
	writeFile(t, filepath.Join(source, "new"), content{1, 3 * mib}.reader())
	b.restic("backup", source)
	var groups []struct{ Keep, Remove []json.RawMessage }
	check(t, json.Unmarshal([]byte(b.restic("forget", "--keep-last", "1", "--json")), &groups))
	if len(groups) != 1 || len(groups[0].Keep) != 1 || len(groups[0].Remove) != 1 {
		t.Fatalf("forget should keep one snapshot and remove one: %s", groups)
	}
	b.settle()

	before := b.storedBytes()
	b.restic("prune")
	if freed := before - b.storedBytes(); freed < 40*mib {
		t.Errorf("50 MiB were forgotten, and prune freed %d bytes", freed)
	}
	b.run("compact")
	b.settle()
	b.restart()

	b.restic("check", "--read-data")
	b.settle()
	back := t.TempDir()
	b.restic("restore", "latest:"+source, "--target", back)
	wantSameFiles(t, back, source)
}

func TestResticWithAKeyThatCannotDelete(t *testing.T) {
	t.Parallel()
	slow(t)
	needPrograms(t, "restic")
	const access, secret = "laptop-access-key", "laptop-secret-key-for-tests"
	b, source := newBox(t, setup{}), t.TempDir()
	b.run("key", "add", "laptop", "--access-key", access, "--secret-key", secret, "--bucket", bucket, "--no-delete", "--allow-delete", bucket+"/locks/")
	laptop := func(args ...string) *exec.Cmd {
		return b.resticCommand([]string{"AWS_ACCESS_KEY_ID=" + access, "AWS_SECRET_ACCESS_KEY=" + secret}, args...)
	}
	writeFile(t, filepath.Join(source, "file"), content{1, mib}.reader())
	output(t, laptop("init"))
	output(t, laptop("backup", source))
	b.settle()

	// Its exit status is no guide: some versions only warn. A lock left by the backup would stop it earlier.
	if said, _ := laptop("forget", "latest").CombinedOutput(); !strings.Contains(string(said), "unable to remove snapshot") {
		t.Errorf("forget should be refused, but says:\n%s", said)
	}
	back := t.TempDir()
	output(t, laptop("restore", "latest:"+source, "--target", back))
	wantSameFiles(t, back, source)
}
