package account

import (
	"cmp"
	"slices"
	"strings"

	"golang.org/x/text/unicode/norm"

	"torpor/internal/access"
	"torpor/internal/fault"
	"torpor/internal/store"
)

// A Share is a bucket that the file doors serve.
type Share struct {
	// Name is what people see. Given only one of the two, SetShare finds or chooses the other.
	Name, Bucket string
	// Write and Read are users' names. Shares and SetShare return them sorted, and none in both.
	Write, Read []string
	TimeMachine bool
	// Limit is the bucket's quota in bytes, which is also Time Machine's size limit. 0 is none, and leaves the quota alone in SetShare.
	Limit int64
}

// Shares lists all shares, by name.
func (u *Users) Shares() (shares []Share, err error) {
	buckets, err := u.store.Buckets()
	for _, b := range buckets {
		if !b.IsShared() {
			continue
		}
		share, err := shareOf(&b)
		if err != nil {
			return nil, err
		}
		shares = append(shares, share)
	}
	slices.SortFunc(shares, func(a, b Share) int {
		return strings.Compare(access.FoldShareName(a.Name), access.FoldShareName(b.Name))
	})
	return shares, err
}

// shareOf gives a bucket that is not shared no users.
func shareOf(b *store.Bucket) (Share, error) {
	rights, err := b.Share()
	rights = cmp.Or(rights, &access.Share{})
	return Share{b.ShareName(), b.Name, rights.Write, rights.Read, rights.TimeMachine, b.Quota}, err
}

// SetShare shares a bucket, which it makes if need be, or sets its rights anew. A user in both lists may write.
// A share that is given both a name and a bucket is renamed, if it had another name.
func (u *Users) SetShare(share Share) (Share, error) {
	u.names.mu.Lock()
	defer u.names.mu.Unlock()
	all, err := u.store.Buckets()
	if err != nil {
		return Share{}, err
	}
	share.Name, share.Bucket = bucketList(all).complete(share.Name, share.Bucket)
	if share, err = u.checkShare(all, share); err != nil {
		return Share{}, err
	}
	was, folder := bucketList(all).bucket(share.Bucket), ""
	// An import that found the bucket by its old name must find it still.
	if was != nil && was.ShareName() != share.Name && bucketList(all).homeOf(was.ShareName()) == was {
		folder = was.ShareName()
	}
	return u.saveShare(share, was, folder)
}

// BucketFor returns the bucket that SetShare would use, which need not exist.
func (u *Users) BucketFor(share Share) (string, error) {
	all, err := u.store.Buckets()
	_, bucket := bucketList(all).complete(share.Name, share.Bucket)
	return bucket, err
}

// complete returns a share's name and bucket, from either.
func (l bucketList) complete(name, bucket string) (string, string) {
	word := norm.NFC.String(cmp.Or(name, bucket))
	if name != "" && bucket != "" {
		return word, bucket
	} else if b := l.meant(word); b != nil {
		return b.ShareName(), b.Name
	}
	return word, l.freeBucket(word)
}

// checkShare returns the share as it would be stored.
func (u *Users) checkShare(all bucketList, share Share) (_ Share, err error) {
	switch err := all.checkName(share.Name, share.Bucket); {
	case err != nil:
		return Share{}, err
	case !store.IsBucketName(share.Bucket):
		return Share{}, fault.Conflict.Errorf("%q can't be a share's bucket: %w", share.Bucket, store.ErrInvalidBucketName)
	case share.Limit < 0:
		return Share{}, fault.Conflict.Errorf("a share's limit can't be negative")
	case share.TimeMachine && strings.Contains(share.Name, ","):
		return Share{}, fault.Conflict.Errorf("Macs would not find %q as a disk for Time Machine: choose a name without a comma", share.Name)
	}
	if share.Write, err = u.spell(share.Write); err != nil {
		return Share{}, err
	}
	if share.Read, err = u.spell(share.Read); err != nil {
		return Share{}, err
	}
	share.Read = slices.DeleteFunc(share.Read, func(user string) bool { return slices.Contains(share.Write, user) })
	return share, nil
}

// saveShare stores a checked share. was is its bucket, or nil for one to be made.
// A bucket that is made or renamed becomes the home of folder, unless that is "".
func (u *Users) saveShare(share Share, was *store.Bucket, folder string) (_ Share, err error) {
	settle := func(b *store.Bucket) error {
		if b.Documents[store.ShareNameDocument] = []byte(share.Name); share.Name == share.Bucket {
			delete(b.Documents, store.ShareNameDocument)
		}
		if folder != "" {
			b.Documents[store.FolderDocument] = []byte(folder)
		}
		b.Quota = cmp.Or(share.Limit, b.Quota)
		return nil
	}
	if was == nil {
		was = &store.Bucket{Name: share.Bucket, Settings: store.Settings{Documents: map[string][]byte{}}}
		err = cmp.Or(settle(was), u.store.CreateBucket(share.Bucket, RootUser, "", was.Settings))
	} else if share.Limit = cmp.Or(share.Limit, was.Quota); share.Limit != was.Quota || share.Name != was.ShareName() {
		err = u.store.UpdateBucket(share.Bucket, settle)
	}
	if err != nil {
		return Share{}, err
	}
	rights := &access.Share{Write: share.Write, Read: share.Read, TimeMachine: share.TimeMachine}
	old, err := u.store.SetShare(share.Bucket, rights)
	if err != nil {
		return Share{}, explainAbsence(err)
	}
	u.log.Info("a share was set", "name", share.Name, "bucket", share.Bucket, "write", share.Write, "read", share.Read)
	if old != nil && was.ShareName() != share.Name {
		return share, u.Announce(Change{Share: was.ShareName(), Ended: old.Losers(nil)})
	}
	return share, u.Announce(Change{Share: share.Name, Ended: old.Losers(rights)})
}

// spell returns the users' own spellings of their names, sorted and each once.
func (u *Users) spell(names []string) (spelt []string, err error) {
	for _, name := range names {
		user, err := u.Find(name)
		if err != nil {
			return nil, explainAbsence(err)
		}
		spelt = append(spelt, user.Name)
	}
	slices.Sort(spelt)
	return slices.Compact(spelt), nil
}

// RemoveShare ends the sessions in a share, which name or its bucket's name picks, and keeps the bucket.
func (u *Users) RemoveShare(name string) error {
	u.names.mu.Lock()
	defer u.names.mu.Unlock()
	all, err := u.store.Buckets()
	if err != nil {
		return err
	}
	b := bucketList(all).meant(name)
	if b == nil || !b.IsShared() {
		return fault.Conflict.Errorf(`no share is named %q: "torpor share list" shows the names`, name)
	}
	old, err := u.store.SetShare(b.Name, nil)
	if err != nil {
		return err
	}
	u.log.Info("a share was removed", "name", b.ShareName(), "bucket", b.Name)
	return u.Announce(Change{Share: b.ShareName(), Ended: old.Losers(nil)})
}
