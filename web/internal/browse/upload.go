package browse

import (
	"context"
	"io"
	"strconv"
	"strings"
	"unicode"

	"torpor/internal/access"
	"torpor/internal/admin"
	"torpor/internal/fault"
	"torpor/internal/objects"
)

// guard refuses to destroy an object unasked. The store consults it in the transaction, so a race can't get past it.
func guard(u admin.ObjectUpload) objects.Guard {
	if u.Overwrite {
		return objects.Guard{}
	}
	return objects.Guard{CheckRemoval: func(victim objects.Object) error {
		if victim.DeleteMarker {
			return nil
		}
		return errExists(u.Key)
	}}
}

func errExists(key string) error {
	return fault.Precondition.Errorf("%q exists already, and the bucket would not keep its old version", key)
}

func metadata(u admin.ObjectUpload) (objects.Metadata, error) {
	if strings.ContainsFunc(u.ContentType, unicode.IsControl) {
		return objects.Metadata{}, fault.Invalid.Errorf("the content type %q has a control character", u.ContentType)
	}
	m := objects.Metadata{ContentType: u.ContentType}
	if !u.Date.IsZero() {
		m.User = map[string]string{"mtime": strconv.FormatFloat(float64(u.Date.UnixMilli())/1000, 'f', -1, 64)}
	}
	return m, nil
}

func uploadRef(u admin.ObjectUpload) objects.UploadRef {
	return objects.UploadRef{Bucket: u.Bucket, Key: u.Key, ID: u.ID}
}

// Put stores an object of size bytes.
func (b *Browser) Put(ctx context.Context, u admin.ObjectUpload, body io.Reader, size int64) (admin.ObjectWritten, error) {
	m, err := metadata(u)
	if err != nil {
		return admin.ObjectWritten{}, err
	}
	o, err := b.Session.Put(ctx, u.Bucket, u.Key, objects.WriteOptions{Metadata: m, Guard: guard(u)}, objects.ACLRequest{}, objects.Body{Reader: body, Size: size})
	return admin.ObjectWritten{ETag: o.ETag}, err
}

// AddFolder stores the empty object by which S3's clients know an empty folder.
func (b *Browser) AddFolder(ctx context.Context, f admin.NewFolder) (admin.ObjectName, error) {
	name := strings.Trim(f.Name, "/")
	folder := admin.ObjectName{Bucket: f.Bucket, Key: f.Prefix + name + "/"}
	key := f.Prefix
	for part := range strings.SplitSeq(name, "/") {
		if err := checkName(part); err != nil {
			return folder, err
		}
		// In a share, the folder would hide the file.
		if found, err := b.Session.Files().Lookup(f.Bucket, key+part); err == nil && !isFolder(found.Key) {
			return folder, fault.Conflict.Errorf("there is already a file named %q", part)
		}
		key += part + "/"
	}
	listing, err := b.Session.List(f.Bucket, objects.Query{Prefix: folder.Key, Max: 1})
	if err != nil {
		return folder, err
	}
	if len(listing.Objects) > 0 {
		return folder, fault.Conflict.Errorf("there is already a folder named %q", name)
	}
	_, err = b.Put(ctx, admin.ObjectUpload{Bucket: f.Bucket, Key: folder.Key}, strings.NewReader(""), 0)
	return folder, err
}

// StartUpload begins a multipart upload, and returns it with its ID. Given the Size, it makes sure of room within the quota.
func (b *Browser) StartUpload(u admin.ObjectUpload) (admin.ObjectUpload, error) {
	m, err := metadata(u)
	if err != nil {
		return u, err
	}
	bucket, err := b.Session.Bucket(u.Bucket)
	if err != nil {
		return u, err
	}
	// The completion's guard decides. This spares the sending of parts that it would refuse.
	if !u.Overwrite && bucket.Versioning != objects.VersioningEnabled {
		if _, err := b.Session.Stat(access.GetObject, objects.ObjectRef{Bucket: u.Bucket, Key: u.Key, VersionID: objects.NullVersion}); err == nil {
			return u, errExists(u.Key)
		}
	}
	if bucket.Quota > 0 && u.Size > 0 {
		if err := b.makeRoom(u); err != nil {
			return u, err
		}
	}
	upload, err := b.Session.CreateUpload(u.Bucket, u.Key, objects.UploadOptions{Metadata: m}, objects.ACLRequest{})
	u.ID = upload.ID
	return u, err
}

// PutPart stores a part of size bytes. The first has the number 1.
func (b *Browser) PutPart(ctx context.Context, u admin.ObjectUpload, number int, body io.Reader, size int64) (admin.ObjectWritten, error) {
	part, err := b.Session.PutPart(ctx, uploadRef(u), number, objects.Body{Reader: body, Size: size})
	return admin.ObjectWritten{ETag: part.ETag}, err
}

// CompleteUpload makes the object. It may be repeated.
func (b *Browser) CompleteUpload(u admin.ObjectUpload) (admin.ObjectWritten, error) {
	completion := objects.Completion{Size: &u.Size, Guard: guard(u)}
	for i, etag := range u.ETags {
		completion.Parts = append(completion.Parts, objects.CompletedPart{Number: i + 1, ETag: etag})
	}
	o, err := b.Session.Complete(uploadRef(u), completion)
	return admin.ObjectWritten{ETag: o.ETag}, err
}

// AbortUpload frees an upload's parts.
func (b *Browser) AbortUpload(u admin.ObjectUpload) (admin.ObjectUpload, error) {
	ref := uploadRef(u)
	ref.Check = func(found objects.Upload) error {
		if !b.oversees(found) {
			return fault.Denied.Errorf("somebody else began this upload: ask them or an admin to discard it")
		}
		return nil
	}
	return u, b.Session.Abort(ref)
}
