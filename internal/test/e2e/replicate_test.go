package e2e

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/s3/types"
	"github.com/minio/minio-go/v7"
)

// replica spells out the JSON that scripts rely on.
type replica struct {
	Pending      int    `json:"pending_objects"`
	Waiting      int    `json:"waiting_objects"`
	LastError    string `json:"last_error"`
	FailingSince string `json:"failing_since"`
	Oldest       string
}

func (b *box) awaitReplica(what string, holds func(replica) bool) {
	b.t.Helper()
	eventually(b.t, what, 50*time.Millisecond, func() bool {
		return holds(report[struct{ Replication []replica }](b, "status").Replication[0])
	})
}

func (b *box) tagCity(key, city string) {
	b.t.Helper()
	_, err := b.s3.PutObjectTagging(b.t.Context(), &s3.PutObjectTaggingInput{
		Bucket: new(bucket), Key: &key, Tagging: &types.Tagging{TagSet: []types.Tag{{Key: new("city"), Value: &city}}},
	})
	check(b.t, err)
}

func (b *box) deleteKey(key string) {
	b.t.Helper()
	_, err := b.s3.DeleteObject(b.t.Context(), &s3.DeleteObjectInput{Bucket: new(bucket), Key: &key})
	check(b.t, b.model.write(key, absent(), err))
}

// wantReplica compares every object of MinIO's bucket with the model.
func (b *box) wantReplica(m *minioServer, name, prefix string) {
	t, ctx := b.t, b.t.Context()
	t.Helper()
	var got []string
	for entry := range m.client.ListObjects(ctx, name, minio.ListObjectsOptions{Recursive: true}) {
		check(t, entry.Err)
		object, err := m.client.GetObject(ctx, name, entry.Key, minio.GetObjectOptions{})
		check(t, err)
		sum, err := fingerprint(object)
		check(t, err)
		got = append(got, strings.TrimPrefix(entry.Key, prefix))
		if !strings.HasPrefix(entry.Key, prefix) || !b.model.get(got[len(got)-1]).matches(sum) {
			t.Errorf("the target's %q is not the source's", entry.Key)
		}
	}
	if want := slices.DeleteFunc(b.model.keys(), func(key string) bool { return b.model.get(key) == absent() }); !slices.Equal(got, want) {
		t.Errorf("the target has %q, want %q", got, want)
	}
	for upload := range m.client.ListIncompleteUploads(ctx, name, "", true) {
		t.Errorf("the target has the upload %+v", upload)
	}
}

