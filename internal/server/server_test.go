package server_test

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/minio/minio-go/v7"
	"github.com/minio/minio-go/v7/pkg/credentials"
	"github.com/minio/minio-go/v7/pkg/signer"

	"torpor/internal/admin"
	"torpor/internal/config"
	"torpor/internal/ops"
	"torpor/internal/server"
)

func quiet() *slog.Logger { return slog.New(slog.DiscardHandler) }

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantError(t *testing.T, err error, says string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), says) {
		t.Errorf("got error %v, want one that says %q", err, says)
	}
}

// trialPath is awkward for a shell on purpose.
func trialPath(t *testing.T) string {
	dir := filepath.Join(t.TempDir(), "Ann's $HOME")
	must(t, os.Mkdir(dir, 0o700))
	return filepath.Join(dir, config.LocalPath)
}

func trial(t *testing.T, path string) *config.Config {
	t.Helper()
	must(t, ops.CreateTrial(t.Context(), path, quiet()))
	cfg, err := config.Load(path)
	must(t, err)
	cfg.Listen, cfg.Console, cfg.Power.SpinUp = "127.0.0.1:0", "127.0.0.1:0", 0
	cfg.Files = config.Files{}
	return cfg
}

type environment = map[string]string

type greetings chan string

func (g greetings) Write(p []byte) (int, error) {
	g <- string(p)
	return len(p), nil
}

type running struct {
	greeting string
	stop     func() error
}

func tryServe(t *testing.T, cfg *config.Config, env environment) (running, error) {
	ctx, cancel := context.WithCancel(t.Context())
	out, ended := make(greetings, 1), make(chan error, 1)
	go func() {
		ended <- server.Serve(ctx, cfg, server.Options{Out: out, Logger: quiet(), Getenv: func(name string) string { return env[name] }})
	}()
	select {
	case err := <-ended:
		cancel()
		return running{}, err
	case greeting := <-out:
		stop := sync.OnceValue(func() error { cancel(); return <-ended })
		t.Cleanup(func() { must(t, stop()) })
		return running{greeting, stop}, nil
	}
}

func serve(t *testing.T, cfg *config.Config, env environment) running {
	t.Helper()
	r, err := tryServe(t, cfg, env)
	must(t, err)
	return r
}

// paste gives the greeting's export lines to a shell, as a user would.
func (r running) paste(t *testing.T, env ...string) (host, access, secret string) {
	t.Helper()
	var script string
	for line := range strings.Lines(r.greeting) {
		if strings.HasPrefix(line, "  export ") {
			script += line
		}
	}
	sh := exec.Command("sh", "-c", script+`echo "${AWS_ENDPOINT_URL#http://} $AWS_ACCESS_KEY_ID $AWS_SECRET_ACCESS_KEY"`)
	sh.Env = append(os.Environ(), env...)
	out, err := sh.Output()
	must(t, err)
	_, err = fmt.Sscan(string(out), &host, &access, &secret)
	must(t, err)
	return host, access, secret
}

func (r running) client(t *testing.T, env ...string) *minio.Client {
	t.Helper()
	host, access, secret := r.paste(t, env...)
	client, err := minio.New(host, &minio.Options{Creds: credentials.NewStaticV4(access, secret, "")})
	must(t, err)
	return client
}

func wantPrivate(t *testing.T, path string) {
	t.Helper()
	if info, err := os.Stat(path); err != nil || info.Mode() != 0o600 {
		t.Errorf("%s: got %v, %v, want a file with mode 0600", path, info, err)
	}
}

func wantEmpty(t *testing.T, pattern string) {
	t.Helper()
	if found, err := filepath.Glob(pattern); err != nil || len(found) > 0 {
		t.Errorf("got %v, %v, want no such file", found, err)
	}
}

func TestRootKeyIsShownOnceAndKept(t *testing.T) {
	for name, readOnly := range map[string]bool{"torpor-data/root.key": false, "torpor-data/hot2/root.key": true} {
		cfg := trial(t, trialPath(t))
		kept := filepath.Join(cfg.Path, "../..", name)
		if readOnly {
			cfg.Path = filepath.Join(t.TempDir(), "absent", "torpor.toml") // Even root can't write there.
		}
		first := serve(t, cfg, nil)
		_, _, secret := first.paste(t)
		must(t, first.client(t).MakeBucket(t.Context(), "photos", minio.MakeBucketOptions{}))
		must(t, first.stop())
		wantPrivate(t, kept)

		second := serve(t, cfg, nil)
		if !strings.Contains(first.greeting, secret) || strings.Contains(second.greeting, secret) {
			t.Errorf("the secret belongs in the first greeting only:\n%s\n%s", first.greeting, second.greeting)
		}
		if _, _, again := second.paste(t); again != secret {
			t.Errorf("the secret changed from %q to %q", secret, again)
		}
		if ok, err := second.client(t).BucketExists(t.Context(), "photos"); !ok {
			t.Errorf("the bucket is gone: %v", err)
		}
		if says := strings.Contains(second.greeting, "protect nothing"); says == readOnly {
			t.Errorf("only ./torpor-data is a trial:\n%s", second.greeting)
		}
	}
}

