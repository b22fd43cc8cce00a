package e2e

import (
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
	"time"

	"github.com/minio/minio-go/v7"

	"torpor/internal/remote"
)

// minioServer is a real MinIO with one drive. It keeps its data and its port from one start to the next.
type minioServer struct {
	t            *testing.T
	dir, address string
	// store has its URL and its root key, and client uses them.
	store  remote.Store
	client *minio.Client

	cmd    *exec.Cmd
	exited chan struct{}
}

// newMinIO returns a running MinIO with no buckets.
func newMinIO(t *testing.T) *minioServer {
	t.Helper()
	needPrograms(t, "minio")
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	check(t, err)
	m := &minioServer{t: t, dir: t.TempDir(), address: listener.Addr().String()}
	check(t, listener.Close())
	m.store = remote.Store{Endpoint: "http://" + m.address, AccessKey: "minio-access", SecretKey: "minio/secret+key"}
	conn, err := m.store.Connect()
	check(t, err)
	m.client = conn.Client
	t.Cleanup(m.stop)
	m.start()
	return m
}

// env gives a command this store's key.
func (m *minioServer) env() []string {
	return []string{"TORPOR_REMOTE_ACCESS_KEY=" + m.store.AccessKey, "TORPOR_REMOTE_SECRET_KEY=" + m.store.SecretKey}
}

// start returns when it serves S3.
func (m *minioServer) start() {
	t := m.t
	t.Helper()
	log, err := os.Create(filepath.Join(m.dir, "log"))
	check(t, err)
	defer log.Close()
	cmd := command([]string{
		"HOME=" + m.dir, "MINIO_ROOT_USER=" + m.store.AccessKey, "MINIO_ROOT_PASSWORD=" + m.store.SecretKey,
		"MINIO_BROWSER=off", "MINIO_UPDATE=off", "MINIO_CALLHOME_ENABLE=off",
		"MINIO_CI_CD=on", // Without it, a drive on the root filesystem is refused.
	}, "minio", "server", "--quiet", "--address", m.address, filepath.Join(m.dir, "drive"))
	cmd.Stdout, cmd.Stderr = log, log
	check(t, cmd.Start())
	exited := make(chan struct{})
	go func() {
		_ = cmd.Wait() // It only ever ends by being killed, or else start reports its log.
		close(exited)
	}()
	m.cmd, m.exited = cmd, exited

	probe := &http.Client{Timeout: patience, Transport: &http.Transport{DisableKeepAlives: true}}
	eventually(t, "MinIO to serve", 20*time.Millisecond, func() bool {
		select {
		case <-exited:
			text, _ := os.ReadFile(log.Name())
			t.Fatalf("MinIO did not start:\n%s", text)
		default:
		}
		resp, err := probe.Get(m.store.Endpoint + "/minio/health/cluster")
		return err == nil && resp.Body.Close() == nil && resp.StatusCode == http.StatusOK
	})
}

// stop is kill -9.
func (m *minioServer) stop() {
	if m.cmd != nil {
		_ = m.cmd.Process.Kill() // It may have ended already.
		<-m.exited
	}
}
