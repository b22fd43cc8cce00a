package server_test

import (
	"crypto/tls"
	"crypto/x509"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/minio/minio-go/v7"
	"github.com/minio/minio-go/v7/pkg/credentials"
	"github.com/minio/minio-go/v7/pkg/encrypt"

	"torpor/internal/admin"
	"torpor/internal/config"
	"torpor/internal/crypt"
	"torpor/internal/ops"
)

func connect(t *testing.T, cfg *config.Config) *admin.Client {
	t.Helper()
	client, err := admin.Connect(t.Context(), cfg.Hot.Disks)
	must(t, err)
	return client
}

func put(t *testing.T, s3 *minio.Client, key, content string, sse encrypt.ServerSide) error {
	_, err := s3.PutObject(t.Context(), "box", key, strings.NewReader(content), int64(len(content)), minio.PutObjectOptions{ServerSideEncryption: sse})
	return err
}

func TestHTTPSOnBothPorts(t *testing.T) {
	cfg := trial(t, trialPath(t))
	home := filepath.Dir(cfg.Path)
	cfg.TLS.Generate, cfg.S3.SignatureV2, cfg.S3.AccessLog = true, true, filepath.Join(home, "access.log")
	r := serve(t, cfg, nil)
	endpoint, access, secret := r.paste(t)
	authority, err := os.ReadFile(filepath.Join(home, "torpor-ca.crt"))
	must(t, err)
	roots := x509.NewCertPool()
	roots.AppendCertsFromPEM(authority)
	host, secure := strings.CutPrefix(endpoint, "https://")
	if !secure || !strings.Contains(r.greeting, "export AWS_CA_BUNDLE=") || !strings.Contains(r.greeting, "Console  https://") {
		t.Fatalf("got the greeting %s", r.greeting)
	}
	s3, err := minio.New(host, &minio.Options{
		Creds: credentials.NewStaticV2(access, secret, ""), Secure: true,
		Transport: &http.Transport{TLSClientConfig: &tls.Config{RootCAs: roots}, DisableKeepAlives: true},
	})
	must(t, err)
	must(t, s3.MakeBucket(t.Context(), "box", minio.MakeBucketOptions{}))
	connect(t, cfg)
	must(t, r.stop())

	wantPrivate(t, filepath.Join(home, "torpor-tls.key"))
	wantPrivate(t, cfg.S3.AccessLog)
	if log, _ := os.ReadFile(cfg.S3.AccessLog); !strings.Contains(string(log), "CreateBucket") {
		t.Errorf("the access log holds %q", log)
	}
}

func TestFilesThatStopAStart(t *testing.T) {
	cfg := trial(t, trialPath(t))
	dir := t.TempDir()
	must(t, os.Symlink(cfg.Gears[0].Data[0], filepath.Join(dir, "link")))
	for path, says := range map[string]string{"link/log": "lies on the cold disk", "absent/log": "no such file", ".": "not a regular file"} {
		cfg.S3.AccessLog = filepath.Join(dir, path)
		_, err := tryServe(t, cfg, nil)
		wantError(t, err, says)
	}
	cfg.S3.AccessLog, cfg.TLS = "", config.TLS{Cert: cfg.Path, Key: cfg.Path}
	_, err := tryServe(t, cfg, nil)
	wantError(t, err, "must be a chain in PEM")
}

func TestKeysWorkUntilTheyAreRemoved(t *testing.T) {
	cfg := trial(t, trialPath(t))
	r := serve(t, cfg, nil)
	client := connect(t, cfg)
	key, err := client.AddKey(t.Context(), admin.Key{Name: "ann"})
	must(t, err)
	monitor, err := client.AddKey(t.Context(), admin.Key{Name: "graphs", Scope: admin.Monitor})
	must(t, err)
	_, console, _ := strings.Cut(r.greeting, "Console  ")
	wantMetrics := func(key admin.Key, want int) {
		t.Helper()
		req, err := http.NewRequest(http.MethodGet, strings.Fields(console)[0]+"/metrics", nil)
		must(t, err)
		req.SetBasicAuth(key.AccessKey, key.SecretKey)
		req.Close = true
		resp, err := http.DefaultClient.Do(req)
		must(t, err)
		if resp.Body.Close(); resp.StatusCode != want {
			t.Errorf("/metrics as %s: got %d, want %d", key.Name, resp.StatusCode, want)
		}
	}
	wantMetrics(monitor, 200)
	wantMetrics(key, 401)

	host, rootAccess, _ := r.paste(t)
	_, err = client.AddKey(t.Context(), admin.Key{Name: "twin", AccessKey: rootAccess, SecretKey: "a-good-enough-secret"})
	wantError(t, err, "the root key has")
	_, err = client.AddKey(t.Context(), admin.Key{Name: "typo", Scope: "readonly"})
	wantError(t, err, "not a scope")

	s3, err := minio.New(host, &minio.Options{Creds: credentials.NewStaticV4(key.AccessKey, key.SecretKey, "")})
	must(t, err)
	must(t, s3.MakeBucket(t.Context(), "box", minio.MakeBucketOptions{}))
	must(t, put(t, s3, "a", "12345", nil))
	if quota, err := client.SetQuota(t.Context(), "box", 8); err != nil || quota != (admin.Quota{Bucket: "box", QuotaBytes: 8, UsedBytes: 5}) {
		t.Errorf("got %+v, %v", quota, err)
	}
	wantError(t, put(t, s3, "b", "12345", nil), "quota")

	for _, name := range []string{"ann", "graphs"} {
		_, err = client.RemoveKey(t.Context(), name)
		must(t, err)
	}
	wantMetrics(monitor, 401)
	if err := put(t, s3, "c", "", nil); minio.ToErrorResponse(err).Code != "InvalidAccessKeyId" {
		t.Errorf("a removed key got %v", err)
	}
}

