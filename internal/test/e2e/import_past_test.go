package e2e

import (
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/minio/minio-go/v7"

	"torpor/internal/remote"
)

func TestAShareComesBackFromItsTargetAsItWas(t *testing.T) {
	t.Parallel()
	for name, start := range map[string]func(*testing.T) (target, key remote.Store){
		"MinIO": func(t *testing.T) (target, key remote.Store) {
			m := newMinIO(t)
			return m.store, m.store
		},
		"Torpor": func(t *testing.T) (target, key remote.Store) {
			b := newBox(t, setup{})
			b.run("key", "add", "sender", "--bucket", "copy/home", "--no-delete", "--access-key", "sender-access", "--secret-key", "sender-secret")
			return remote.Store{Endpoint: b.server.s3URL, AccessKey: b.access, SecretKey: b.secret}, remote.Store{AccessKey: "sender-access", SecretKey: "sender-secret"}
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			target, key := start(t)
			comeBack(t, newMountedBox(t, setup{}), target, key)
		})
	}
}

func comeBack(t *testing.T, b mountedBox, target, key remote.Store) {
	conn, err := target.Connect()
	check(t, err)
	defer conn.Close()
	check(t, conn.MakeBucket(t.Context(), "copy", minio.MakeBucketOptions{}))
	b.env = append(b.env, "TORPOR_REMOTE_ACCESS_KEY="+key.AccessKey, "TORPOR_REMOTE_SECRET_KEY="+key.SecretKey)
	add := []string{"replicate", "add", bucket, "copy/home", "--endpoint", target.Endpoint}
	b.refused(add, "keeps no versions", "--allow-unversioned")
	b.refused([]string{"import", "--endpoint", target.Endpoint, "copy/home/", "--at", "now"}, "keeps no versions")
	check(t, conn.EnableVersioning(t.Context(), "copy"))
	b.run(add...)

	// Folders' times are left out, since MinIO keeps only their last.
	const describe = `(find . -mindepth 1 -type d -printf '%p %m %U\n'; find . ! -type d -printf '%p %y %m %U:%G %T@ %l\n'; find . -type f -exec md5sum {} +) | sort`
	type moment struct{ at, tree string }
	var moments []moment
	for _, script := range []string{
		`mkdir -p old/deep empty; echo 1 >old/deep/a; echo 2 >'old/b +ü'; echo 3 >draft; echo 4 >junk; ln -s old/deep/a link
		chmod 700 old/deep; chown 7:8 draft; touch -d '2001-02-03 04:05:06.789' draft`,
		`mv old new; mv draft final; rm junk; chmod 751 new/deep/a; ln -sfn new/deep/a link`,
		`mv final draft; echo garbage >new/deep/a; rm 'new/b +ü'`,
	} {
		b.shell(script)
		b.run("replicate", "wait", bucket, "--wake")
		// A store may date versions by the second, and a mark may be a second late.
		at := time.Now().Add(time.Second)
		moments = append(moments, moment{at.Format(time.RFC3339Nano), b.shell(describe)})
		time.Sleep(time.Until(at.Truncate(time.Second).Add(time.Second)))
	}
	for i, m := range moments {
		back := "back" + strings.Repeat("x", i)
		b.run("import", "--endpoint", target.Endpoint, "copy/home/", back, "--at", m.at)
		b.run("share", "add", back)
		if got := b.shell("cd " + filepath.Join(filepath.Dir(b.share), back) + "; " + describe); got != m.tree {
			t.Errorf("step %d comes back as\n%s\nwant\n%s", i, got, m.tree)
		}
	}
	b.run("import", "--endpoint", target.Endpoint, "copy/home/", "all")
	_, err = b.s3.CreateBucket(t.Context(), &s3.CreateBucketInput{Bucket: new("plain")})
	check(t, err)
	for name, want := range map[string]bool{"all": true, "plain": false} {
		_, err := b.s3.PutObject(t.Context(), &s3.PutObjectInput{Bucket: &name, Key: new("a"), Body: strings.NewReader("a")})
		check(t, err)
		_, err = b.s3.DeleteObject(t.Context(), &s3.DeleteObjectInput{Bucket: &name, Key: new("a")})
		check(t, err)
		if list := b.run("snapshot", "list", name, "--json"); strings.Contains(list, `"name"`) != want {
			t.Errorf("after a deletion, %s has the snapshots %v", name, list)
		}
	}
	b.run("share", "add", "all")
	b.shell("cd " + filepath.Join(filepath.Dir(b.share), "all") + "; test -f junk -a -f final -a -L link")
}
