package e2e

import (
	"fmt"
	"path/filepath"
	"strings"
)

type s3cmd struct{ *box }

func newS3cmd(b *box) syncer {
	needPrograms(b.t, "s3cmd")
	host := strings.TrimPrefix(b.server.s3URL, "http://")
	writeFile(b.t, filepath.Join(b.dir, ".s3cfg"), strings.NewReader(fmt.Sprintf(`[default]
host_base = %[1]s
host_bucket = %[1]s
use_https = False
access_key = %s
secret_key = %s
`, host, b.access, b.secret)))
	return s3cmd{b}
}

func (c s3cmd) sync(from, to string) string {
	return output(c.t, c.client(nil, "s3cmd", "sync", from+"/", to+"/"))
}

func (c s3cmd) up(dir string) int { return strings.Count(c.sync(dir, "s3://"+bucket), "upload: ") }
func (c s3cmd) down(dir string)   { c.sync("s3://"+bucket, dir) }

type boto3 struct{ *box }

func newBoto3(b *box) syncer {
	needPrograms(b.t, "python3")
	if command(nil, "python3", "-c", "import boto3").Run() != nil {
		lacking(b.t, "a python3 with boto3 on the PATH")
	}
	return boto3{b}
}

func (c boto3) sync(direction, dir string) string {
	script, err := filepath.Abs("testdata/sync.py")
	check(c.t, err)
	return output(c.t, c.client(nil, "python3", script, c.server.s3URL, bucket, direction, dir))
}

func (c boto3) up(dir string) int { return strings.Count(c.sync("up", dir), "upload: ") }
func (c boto3) down(dir string)   { c.sync("down", dir) }
