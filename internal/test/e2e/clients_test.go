package e2e

import (
	"encoding/json"
	"io"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"
)

// client returns a program that has the box's key, and a home with no settings.
func (b *box) client(env []string, program string, args ...string) *exec.Cmd {
	cmd := command(append([]string{
		"HOME=" + b.dir, "AWS_EC2_METADATA_DISABLED=true", "AWS_PAGER=", "AWS_DEFAULT_REGION=us-east-1",
		"AWS_ACCESS_KEY_ID=" + b.access, "AWS_SECRET_ACCESS_KEY=" + b.secret,
	}, env...), program, args...)
	cmd.Dir = b.dir
	return cmd
}

// aws runs the aws CLI with no settings but the endpoint and the key.
func (b *box) aws(args ...string) string {
	b.t.Helper()
	return output(b.t, b.client(nil, "aws", append([]string{"--endpoint-url", b.server.s3URL}, args...)...))
}

// syncer copies trees as "aws s3 sync" does. up counts the files that it sent.
type syncer interface {
	up(dir string) int
	down(dir string)
}

func TestSyncRoundTrip(t *testing.T) {
	t.Parallel()
	for name, connect := range map[string]func(*box) syncer{
		"aws CLI": newCLI, "aws-sdk-go-v2": newSDK, "minio-go": newMinio, "s3cmd": newS3cmd, "boto3": newBoto3,
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			slow(t)
			b := newBox(t, setup{})
			client, source := connect(b), sourceTree(t)
			want := fingerprints(t, source)
			if sent := client.up(source); sent != len(want) {
				t.Fatalf("the first sync sent %d files of %d", sent, len(want))
			}
			b.wantParts(largeFile)
			b.settle()
			b.restart()

			client = connect(b)
			if sent := client.up(source); sent != 0 {
				t.Errorf("the second sync sent %d files", sent)
			}
			b.wantAsleep("the second sync")
			back := t.TempDir()
			client.down(back)
			wantSameFiles(t, back, source)
			if len(b.awake()) == 0 {
				t.Error("the sync back woke no disk, so it did not read the cold ones")
			}

			writeFile(t, filepath.Join(source, "empty"), content{size: 1}.reader())
			if sent := client.up(source); sent != 1 {
				t.Errorf("after a change to one file, a sync sent %d", sent)
			}
			t.Logf("%d files, peak RSS since the restart %d MiB", len(want), b.peakRSS()/mib)
		})
	}
}

func (b *box) wantAsleep(after string) {
	b.t.Helper()
	if awake := b.awake(); len(awake) != 0 {
		b.t.Errorf("%s woke %v: %+v", after, awake, b.wakes())
	}
}

// wantParts checks that a client has used a multipart upload, which shows in the ETag.
func (b *box) wantParts(key string) {
	b.t.Helper()
	head, err := b.head(key)
	check(b.t, err)
	if !strings.Contains(*head.ETag, "-") {
		b.t.Errorf("%q has the ETag %s, so it was not sent in parts", key, *head.ETag)
	}
}

func wantSameFiles(t *testing.T, copied, source string) {
	t.Helper()
	got, want := fingerprints(t, copied), fingerprints(t, source)
	for name := range want {
		if got[name] != want[name] {
			t.Errorf("%s came back as %q, want %q", name, got[name], want[name])
		}
	}
	if len(got) != len(want) {
		t.Errorf("%d files came back, want %d", len(got), len(want))
	}
}

const largeFile = "films/a day + a night.bin"

// sourceTree is some of Torpor's own source, with a large file and an empty one.
func sourceTree(t *testing.T) string {
	dir := t.TempDir()
	check(t, os.CopyFS(dir, os.DirFS(filepath.Join(moduleRoot, "internal", "disk"))))
	writeFile(t, filepath.Join(dir, largeFile), content{size: 70 * mib}.reader())
	writeFile(t, filepath.Join(dir, "empty"), content{}.reader())
	// S3's times are coarse, so a file from the second of its upload would look newer than its object.
	for name := range fingerprints(t, dir) {
		check(t, os.Chtimes(filepath.Join(dir, name), time.Time{}, time.Now().Add(-time.Hour)))
	}
	return dir
}

func writeFile(t *testing.T, path string, r io.Reader) {
	t.Helper()
	check(t, os.MkdirAll(filepath.Dir(path), 0o700))
	f, err := os.Create(path)
	check(t, err)
	defer f.Close()
	_, err = io.Copy(f, r)
	check(t, err)
}

func fingerprints(t *testing.T, dir string) map[string]string {
	files := map[string]string{}
	check(t, fs.WalkDir(os.DirFS(dir), ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		f, err := os.Open(filepath.Join(dir, name))
		if err != nil {
			return err
		}
		defer f.Close()
		files[name], err = fingerprint(f)
		return err
	}))
	return files
}

type cli struct{ *box }

func newCLI(b *box) syncer {
	needPrograms(b.t, "aws")
	return cli{b}
}

func (c cli) up(dir string) int {
	return strings.Count(c.aws("s3", "sync", "--no-progress", dir, "s3://"+bucket), "upload: ")
}

func (c cli) down(dir string) { c.aws("s3", "sync", "s3://"+bucket, dir) }

func TestOddKeysThroughTheCLI(t *testing.T) {
	t.Parallel()
	slow(t)
	needPrograms(t, "aws")
	b := newBox(t, setup{})
	keys := []string{"a//b", "../x", "dir/", "+ %2F%", strings.Repeat("😀", 256)}
	file := filepath.Join(b.dir, "body")
	for i, key := range keys {
		c := content{uint64(i), 100}
		writeFile(t, file, c.reader())
		b.aws("s3api", "put-object", "--bucket", bucket, "--key", key, "--body", file)
		check(t, b.model.write(key, c, nil))
	}
	b.settle()
	b.restart()

	var got []string
	check(t, json.Unmarshal([]byte(b.aws("s3api", "list-objects-v2", "--bucket", bucket, "--page-size", "2", "--query", "Contents[].Key")), &got))
	if !slices.Equal(got, b.model.keys()) {
		t.Errorf("listed %q, want %q", got, b.model.keys())
	}
	for _, key := range keys {
		b.aws("s3api", "get-object", "--bucket", bucket, "--key", key, file)
		body, err := fingerprint(strings.NewReader(b.read(file)))
		check(t, err)
		check(t, b.model.observe(key, body))
	}
	check(t, b.verify())
}
