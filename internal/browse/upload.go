package browse

import (
	"context"
	"io"
	"net/http"
	"strings"
	"unicode"

	"torpor/internal/admin"
	"torpor/internal/store"
)

// guard refuses to destroy an object unasked. The store consults it in the transaction, so a race can't get past it.
func guard(u admin.ObjectUpload) store.Guard {
	if u.Overwrite {
		return store.Guard{}
	}
	return store.Guard{CheckRemoval: func(victim store.Object) error {
		if victim.DeleteMarker {
			return nil
		}
		return errExists(u.Key)
	}}
}

func errExists(key string) error {
	return refuse(http.StatusPreconditionFailed, "%q exists already, and the bucket would not keep its old version", key)
}

func metadata(u admin.ObjectUpload) (store.Metadata, error) {
	if strings.ContainsFunc(u.ContentType, unicode.IsControl) {
		return store.Metadata{}, refuse(http.StatusBadRequest, "the content type %q has a control character", u.ContentType)
	}
	return store.Metadata{ContentType: u.ContentType}, nil
}

func uploadRef(u admin.ObjectUpload) store.UploadRef {
	return store.UploadRef{Bucket: u.Bucket, Key: u.Key, ID: u.ID}
}

// Put stores an object of size bytes.
func (b *Browser) Put(ctx context.Context, u admin.ObjectUpload, body io.Reader, size int64) (admin.ObjectWritten, error) {
	m, err := metadata(u)
	if err != nil {
		return admin.ObjectWritten{}, err
	}
	o, err := b.Store.PutObject(ctx, u.Bucket, u.Key, store.WriteOptions{Metadata: m, Guard: guard(u)}, store.Body{Reader: body, Size: size})
	return admin.ObjectWritten{ETag: o.ETag}, explain(err)
}

// AddFolder stores the empty object by which S3's clients know an empty folder.
func (b *Browser) AddFolder(ctx context.Context, f admin.NewFolder) (admin.ObjectName, error) {
	name := strings.Trim(f.Name, "/")
	folder := admin.ObjectName{Bucket: f.Bucket, Key: f.Prefix + name + "/"}
	if name == "" {
		return folder, refuse(http.StatusBadRequest, "give the folder a name")
	}
	listing, err := b.Store.List(f.Bucket, store.Query{Prefix: folder.Key, Max: 1})
	if err != nil {
		return folder, explain(err)
	}
	if len(listing.Objects) > 0 {
		return folder, refuse(http.StatusConflict, "there is already a folder named %q", name)
	}
	_, err = b.Put(ctx, admin.ObjectUpload{Bucket: f.Bucket, Key: folder.Key}, strings.NewReader(""), 0)
	return folder, err
}

// StartUpload begins a multipart upload, and returns it with its ID.
func (b *Browser) StartUpload(u admin.ObjectUpload) (admin.ObjectUpload, error) {
	m, err := metadata(u)
	if err != nil {
		return u, err
	}
	bucket, err := b.Store.Bucket(u.Bucket)
	if err != nil {
		return u, explain(err)
	}
	// The completion's guard decides. This spares the sending of parts that it would refuse.
	if !u.Overwrite && bucket.Versioning != store.VersioningEnabled {
		if _, err := b.Store.Stat(store.ObjectRef{Bucket: u.Bucket, Key: u.Key, VersionID: store.NullVersion}); err == nil {
			return u, errExists(u.Key)
		}
	}
	upload, err := b.Store.CreateUpload(u.Bucket, u.Key, store.UploadOptions{BucketID: bucket.ID, Initiator: bucket.Owner, Metadata: m})
	u.ID = upload.ID
	return u, explain(err)
}

// PutPart stores a part of size bytes. The first has the number 1.
func (b *Browser) PutPart(ctx context.Context, u admin.ObjectUpload, number int, body io.Reader, size int64) (admin.ObjectWritten, error) {
	part, err := b.Store.PutPart(ctx, uploadRef(u), number, store.Body{Reader: body, Size: size})
	return admin.ObjectWritten{ETag: part.ETag}, explain(err)
}

// CompleteUpload makes the object. It may be repeated.
func (b *Browser) CompleteUpload(u admin.ObjectUpload) (admin.ObjectWritten, error) {
	completion := store.Completion{Size: &u.Size, Guard: guard(u)}
	for i, etag := range u.ETags {
		completion.Parts = append(completion.Parts, store.CompletedPart{Number: i + 1, ETag: etag})
	}
	o, err := b.Store.Complete(uploadRef(u), completion)
	return admin.ObjectWritten{ETag: o.ETag}, explain(err)
}

// AbortUpload frees an upload's parts.
func (b *Browser) AbortUpload(u admin.ObjectUpload) (admin.ObjectUpload, error) {
	return u, explain(b.Store.Abort(uploadRef(u)))
}