func TestRootKeyFromTheEnvironmentIsNeitherShownNorKept(t *testing.T) {
	cfg := trial(t, trialPath(t))
	r := serve(t, cfg, environment{"TORPOR_ACCESS_KEY": "a'$b", "TORPOR_SECRET_KEY": "hush-hush"})
	_, line, _ := strings.Cut(r.greeting, "export AWS_SECRET")
	line, _, _ = strings.Cut(line, "\n")
	out, pasteErr := exec.Command("sh", "-c", "unset TORPOR_SECRET_KEY; export AWS_SECRET"+line).CombinedOutput()
	if pasteErr == nil || !strings.Contains(string(out), "TORPOR_SECRET_KEY") {
		t.Errorf("pasting where the secret is not set gave %q, %v: want an error that names the variable", out, pasteErr)
	}
	must(t, r.client(t, "TORPOR_SECRET_KEY=hush-hush").MakeBucket(t.Context(), "photos", minio.MakeBucketOptions{}))
	if strings.Contains(r.greeting, "hush-hush") {
		t.Errorf("the secret is in\n%s", r.greeting)
	}
	wantEmpty(t, filepath.Join(cfg.Path, "../root.key"))
}

func TestRefusedStarts(t *testing.T) {
	cfg := trial(t, trialPath(t))
	_, err := tryServe(t, cfg, environment{"TORPOR_ACCESS_KEY": "a"})
	wantError(t, err, "set both")
	_, err = tryServe(t, cfg, environment{"TORPOR_ACCESS_KEY": "a/b", "TORPOR_SECRET_KEY": "s"})
	wantError(t, err, "slashes")

	taken, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	defer taken.Close()
	clash := *cfg
	clash.Console = taken.Addr().String()
	_, err = tryServe(t, &clash, nil)
	wantError(t, err, `change "console" in`)
	keyFile := filepath.Join(cfg.Path, "../root.key")
	wantEmpty(t, keyFile) // or its one showing would be lost

	must(t, os.WriteFile(keyFile, []byte("TORPOR_ACCESS_KEY=a\n"), 0o600))
	_, err = tryServe(t, cfg, nil)
	wantError(t, err, "is not a root key")
}

func TestContactIsOnHealthyHotDisksWhileTheServerRuns(t *testing.T) {
	cfg := trial(t, trialPath(t))
	unmounted, healthy := cfg.Hot.Disks[0], cfg.Hot.Disks[1]
	must(t, os.RemoveAll(unmounted))
	must(t, os.Mkdir(unmounted, 0o700))
	r := serve(t, cfg, nil)
	wantPrivate(t, filepath.Join(healthy, admin.ContactFile))

	if _, err := tryServe(t, cfg, nil); err == nil {
		t.Error("a second server started")
	}
	client, err := admin.Connect(t.Context(), cfg.Hot.Disks)
	must(t, err)
	_, err = client.Sleep(t.Context(), nil)
	must(t, err)
	_, err = client.Wake(t.Context(), nil)
	must(t, err)

	must(t, r.stop())
	wantEmpty(t, filepath.Join(healthy, admin.ContactFile))
	wantEmpty(t, filepath.Join(unmounted, "*"))
}

func TestStopDrainsAnUpload(t *testing.T) {
	cfg := trial(t, trialPath(t))
	r := serve(t, cfg, nil)
	must(t, r.client(t).MakeBucket(t.Context(), "photos", minio.MakeBucketOptions{}))
	host, access, secret := r.paste(t)

	body, feed := io.Pipe()
	req, err := http.NewRequest(http.MethodPut, "http://"+host+"/photos/late", body)
	must(t, err)
	req.ContentLength = 4
	req.Header.Set("X-Amz-Content-Sha256", "UNSIGNED-PAYLOAD")
	req = signer.SignV4(*req, access, secret, "", "us-east-1")
	req.Header.Set("Expect", "100-continue")
	var stopping sync.WaitGroup
	defer stopping.Wait()
	stopping.Go(func() {
		defer feed.Close()
		fmt.Fprint(feed, "la") // returns once the handler has asked for the body
		stopping.Go(func() { _ = r.stop() })
		for conn, err := net.Dial("tcp", host); err == nil; conn, err = net.Dial("tcp", host) {
			conn.Close()
		}
		fmt.Fprint(feed, "te")
	})
	resp, err := http.DefaultClient.Do(req)
	must(t, err)
	resp.Body.Close()
	must(t, r.stop())

	info, err := serve(t, cfg, nil).client(t).StatObject(t.Context(), "photos", "late", minio.StatObjectOptions{})
	if resp.StatusCode != http.StatusOK || err != nil || info.Size != 4 {
		t.Errorf("the upload got %s, and left %+v, %v", resp.Status, info, err)
	}
}

func TestMetricsCountS3Requests(t *testing.T) {
	cfg := trial(t, trialPath(t))
	r := serve(t, cfg, nil)
	must(t, r.client(t).MakeBucket(t.Context(), "photos", minio.MakeBucketOptions{}))
	text, err := os.ReadFile(filepath.Join(cfg.Hot.Disks[0], admin.ContactFile))
	must(t, err)
	var contact admin.Contact
	must(t, json.Unmarshal(text, &contact))
	_, access, secret := r.paste(t)
	resp, err := http.Get("http://" + access + ":" + secret + "@" + contact.Console + "/metrics")
	must(t, err)
	defer resp.Body.Close()
	if page, err := io.ReadAll(resp.Body); !strings.Contains(string(page), `torpor_s3_requests_total{code="200",operation="CreateBucket"} 1`) {
		t.Errorf("got %s, %v", page, err)
	}
}
