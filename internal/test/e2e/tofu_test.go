package e2e

import (
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/s3/types"
)

// startProvider returns the variable that leads OpenTofu to a running provider. That needs no registry. Left to itself,
// OpenTofu starts the provider's 1.3 GB several times in each command, and gives up if a busy machine takes a minute.
func (b *box) startProvider(program string, env []string) string {
	t := b.t
	t.Helper()
	said, err := os.Create(filepath.Join(b.dir, "provider.out"))
	check(t, err)
	defer said.Close()
	cmd := b.client(append(env, "TMPDIR="+os.TempDir(), "TF_LOG_SDK=off", "TF_LOG_PROVIDER=off"), program, "-debug")
	cmd.Stdout = said
	check(t, cmd.Start())
	t.Cleanup(func() { _, _ = cmd.Process.Kill(), cmd.Wait() })
	address := regexp.MustCompile(`TF_REATTACH_PROVIDERS='\{"[^"]+":(.*)\}'`)
	eventually(t, "the provider's address", 50*time.Millisecond, func() bool { return address.MatchString(b.read(said.Name())) })
	return fmt.Sprintf(`TF_REATTACH_PROVIDERS={"hashicorp/aws":%s}`, b.find(address.String(), b.read(said.Name())))
}

func TestOpenTofu(t *testing.T) {
	if os.Getenv("TORPOR_TEST_TOFU") == "" {
		t.Skip(`run "make test-tofu": the provider is 1.3 GB, and polls a new lifecycle for a minute`)
	}
	provider := installedWith(t, "tofu", "plugins/*/hashicorp/aws/*/*/terraform-provider-aws*")
	b := newBox(t, setup{})
	writeFile(t, filepath.Join(b.dir, "bucket.tf"), strings.NewReader(b.read("testdata/bucket.tf")))
	// Go sends to the proxy whatever is not for loopback.
	proxy := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		t.Errorf("OpenTofu asked for another host: %s %s", r.Method, r.RequestURI)
		w.WriteHeader(http.StatusForbidden)
	}))
	defer proxy.Close()
	env := []string{"CHECKPOINT_DISABLE=1", "HTTP_PROXY=" + proxy.URL, "HTTPS_PROXY=" + proxy.URL}
	env = append(env, b.startProvider(provider, env))
	tofu := func(args ...string) {
		t.Helper()
		args = append(args, "-no-color", "-input=false", "-var", "endpoint="+b.server.s3URL)
		outputWithin(t, 3*patience, b.client(env, "tofu", args...))
	}

	tofu("apply", "-auto-approve")
	page, err := b.s3.HeadObject(t.Context(), &s3.HeadObjectInput{Bucket: new("site"), Key: new("public/index.html")})
	check(t, err)
	if page.VersionId == nil || page.ServerSideEncryption != types.ServerSideEncryptionAes256 {
		t.Errorf("the object should have a version and be encrypted: %+v", page)
	}
	b.settle()
	b.restart()

	tofu("plan", "-detailed-exitcode") // It fails if there is anything to change.
	b.wantAsleep("a plan")

	tofu("destroy", "-auto-approve")
	_, err = b.s3.HeadBucket(t.Context(), &s3.HeadBucketInput{Bucket: new("site")})
	if _, gone := errors.AsType[*types.NotFound](err); !gone {
		t.Errorf("after destroy, asking for the bucket gives %v", err)
	}
}
