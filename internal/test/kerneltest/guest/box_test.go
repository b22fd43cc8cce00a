package guest

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/minio/minio-go/v7"
	"github.com/minio/minio-go/v7/pkg/credentials"

	"torpor/internal/admin"
)

const (
	address              = "127.0.0.1:9000"
	accessKey, secretKey = "test-access", "test-secret-key"
	bucket               = "things"
)

// box is a pool with one hot disk, one parity disk and no cache, and its server.
type box struct {
	t        *testing.T
	dir, hot string
	data     []string
	parity   string
	// as is who runs the commands, if not root.
	as     *syscall.SysProcAttr
	server *exec.Cmd
	s3     *minio.Core
	api    *admin.Client
}

// newBox returns a new pool with a running server and one empty bucket. The last cold disk is for parity.
func newBox(t *testing.T, hot string, cold ...string) *box {
	t.Helper()
	b := &box{t: t, dir: t.TempDir(), hot: hot, data: cold[:len(cold)-1], parity: cold[len(cold)-1]}
	t.Cleanup(func() {
		if b.server != nil {
			b.kill()
		}
		if log, _ := os.ReadFile(b.file("log")); t.Failed() {
			t.Logf("the server's log ends:\n%s", log[max(0, len(log)-4096):])
		}
	})
	b.configure("1h")
	b.run("init")
	b.start()
	var err error
	b.s3, err = minio.NewCore(address, &minio.Options{
		Creds: credentials.NewStaticV4(accessKey, secretKey, ""), Region: "us-east-1", MaxRetries: 1,
	})
	check(t, err)
	check(t, b.s3.MakeBucket(t.Context(), bucket, minio.MakeBucketOptions{}))
	return b
}

func (b *box) file(name string) string { return filepath.Join(b.dir, name) }

// configure writes the config for the next start.
func (b *box) configure(idleTimeout string) {
	write(b.t, b.file("torpor.toml"), fmt.Sprintf(`listen = %q
console = "127.0.0.1:0"
[hot]
disks = [%q]
cache_size = "0"
[[gear]]
data = ["%s"]
parity = [%q]
[power]
driver = "auto"
idle_timeout = %q
`, address, b.hot, strings.Join(b.data, `", "`), b.parity, idleTimeout))
}

func (b *box) command(args ...string) *exec.Cmd {
	cmd := exec.Command("torpor", append(args, "--config", b.file("torpor.toml"))...)
	cmd.Env = append(os.Environ(), "TORPOR_ACCESS_KEY="+accessKey, "TORPOR_SECRET_KEY="+secretKey)
	cmd.SysProcAttr = b.as
	return cmd
}

// run runs a command, which must succeed.
func (b *box) run(args ...string) []byte {
	b.t.Helper()
	var stderr strings.Builder
	cmd := b.command(args...)
	cmd.Stderr = &stderr
	out, err := cmd.Output()
	if err != nil {
		b.t.Fatalf("%q: %v\n%s%s", args, err, out, &stderr)
	}
	return out
}

// refused runs a command, which must fail and say why.
func (b *box) refused(why string, args ...string) {
	b.t.Helper()
	if out, err := b.command(args...).CombinedOutput(); err == nil || !strings.Contains(string(out), why) {
		b.t.Fatalf("%q: got %v and\n%s\nwant a failure with %q", args, err, out, why)
	}
}

func (b *box) start() {
	t := b.t
	t.Helper()
	log, err := os.Create(b.file("log"))
	check(t, err)
	defer log.Close()
	b.server = b.command("serve")
	b.server.Stdout, b.server.Stderr = log, log
	check(t, b.server.Start())
	eventually(t, "the server's greeting", func() bool { return strings.Contains(read(t, log.Name()), "aws s3 ls") })
	b.api, err = admin.Connect(t.Context(), []string{b.hot})
	check(t, err)
}

func (b *box) stop() {
	b.t.Helper()
	check(b.t, b.server.Process.Signal(syscall.SIGTERM))
	check(b.t, b.server.Wait())
}

func (b *box) kill() {
	_ = b.server.Process.Kill() // It may have ended already.
	_ = b.server.Wait()
}

// disk asks the admin API, since starting a command is slow under emulation.
func (b *box) disk(path string) admin.Disk {
	b.t.Helper()
	status, err := b.api.Status(b.t.Context())
	check(b.t, err)
	i := slices.IndexFunc(status.Disks, func(d admin.Disk) bool { return d.Path == path })
	if i < 0 {
		b.t.Fatalf("the status lacks %s: %+v", path, status.Disks)
	}
	return status.Disks[i]
}

func (b *box) wakes() (wakes []admin.Wake) {
	b.t.Helper()
	check(b.t, json.Unmarshal(b.run("wakes", "--json"), &wakes))
	return wakes
}

// content is what the object of that key holds.
func content(key string) []byte {
	var seed [32]byte
	copy(seed[:], key)
	data := make([]byte, 300_000)
	_, _ = rand.NewChaCha8(seed).Read(data)
	return data
}

// putCold stores an object, and moves it to the cold disks.
func (b *box) putCold(key string) {
	b.t.Helper()
	b.put(key)
	b.run("flush")
}

func (b *box) put(key string) {
	b.t.Helper()
	data := content(key)
	_, err := b.s3.PutObject(b.t.Context(), bucket, key, bytes.NewReader(data), int64(len(data)), "", "", minio.PutObjectOptions{})
	check(b.t, err)
}

// verify reads an object, which the page cache must not answer for.
func (b *box) verify(key string) {
	b.t.Helper()
	dropCaches(b.t)
	body, _, _, err := b.s3.GetObject(b.t.Context(), bucket, key, minio.GetObjectOptions{})
	check(b.t, err)
	defer body.Close()
	got, err := io.ReadAll(body)
	check(b.t, err)
	if !bytes.Equal(got, content(key)) {
		b.t.Fatalf("%s came back as %d other bytes", key, len(got))
	}
}