func TestReplicateToMinIOThroughCrashesOfBoth(t *testing.T) {
	t.Parallel()
	m, b, ctx := newMinIO(t), newBox(t, setup{}), t.Context()
	// The proxy holds up the second part of an upload, so that the crashes come in the middle of it.
	midway, crashed := make(chan struct{}), make(chan struct{})
	crash := sync.OnceFunc(func() { close(crashed) })
	hold := sync.OnceFunc(func() {
		close(midway)
		<-crashed
	})
	forward := httputil.NewSingleHostReverseProxy(&url.URL{Scheme: "http", Host: m.address})
	forward.ErrorHandler = func(http.ResponseWriter, *http.Request, error) { panic(http.ErrAbortHandler) }
	// Adding a target wakes a gear, and nothing is to be sent before that sleeps again.
	var asleep atomic.Bool
	proxy := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Method == http.MethodPut && !asleep.Load() && (strings.Contains(r.URL.Path, "/old/") || strings.HasSuffix(r.URL.Path, "ü")) {
			panic(http.ErrAbortHandler)
		}
		if r.URL.Query().Get("partNumber") == "2" {
			hold()
		}
		forward.ServeHTTP(w, r)
	}))
	defer proxy.Close()
	defer crash()

	b.putDescribed("a b+ü", content{1, 1000})
	b.tagCity("a b+ü", "Bern")
	b.fill("old")
	b.settle()
	own := b.env
	b.env = slices.Concat(own, m.env())
	add := []string{"replicate", "add", bucket, "copy/home", "--endpoint", proxy.URL, "--deletes", "--allow-unversioned"}
	b.refused(add, "create the bucket there first")
	check(t, m.client.MakeBucket(ctx, "copy", minio.MakeBucketOptions{}))
	shown := []string{b.run(add...), b.run(append(add, "--json")...)}
	b.env = own
	b.run("flush")
	b.run("sleep")
	asleep.Store(true)

	b.fill("new")
	b.awaitReplica("all but the cold objects to be sent", func(r replica) bool { return r.Pending == 7 && r.Waiting == 7 })
	b.refused([]string{"replicate", "wait", bucket, "--timeout", "1ms"}, "7 waiting for a disk")
	b.wantAsleep("replication")

	check(t, b.putInParts("film", content{2, 2*partSize + 1}))
	select {
	case <-midway:
	case <-time.After(patience):
		t.Fatal("the upload did not begin")
	}
	m.stop()
	b.kill()
	crash()
	b.start()
	b.fill("during")
	b.deleteKey("new/1")
	b.awaitReplica("the outage to show", func(r replica) bool {
		return r.Pending == 16 && r.FailingSince != "" && r.LastError != "" && r.Oldest != ""
	})
	if series := b.metrics(); series["torpor_replication_pending_objects"] != 16 || series["torpor_replication_lag_seconds"] == 0 {
		t.Errorf("the metrics do not show the lag: %v", series)
	}
	shown = append(shown, b.run("status"), b.run("replicate", "status"), b.run("replicate", "list", "--json"))
	b.run("flush")
	b.run("sleep")

	m.start()
	b.awaitReplica("replication to go on unaided", func(r replica) bool { return r.FailingSince == "" && r.Waiting == r.Pending })
	b.wantAsleep("the target's return")
	b.run("replicate", "wait", bucket, "--wake")
	b.wantReplica(m, "copy", "home/")
	if !slices.ContainsFunc(b.wakes(), func(w wake) bool { return w.Cause == "manual" && w.Detail == "replication of "+bucket }) {
		t.Errorf("no wake names replication: %+v", b.wakes())
	}
	info, err := m.client.StatObject(ctx, "copy", "home/a b+ü", minio.StatObjectOptions{})
	check(t, err)
	tags, err := m.client.GetObjectTagging(ctx, "copy", "home/a b+ü", minio.GetObjectTaggingOptions{})
	check(t, err)
	if got := fmt.Sprintln(info.ContentType, info.Metadata.Get("Cache-Control"), info.UserMetadata, tags); got != "image/png no-store map[Camera:pinhole] city=Bern\n" {
		t.Errorf("the copy has %s", got)
	}

	b.run("sleep")
	b.tagCity("film", "Basel")
	b.run("replicate", "wait", bucket)
	b.wantAsleep("a cold object's new tags")
	if tags, err := m.client.GetObjectTagging(ctx, "copy", "home/film", minio.GetObjectTaggingOptions{}); err != nil || tags.String() != "city=Basel" {
		t.Errorf("the copy has the tags %v, %v", tags, err)
	}

	_, page := b.console("/metrics", b.secret)
	shown = append(shown, page, b.run("replicate", "remove", bucket), b.run("audit", "--json"), b.run("alert", "list", "--json"), b.server.proc("cmdline"))
	logs, err := filepath.Glob(filepath.Join(b.dir, "serve*"))
	check(t, err)
	for _, log := range logs {
		shown = append(shown, b.read(log))
	}
	text := strings.Join(shown, "\n")
	if strings.Contains(text, m.store.SecretKey) || !strings.Contains(text, "replication/add") || !strings.Contains(text, "replication is failing") {
		t.Errorf("this has the secret, or lacks the audit log or the server's:\n%s", text)
	}
	b.refused([]string{"replicate", "wait", bucket}, "is not replicated")
}

func TestReplicateBetweenTwoTorpors(t *testing.T) {
	t.Parallel()
	here, there := newBox(t, setup{}), newBox(t, setup{})
	there.model = here.model
	add := func(to *box) []string {
		return []string{"replicate", "add", bucket, "--endpoint", to.server.s3URL, "--deletes"}
	}
	for _, b := range []*box{here, there} {
		b.env = append(b.env, "TORPOR_REMOTE_ACCESS_KEY="+b.access, "TORPOR_REMOTE_SECRET_KEY="+b.secret)
		_, err := b.s3.PutBucketVersioning(t.Context(), &s3.PutBucketVersioningInput{
			Bucket: new(bucket), VersioningConfiguration: &types.VersioningConfiguration{Status: types.BucketVersioningStatusEnabled},
		})
		check(t, err)
	}
	here.refused(add(here), "the very bucket")
	here.run(add(there)...)
	there.run(add(here)...)
	catchUp := func() {
		for _, b := range []*box{here, there, here} {
			b.run("replicate", "wait", bucket)
		}
	}

	here.fill("here")
	there.fill("there")
	check(t, here.putInParts("film", content{1, partSize + 1}))
	catchUp()
	there.deleteKey("here/1")
	catchUp()
	for _, b := range []*box{here, there} {
		check(t, b.verify())
		all, err := b.s3.ListObjectVersions(t.Context(), &s3.ListObjectVersionsInput{Bucket: new(bucket)})
		if check(t, err); len(all.Versions) != 15 || len(all.DeleteMarkers) != 1 {
			t.Errorf("15 writes and a deletion made %d versions and %d markers", len(all.Versions), len(all.DeleteMarkers))
		}
	}

	here.run("key", "add", "watcher", "--monitor", "--access-key", "watcher-access", "--secret-key", "watcher-secret")
	here.run("key", "add", "user", "--access-key", "user-access", "--secret-key", "user-secret-key")
	here.access = "watcher-access"
	if _, text := here.console("/api/v1/status", "watcher-secret"); !strings.Contains(text, "pending_objects") || strings.Contains(text, there.server.s3URL) || strings.Contains(text, `"`+bucket+`"`) {
		t.Errorf("a monitoring key sees %s", text)
	}
	for access, secret := range map[string]string{"watcher-access": "watcher-secret", "user-access": "user-secret-key"} {
		request, err := http.NewRequestWithContext(t.Context(), http.MethodPost, here.server.consoleURL+"/api/v1/replication/add", strings.NewReader("{}"))
		check(t, err)
		request.Close, request.Header["Content-Type"] = true, []string{"application/json"}
		request.SetBasicAuth(access, secret)
		response, err := (&http.Client{Timeout: patience}).Do(request)
		check(t, err)
		if response.Body.Close(); response.StatusCode != http.StatusUnauthorized {
			t.Errorf("%s was answered %s", access, response.Status)
		}
	}
}

