package importer

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"path"
	"slices"
	"strings"

	"github.com/minio/minio-go/v7"
)

const (
	// maxName is Linux's limit on one name in a path. NTFS and exFAT allow as many characters.
	maxName = 255
	// snapshotsDir is where a share shows its snapshots.
	snapshotsDir = ".snapshots"
)

// checkShown refuses a key that S3 takes, but that a share would not show, or that would hide a file there.
// To someone who has no other copy, such a file is lost.
func (t *transfer) checkShown(ctx context.Context) error {
	if t.Move == nil && !slices.Contains(t.Shares, t.Bucket) {
		return nil
	}
	for i, name := range strings.Split(strings.TrimSuffix(t.key, "/"), "/") {
		switch {
		case name == "" || name == "." || name == "..":
			return fmt.Errorf(`no share can show the folder %q: write it without ".", ".." or two slashes in a row`, t.Prefix)
		case len(name) > maxName:
			return fmt.Errorf("a name in its path has %d bytes, and a share can show %d: shorten it", len(name), maxName)
		case i == 0 && name == snapshotsDir:
			return errors.New(`a share has its own snapshots under the name ".snapshots": rename that, if you want what is in it`)
		}
	}
	return t.retry(ctx, func() error {
		folder, name := path.Split(t.key)
		if err := t.checkFolder(ctx, folder); err != nil || name == "" {
			return err
		}
		for inside := range t.torpor.ListObjectsIter(ctx, t.Bucket, minio.ListObjectsOptions{Prefix: t.key + "/", Recursive: true, MaxKeys: 1}) {
			if inside.Err == nil {
				return errors.New("Torpor has a folder of that name, which would hide this file: rename one of them")
			} else if status(inside.Err) != http.StatusNotFound { // A dry run makes no bucket.
				return fromTorpor(inside.Err)
			}
		}
		return nil
	})
}

// checkFolder fails if Torpor has a file with the name of the folder, or of one above it.
func (t *transfer) checkFolder(ctx context.Context, folder string) error {
	var checked string
	if last := t.checkedFolder.Load(); last != nil {
		checked = *last
	}
	for end := range len(folder) {
		if folder[end] != '/' || strings.HasPrefix(checked, t.Bucket+"/"+folder[:end+1]) {
			continue
		}
		head := t.request(http.MethodHead)
		head.Key = folder[:end]
		if _, err := t.torpor.Call(ctx, head, nil); err == nil {
			return fmt.Errorf("Torpor has a file %q, which the folder of that name would hide: rename one of them", head.Key)
		} else if status(err) != http.StatusNotFound {
			return fromTorpor(err)
		}
	}
	t.checkedFolder.Store(new(t.Bucket + "/" + folder))
	return nil
}