func TestTheMasterKeysLife(t *testing.T) {
	cfg := trial(t, trialPath(t))
	r := serve(t, cfg, nil)
	wantWarning := func(says string) {
		t.Helper()
		status, err := connect(t, cfg).Status(t.Context())
		must(t, err)
		all := strings.Join(status.Warnings, "\n")
		if strings.Contains(all, "master key") != (says != "") || !strings.Contains(all, says) {
			t.Errorf("got the warnings %q, want %q", all, says)
		}
	}
	wantReadable := func() {
		t.Helper()
		object, err := r.client(t).GetObject(t.Context(), "box", "k", minio.GetObjectOptions{})
		must(t, err)
		defer object.Close()
		if got, err := io.ReadAll(object); err != nil || string(got) != "private" {
			t.Errorf("got %q, %v", got, err)
		}
	}
	wantWarning("")
	must(t, r.client(t).MakeBucket(t.Context(), "box", minio.MakeBucketOptions{}))
	must(t, put(t, r.client(t), "k", "private", encrypt.NewSSE()))
	wantWarning("")

	client, saved := connect(t, cfg), filepath.Join(t.TempDir(), "saved")
	must(t, os.Symlink(cfg.Hot.Disks[0], saved+".link"))
	for path, says := range map[string]string{
		cfg.Gears[0].Data[0] + "/k": "the pool's disk", saved + ".link/k": "the pool's disk", cfg.Path: "exists", saved + "/absent/k": "can't save",
	} {
		_, _, err := ops.SaveMasterKey(t.Context(), cfg, client, path)
		wantError(t, err, says)
	}
	_, err := client.ResetMasterKey(t.Context(), "")
	wantError(t, err, "the pool's master key is")
	for range 2 {
		_, _, err := ops.SaveMasterKey(t.Context(), cfg, client, saved)
		must(t, err)
	}
	wantPrivate(t, saved)
	key, err := ops.ReadMasterKey(saved)
	must(t, err)

	// Both hot disks are replaced in turn.
	for _, hot := range cfg.Hot.Disks {
		must(t, os.Mkdir(hot+"b", 0o700))
		_, err := client.ReplaceDisk(t.Context(), admin.Replacement{Old: hot, New: hot + "b"})
		must(t, err)
		wantPrivate(t, filepath.Join(hot+"b", "master.key"))
		wantEmpty(t, filepath.Join(hot, "master.*"))
	}
	_, err = client.Flush(t.Context())
	must(t, err)
	must(t, r.stop())
	cfg = trial(t, cfg.Path)
	r = serve(t, cfg, nil)
	wantWarning("")
	wantReadable()

	_, err = connect(t, cfg).ResetMasterKey(t.Context(), key.Fingerprint())
	wantError(t, err, "only one that is lost")

	recoverWith := func(key *crypt.MasterKey) string {
		must(t, r.stop())
		for _, hot := range cfg.Hot.Disks {
			must(t, os.RemoveAll(hot))
		}
		_, err := ops.Recover(t.Context(), cfg, false, new(crypt.NewMasterKey()), quiet())
		wantError(t, err, "but this pool's is")
		wantEmpty(t, filepath.Join(cfg.Hot.Disks[0], "*"))
		recovery, err := ops.Recover(t.Context(), cfg, false, key, quiet())
		must(t, err)
		r = serve(t, cfg, nil)
		return strings.Join(recovery.Warnings, "\n")
	}
	recoverWith(nil)
	wantWarning("")
	wantReadable()

	for _, path := range cfg.Cold()[1:] {
		must(t, os.Remove(filepath.Join(path, "torpor.share")))
	}
	if warnings := recoverWith(nil); !strings.Contains(warnings, "too few cold disks") {
		t.Errorf("got the warnings %q", warnings)
	}
	wantWarning("is lost")
	_, err = connect(t, cfg).LoadMasterKey(t.Context(), key.Text())
	must(t, err)
	wantReadable()

	recoverWith(&key)
	wantWarning("has yet to reach")
	wantReadable()

	recoverWith(nil)
	fresh, err := connect(t, cfg).ResetMasterKey(t.Context(), key.Fingerprint())
	if err != nil || fresh.Missing || fresh.Saved || fresh.Fingerprint == key.Fingerprint() {
		t.Errorf("got %+v, %v", fresh, err)
	}
	must(t, put(t, r.client(t), "k", "private", encrypt.NewSSE()))
	_, err = connect(t, cfg).Flush(t.Context())
	must(t, err)
	recoverWith(nil)
	wantWarning("")
	wantReadable()
}

func TestTheAuthorityFallsBackOnTheHotDisks(t *testing.T) {
	cfg := trial(t, trialPath(t))
	cfg.TLS.Generate = true
	// This stops even root from writing the file beside the config.
	must(t, os.MkdirAll(filepath.Join(filepath.Dir(cfg.Path), "torpor-tls.key.tmp", "in the way"), 0o700))
	var authorities [2][]byte
	for i := range authorities {
		r := serve(t, cfg, nil)
		must(t, r.stop())
		wantPrivate(t, filepath.Join(cfg.Hot.Disks[1], "torpor-tls.key"))
		authorities[i], _ = os.ReadFile(filepath.Join(cfg.Hot.Disks[0], "torpor-ca.crt"))
		if !strings.Contains(r.greeting, "/hot1/torpor-ca.crt") {
			t.Errorf("got the greeting %s", r.greeting)
		}
	}
	if len(authorities[0]) == 0 || string(authorities[0]) != string(authorities[1]) {
		t.Errorf("got the authorities %q", authorities)
	}
}