func TestAPoolOfTheFirstFormatIsReplicatedAndRecovered(t *testing.T) {
	t.Parallel()
	b, m := unpack(t, 1)
	there := newBox(t, setup{})
	b.start()
	b.env = append(b.env, "TORPOR_REMOTE_ACCESS_KEY="+there.access, "TORPOR_REMOTE_SECRET_KEY="+there.secret)
	b.run("replicate", "add", bucket, "--endpoint", there.server.s3URL, "--allow-unversioned")
	const climber = "../escape"
	b.refused([]string{"replicate", "wait", bucket, "--wake"}, "all is sent but 1 object", climber)
	got := there.inventory()
	for key, want := range m.Current {
		if key != climber && (got[key].Fingerprint != want.Fingerprint || got[key].Metadata != want.Metadata) {
			t.Errorf("%q is %+v there, want %+v", key, got[key], want)
		}
	}

	b.loseHotDisks()
	if text := b.run("recover"); !strings.Contains(text, "torpor replicate resume "+bucket) {
		t.Errorf("recover does not tell of the pause:\n%s", text)
	}
}

func TestReplicationInTheConsole(t *testing.T) {
	t.Parallel()
	b := newBox(t, setup{})
	_, err := b.s3.CreateBucket(t.Context(), &s3.CreateBucketInput{Bucket: new("copy")})
	check(t, err)
	setVersioning := func(status types.BucketVersioningStatus) {
		_, err := b.s3.PutBucketVersioning(t.Context(), &s3.PutBucketVersioningInput{Bucket: new("copy"), VersioningConfiguration: &types.VersioningConfiguration{Status: status}})
		check(t, err)
	}
	const secret = "sender-secret"
	b.run("key", "add", "sender", "--bucket", "copy", "--access-key", "sender-access", "--secret-key", secret)
	settings := "/buckets/" + bucket + "/settings"
	w := b.browse(settings)
	w.click("#replication [data-open=target]")
	for name, value := range map[string]string{
		"endpoint": b.server.s3URL, "target_bucket": "copy", "target_prefix": "<i>", "access_key": "sender-access", "secret_key": secret,
	} {
		w.fill("#target [name="+name+"]", value)
	}
	w.click("#target .primary")
	w.see("#target .error", "keeps no versions")
	w.look("replication-form")
	setVersioning(types.BucketVersioningStatusEnabled)
	w.click("#target .primary")
	w.see("#replication", "Replicated to "+b.server.s3URL+"/copy/<i>/: caught up.")
	if _, page := b.console(settings, b.secret); strings.Contains(page, secret) || evaluate[string](w, `document.querySelector("#target [name=secret_key]").value`) != "" {
		t.Error("the page has the secret")
	}

	w.click("#replication-pause")
	w.wait("#replication-resume")
	b.putDescribed("a", content{1, 10})
	w.see("#replication", "paused, 1 object")
	w.click("#replication-resume")
	w.see("#replication", ": caught up.")

	setVersioning(types.BucketVersioningStatusSuspended)
	const warning = "The replication target of " + bucket + " has its versioning suspended"
	w.see("#replication", warning)
	w.look("replication")
	w.open("/")
	w.see(".unversioned", warning)
	if text := b.run("status"); !strings.Contains(text, "the target has its versioning suspended") {
		t.Errorf("status says\n%s", text)
	}
	if text, _ := b.command("doctor", "--json").Output(); !strings.Contains(string(text), warning) {
		t.Errorf("doctor says\n%s", text)
	}

	w.open(settings)
	w.click("#replication-remove")
	w.confirm()
	w.see("#replication", "Set it up")
	b.refused([]string{"replicate", "status", bucket}, "is not replicated")
}
