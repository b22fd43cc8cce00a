package browse

import (
	"errors"

	"torpor/internal/admin"
	"torpor/internal/objects"
)

const maxUnfinished = 100

// oversees reports whether the caller may see and discard an upload.
func (b *Browser) oversees(u objects.Upload) bool {
	return b.Session.Key.Scope.Admin || u.Initiator == b.Session.Key.User
}

// eachUpload visits the uploads that the caller oversees, by key, until visit returns false.
func (b *Browser) eachUpload(bucket, prefix string, visit func(objects.Upload) (bool, error)) error {
	query, afterID := objects.Query{Prefix: prefix, Max: objects.MaxPage}, ""
	for {
		page, err := b.Session.ListUploads(bucket, query, afterID)
		if err != nil {
			return explainBucket(bucket, err)
		}
		for _, u := range page.Uploads {
			if !b.oversees(u) {
				continue
			}
			// An upload may have ended since it was listed.
			if more, err := visit(u); !errors.Is(err, objects.ErrNoSuchUpload) && (err != nil || !more) {
				return err
			}
		}
		if !page.Truncated {
			return nil
		}
		query.After, afterID = page.NextKey, page.NextID
	}
}

// Unfinished lists the uploads that take space and have made no file.
func (b *Browser) Unfinished(bucket string) (admin.UnfinishedUploads, error) {
	list := admin.UnfinishedUploads{Bucket: bucket, Uploads: []admin.UnfinishedUpload{}}
	err := b.eachUpload(bucket, "", func(u objects.Upload) (bool, error) {
		if list.More = len(list.Uploads) == maxUnfinished; list.More {
			return false, nil
		}
		described, err := b.describeUpload(bucket, u)
		if err == nil {
			list.Uploads = append(list.Uploads, described)
		}
		return true, err
	})
	return list, err
}

func (b *Browser) describeUpload(bucket string, u objects.Upload) (admin.UnfinishedUpload, error) {
	described := admin.UnfinishedUpload{Key: u.Key, ID: u.ID, User: u.Initiator, Written: u.Created.UTC()}
	for after := 0; ; {
		page, err := b.Session.ListParts(objects.UploadRef{Bucket: bucket, Key: u.Key, ID: u.ID}, after, objects.MaxPage)
		for _, part := range page.Parts {
			if described.Bytes += part.Size; part.Modified.After(described.Written) {
				described.Written = part.Modified.UTC()
			}
		}
		if err != nil || !page.Truncated {
			return described, err
		}
		after = page.Next
	}
}

// DiscardUploads aborts all that Unfinished would list, however many.
func (b *Browser) DiscardUploads(name admin.BucketName) (admin.BucketName, error) {
	return name, b.eachUpload(name.Bucket, "", func(u objects.Upload) (bool, error) {
		return true, b.Session.Abort(objects.UploadRef{Bucket: name.Bucket, Key: u.Key, ID: u.ID})
	})
}

// makeRoom refuses an upload that the quota would stop midway. If only the caller's own earlier tries
// at the same file are in its way, it discards those: a browser can resume none.
func (b *Browser) makeRoom(wish admin.ObjectUpload) error {
	refusal := b.Box.CheckRoom(wish.Bucket, wish.Size)
	if !errors.Is(refusal, objects.ErrQuota) {
		return refusal
	}
	var tries []objects.UploadRef
	needed := wish.Size
	err := b.eachUpload(wish.Bucket, wish.Key, func(u objects.Upload) (bool, error) {
		if u.Key != wish.Key || u.Initiator != b.Session.Key.User {
			return u.Key == wish.Key, nil
		}
		described, err := b.describeUpload(wish.Bucket, u)
		tries, needed = append(tries, objects.UploadRef{Bucket: wish.Bucket, Key: u.Key, ID: u.ID}), needed-described.Bytes
		return true, err
	})
	if err != nil {
		return err
	}
	if b.Box.CheckRoom(wish.Bucket, needed) != nil {
		return refusal
	}
	for _, try := range tries {
		if err := b.Session.Abort(try); err != nil && !errors.Is(err, objects.ErrNoSuchUpload) {
			return err
		}
	}
	return nil
}
