package e2e

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/config"
	"github.com/aws/aws-sdk-go-v2/credentials"
	"github.com/aws/aws-sdk-go-v2/feature/ec2/imds"
	"github.com/aws/aws-sdk-go-v2/feature/s3/transfermanager"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/minio/minio-go/v7"
	miniocredentials "github.com/minio/minio-go/v7/pkg/credentials"
)

// library syncs by the aws CLI's rule: it sends a file that is newer than its object, or of another size.
type library struct {
	t        *testing.T
	list     func() map[string]listed
	upload   func(key, path string)
	download func(key, path string)
}

type listed struct {
	size     int64
	modified time.Time
}

func (l library) up(dir string) (sent int) {
	objects := l.list()
	for key := range fingerprints(l.t, dir) {
		path := filepath.Join(dir, key)
		file, err := os.Stat(path)
		check(l.t, err)
		if object, ok := objects[key]; !ok || object.size != file.Size() || file.ModTime().After(object.modified) {
			l.upload(key, path)
			sent++
		}
	}
	return sent
}

func (l library) down(dir string) {
	for key := range l.list() {
		l.download(key, filepath.Join(dir, key))
	}
}

func newSDK(b *box) syncer {
	t, ctx := b.t, b.t.Context()
	cfg, err := config.LoadDefaultConfig(ctx,
		config.WithRegion("us-east-1"), config.WithCredentialsProvider(credentials.NewStaticCredentialsProvider(b.access, b.secret, "")),
		config.WithSharedConfigFiles([]string{}), config.WithSharedCredentialsFiles([]string{}), config.WithEC2IMDSClientEnableState(imds.ClientDisabled))
	check(t, err)
	client := s3.NewFromConfig(cfg, func(o *s3.Options) { o.BaseEndpoint = &b.server.s3URL })
	manager := transfermanager.New(client)
	return library{
		t: t,
		list: func() map[string]listed {
			objects := map[string]listed{}
			for pages := s3.NewListObjectsV2Paginator(client, &s3.ListObjectsV2Input{Bucket: new(bucket)}); pages.HasMorePages(); {
				page, err := pages.NextPage(ctx)
				check(t, err)
				for _, object := range page.Contents {
					objects[*object.Key] = listed{*object.Size, *object.LastModified}
				}
			}
			return objects
		},
		upload: func(key, path string) {
			f, err := os.Open(path)
			check(t, err)
			defer f.Close()
			_, err = manager.UploadObject(ctx, &transfermanager.UploadObjectInput{Bucket: new(bucket), Key: &key, Body: f})
			check(t, err)
		},
		download: func(key, path string) {
			object, err := manager.GetObject(ctx, &transfermanager.GetObjectInput{Bucket: new(bucket), Key: &key})
			check(t, err)
			writeFile(t, path, object.Body)
		},
	}
}

func newMinio(b *box) syncer {
	t, ctx := b.t, b.t.Context()
	client, err := minio.New(strings.TrimPrefix(b.server.s3URL, "http://"), &minio.Options{Creds: miniocredentials.NewStaticV4(b.access, b.secret, "")})
	check(t, err)
	return library{
		t: t,
		list: func() map[string]listed {
			objects := map[string]listed{}
			for object := range client.ListObjectsIter(ctx, bucket, minio.ListObjectsOptions{Recursive: true}) {
				check(t, object.Err)
				objects[object.Key] = listed{object.Size, object.LastModified}
			}
			return objects
		},
		upload: func(key, path string) {
			_, err := client.FPutObject(ctx, bucket, key, path, minio.PutObjectOptions{})
			check(t, err)
		},
		download: func(key, path string) { check(t, client.FGetObject(ctx, bucket, key, path, minio.GetObjectOptions{})) },
	}
}
