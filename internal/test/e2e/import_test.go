package e2e

import (
	"bytes"
	"encoding/json"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/minio/minio-go/v7"
)

// A relay stands before a store, notes which bytes are asked for, and lets a test meddle with them.
type relay struct {
	url    string
	mu     sync.Mutex
	reads  []string
	meddle func(read string, resp *http.Response)
}

func newRelay(t *testing.T, endpoint string) *relay {
	target, err := url.Parse(endpoint)
	check(t, err)
	r := &relay{}
	proxy := httputil.NewSingleHostReverseProxy(target)
	proxy.Transport, proxy.ErrorLog = &http.Transport{DisableCompression: true, DisableKeepAlives: true}, log.New(io.Discard, "", 0)
	proxy.ModifyResponse = func(resp *http.Response) error {
		if req := resp.Request; req.Method == http.MethodGet && req.URL.RawQuery == "" && req.URL.Path != "/" {
			r.mu.Lock()
			defer r.mu.Unlock()
			read := strings.TrimSpace(req.URL.Path + " " + req.Header.Get("Range"))
			if r.reads = append(r.reads, read); r.meddle != nil {
				r.meddle(read, resp)
			}
		}
		return nil
	}
	server := httptest.NewServer(proxy)
	t.Cleanup(server.Close)
	r.url = server.URL
	return r
}

// next returns the reads since its last call.
func (r *relay) next(meddle func(read string, resp *http.Response)) (reads []string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	reads, r.reads, r.meddle = r.reads, nil, meddle
	return reads
}

type importReport struct {
	Copied, Skipped   struct{ Objects int }
	Unchecked, Failed struct{ Count int }
}

func (b *box) wantImport(copied, skipped int, args ...string) {
	b.t.Helper()
	var r importReport
	text := b.run(append([]string{"import", "--json"}, args...)...)
	check(b.t, json.Unmarshal([]byte(text), &r))
	if r.Copied.Objects != copied || r.Skipped.Objects != skipped || r.Unchecked.Count+r.Failed.Count > 0 {
		b.t.Fatalf("want %d copied and %d skipped, all checked:\n%s", copied, skipped, text)
	}
}

