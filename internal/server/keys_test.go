package server_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/minio/minio-go/v7"
	"github.com/minio/minio-go/v7/pkg/credentials"

	"torpor/internal/admin"
)

func TestKeysThatReachEveryBucket(t *testing.T) {
	cfg := trial(t, trialPath(t))
	r := serve(t, cfg, nil)
	client := connect(t, cfg)
	host, _, _ := r.paste(t)
	as := func(key admin.Key) *minio.Client {
		key, err := client.AddKey(t.Context(), key)
		must(t, err)
		s3, err := minio.New(host, &minio.Options{Creds: credentials.NewStaticV4(key.AccessKey, key.SecretKey, "")})
		must(t, err)
		return s3
	}
	owner, all := as(admin.Key{Name: "owner"}), []string{admin.AllBuckets}
	must(t, owner.MakeBucket(t.Context(), "box", minio.MakeBucketOptions{}))
	must(t, put(t, owner, "a", "1", nil))
	for want, key := range map[string]admin.Key{
		"list read write delete govern": {Name: "admin", Scope: admin.Admin},
		"list read write delete":        {Name: "full", Buckets: all},
		"list read write":               {Name: "keeper", Buckets: all, Scope: admin.NoDelete},
		"list read":                     {Name: "reader", Buckets: all, Scope: admin.ReadOnly},
		"":                              {Name: "plain"},
	} {
		s3 := as(key)
		var got []string
		may := func(action string, did bool) {
			if did {
				got = append(got, action)
			}
		}
		buckets, _ := s3.ListBuckets(t.Context())
		may("list", len(buckets) == 1)
		_, err := s3.StatObject(t.Context(), "box", "a", minio.StatObjectOptions{})
		may("read", err == nil)
		may("write", put(t, s3, key.Name, "2", nil) == nil)
		may("delete", s3.RemoveObject(t.Context(), "box", key.Name, minio.RemoveObjectOptions{}) == nil)
		may("govern", s3.SetBucketPolicy(t.Context(), "box", "") == nil)
		if strings.Join(got, " ") != want {
			t.Errorf("%s may %q, want %q", key.Name, got, want)
		}
	}
	for says, key := range map[string]admin.Key{
		"acts as root":    {Name: "a", Scope: admin.Admin, Buckets: []string{"box"}},
		"and --user":      {Name: "a", Scope: admin.Admin, User: "owner"},
		"is every bucket": {Name: "a", Buckets: []string{"*", "box"}},
		"no S3 access":    {Name: "a", Scope: admin.Monitor, Buckets: all},
	} {
		_, err := client.AddKey(t.Context(), key)
		wantError(t, err, says)
	}
}

func TestALoginThroughAProxyIsAuditedAcrossARestart(t *testing.T) {
	cfg := trial(t, trialPath(t))
	r := serve(t, cfg, nil)
	key, err := connect(t, cfg).AddKey(t.Context(), admin.Key{Name: "ann", Scope: admin.Admin})
	must(t, err)
	_, console, _ := strings.Cut(r.greeting, "Open ")
	req, err := http.NewRequest(http.MethodPost, strings.Fields(console)[0]+"/api/v1/login",
		strings.NewReader(fmt.Sprintf(`{"access_key": %q, "secret_key": %q}`, key.AccessKey, key.SecretKey)))
	must(t, err)
	req.Header, req.Close = http.Header{"Content-Type": {"application/json"}, "X-Forwarded-For": {"192.0.2.9"}, "X-Forwarded-Proto": {"https"}}, true
	resp, err := http.DefaultClient.Do(req)
	must(t, err)
	if resp.Body.Close(); len(resp.Cookies()) != 1 || !resp.Cookies()[0].Secure {
		t.Errorf("got %s with the cookies %v", resp.Status, resp.Cookies())
	}
	must(t, r.stop())

	serve(t, cfg, nil)
	entries, err := connect(t, cfg).Audit(t.Context(), admin.AuditFilter{}, 0, 10)
	must(t, err)
	if len(entries) != 2 || entries[0].Who != "ann" || entries[0].Address != "192.0.2.9" || fmt.Sprint(entries[1].Details) != "[{name ann} {scope admin}]" {
		t.Errorf("got %+v", entries)
	}
}

func TestASharedLinkEndsWithItsMakersKey(t *testing.T) {
	cfg := trial(t, trialPath(t))
	r := serve(t, cfg, nil)
	client, s3 := connect(t, cfg), r.client(t)
	must(t, s3.MakeBucket(t.Context(), "box", minio.MakeBucketOptions{}))
	must(t, put(t, s3, "a", "1", nil))
	share := func(access, secret string) string {
		_, answer := r.askConsoleAs(t, access, secret, admin.Prefix+"/objects/share", `{"bucket": "box", "key": "a", "seconds": 60}`)
		var link admin.NewLink
		must(t, json.Unmarshal([]byte(answer), &link))
		if strings.Contains(link.URL, access) {
			t.Fatalf("%s shows in %s", access, answer)
		}
		return link.URL
	}
	want := func(link string, code int) {
		t.Helper()
		resp, err := http.Get(link)
		must(t, err)
		if resp.Body.Close(); resp.StatusCode != code {
			t.Errorf("%s gives %s, want %d", link, resp.Status, code)
		}
	}
	ann, err := client.AddKey(t.Context(), admin.Key{Name: "ann", Scope: admin.Admin})
	must(t, err)
	_, access, secret := r.paste(t)
	anns, roots := share(ann.AccessKey, ann.SecretKey), share(access, secret)
	want(anns, http.StatusOK)
	_, err = client.RemoveKey(t.Context(), "ann")
	must(t, err)
	want(anns, http.StatusNotFound)
	want(roots, http.StatusOK)
}
