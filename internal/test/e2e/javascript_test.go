package e2e

import (
	"os/exec"
	"path/filepath"
	"testing"
)

// installedWith finds a pattern under the prefix that a program is installed in.
func installedWith(t *testing.T, program, pattern string) string {
	t.Helper()
	needPrograms(t, program)
	path, err := exec.LookPath(program)
	check(t, err)
	pattern = filepath.Join(path, "../..", pattern)
	found, err := filepath.Glob(pattern)
	check(t, err)
	if len(found) == 0 {
		lacking(t, pattern)
	}
	return found[0]
}

func TestJavaScriptSDK(t *testing.T) {
	t.Parallel()
	slow(t)
	modules := filepath.Dir(filepath.Dir(installedWith(t, "node", "node_modules/@aws-sdk/client-s3")))
	script, err := filepath.Abs("testdata/sdk.js")
	check(t, err)
	b, body := newBox(t, setup{}), content{1, 6 * mib}
	writeFile(t, filepath.Join(b.dir, "body"), body.reader())
	output(t, b.client([]string{"NODE_PATH=" + modules, "AWS_REGION=us-east-1"}, "node", script, b.server.s3URL, bucket, "body"))

	for _, key := range []string{"buffer", "stream", "stream in parts", "copy", "link", "links to parts"} {
		check(t, b.model.write(key, body, nil))
	}
	b.wantParts("stream in parts")
	b.settle()
	check(t, b.verify())
}