func TestImportFromMinIO(t *testing.T) {
	t.Parallel()
	m, b, ctx := newMinIO(t), newBox(t, setup{}), t.Context()
	b.env = append(b.env, m.env()...)
	source := newRelay(t, m.store.Endpoint)
	check(t, m.client.MakeBucket(ctx, bucket, minio.MakeBucketOptions{}))
	check(t, m.client.MakeBucket(ctx, "vacant", minio.MakeBucketOptions{}))
	objects := map[string]content{"a b+ü%.txt": {1, 1000}, "folder/": {2, 0}, "parts": {3, 11 * mib}}
	for key, c := range objects {
		_, err := m.client.PutObject(ctx, bucket, key, c.reader(), c.size, minio.PutObjectOptions{
			PartSize: 5 * mib, ContentType: "text/x-odd", ContentEncoding: "br", DisableContentSha256: true,
			UserMetadata: map[string]string{"camera": "old one"}, UserTags: map[string]string{"room": "attic 1"},
		})
		check(t, err)
	}
	args := []string{"--endpoint", source.url, "--all", "--transfers", "1"}
	const first, second, third = "/things/parts bytes=0-5242879", "/things/parts bytes=5242880-10485759", "/things/parts bytes=10485760-11534335"
	wantReads := func(got []string, want ...string) {
		t.Helper()
		if !slices.Equal(got, want) {
			t.Fatalf("the source was asked for %q, want %q", got, want)
		}
	}

	source.next(func(_ string, resp *http.Response) {
		body, _ := io.ReadAll(resp.Body)
		body[0] ^= 1
		resp.Body = io.NopCloser(bytes.NewReader(body))
	})
	b.refused(append([]string{"import"}, args...), "do not match", "a b+ü%.txt", "things/parts", "Copied: 1 (0 B)", "Not copied: 2")

	// The import is killed during the second part, and the server after it.
	cmd, reached, killed := b.command(append([]string{"import"}, args...)...), make(chan struct{}), make(chan struct{})
	source.next(func(read string, _ *http.Response) {
		if read == second {
			close(reached)
			<-killed
		}
	})
	check(t, cmd.Start())
	go func() {
		_ = cmd.Wait() // It is killed.
		close(killed)
	}()
	select {
	case <-reached:
		check(t, cmd.Process.Kill())
	case <-killed:
		t.Fatal("the import ended by itself:", cmd.ProcessState)
	}
	b.kill()
	b.start()

	// The next run loses its source for a while, and goes on by itself.
	var outage sync.Once
	lost := make(chan struct{})
	wantReads(source.next(func(read string, resp *http.Response) {
		if read == third {
			outage.Do(func() {
				m.stop()
				resp.Body = io.NopCloser(strings.NewReader("cut short"))
				close(lost)
			})
		}
	}), "/things/a b+ü%.txt", first, second)
	cmd = b.command(append([]string{"import"}, args...)...)
	var text strings.Builder
	cmd.Stdout, cmd.Stderr = &text, &text
	check(t, cmd.Start())
	ended := make(chan error, 1)
	go func() { ended <- cmd.Wait() }()
	select {
	case <-lost:
		m.start()
	case err := <-ended:
		t.Fatalf("the import ended before the outage: %v\n%s", err, &text)
	}
	// A MinIO that is slow to start outlasts the retries. The next run then does the rest.
	if err := <-ended; err != nil {
		b.wantImport(1, 2, args...)
	}
	wantReads(slices.Compact(source.next(nil)), second, third)
	if strings.Contains(text.String(), m.store.SecretKey) {
		t.Errorf("the secret is shown:\n%s", &text)
	}

	for key, c := range objects {
		want, err := m.client.StatObject(ctx, bucket, key, minio.StatObjectOptions{})
		check(t, err)
		got, err := b.s3.GetObject(ctx, &s3.GetObjectInput{Bucket: new(bucket), Key: &key})
		check(t, err)
		data, err := io.ReadAll(got.Body)
		check(t, err)
		wantData, err := io.ReadAll(c.reader())
		check(t, err)
		tags, err := b.s3.GetObjectTagging(ctx, &s3.GetObjectTaggingInput{Bucket: new(bucket), Key: &key})
		check(t, err)
		if !bytes.Equal(data, wantData) || *got.ETag != `"`+want.ETag+`"` || *got.ContentType != "text/x-odd" || *got.ContentEncoding != "br" ||
			len(got.Metadata) != 1 || got.Metadata["camera"] != "old one" || len(tags.TagSet) != 1 || *tags.TagSet[0].Value != "attic 1" {
			t.Errorf("%q differs: %s, %v, %v", key, *got.ETag, got.Metadata, tags.TagSet)
		}
	}
	_, err := b.s3.HeadBucket(ctx, &s3.HeadBucketInput{Bucket: new("vacant")})
	check(t, err)
	uploads, err := b.s3.ListMultipartUploads(ctx, &s3.ListMultipartUploadsInput{Bucket: new(bucket)})
	check(t, err)
	if len(uploads.Uploads) > 0 {
		t.Errorf("%d uploads were abandoned", len(uploads.Uploads))
	}

	b.settle()
	b.wantImport(0, 3, args...)
	wantReads(source.next(nil))
	b.wantAsleep("an import that has nothing to do")
}

func TestImportFromADirectory(t *testing.T) {
	t.Parallel()
	needPrograms(t, "rclone")
	b, dir := newBox(t, setup{}), t.TempDir()
	writeFile(t, filepath.Join(dir, "notes/a b.txt"), content{1, 100}.reader())
	writeFile(t, filepath.Join(dir, "film.mp4"), content{2, mib}.reader())
	b.settle()
	b.wantImport(2, 0, dir, bucket)
	b.wantAsleep("an import")
	// rclone sees nothing to copy, and no time to set.
	b.rclone("copy", "--dry-run", "--combined", "differences", dir, "torpor:"+bucket)
	if lines := b.read(filepath.Join(b.dir, "differences")); strings.Count(lines, "= ") != 2 {
		t.Errorf("rclone finds:\n%s", lines)
	}

	check(t, os.Symlink(b.data[0], filepath.Join(dir, "disk")))
	b.refused([]string{"import", dir, bucket, "--follow-symlinks"}, "disk of this Torpor pool", "Already there: 2")
	b.refused([]string{"import", "https://user:password@store.invalid/photos"}, "an argument is a URL")
	b.refused([]string{"import", dir, "--all", bucket}, "leave out --all")

	// With TLS the command needs no certificate of the user's.
	b.stop()
	b.configure(setup{power: simulated("1h") + "\n[tls]\ngenerate = true"})
	server := b.command("serve")
	check(t, server.Start())
	defer func() { _, _ = server.Process.Kill(), server.Wait() }()
	eventually(t, "the server", 20*time.Millisecond, func() bool { return b.command("status").Run() == nil })
	b.wantImport(1, 0, filepath.Join(dir, "notes"))
}
