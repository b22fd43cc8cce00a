package account

import (
	"errors"
	"slices"

	"torpor/internal/access"
	"torpor/internal/fault"
	"torpor/internal/store"
)

// A Share is a bucket that the file doors serve.
type Share struct {
	// Name is the bucket's.
	Name string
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
		rights, err := b.Share()
		if err != nil {
			return nil, err
		}
		if rights != nil {
			shares = append(shares, Share{b.Name, rights.Write, rights.Read, rights.TimeMachine, b.Quota})
		}
	}
	return shares, err
}

// SetShare shares a bucket, which it makes if need be, or sets its rights anew. A user in both lists may write.
func (u *Users) SetShare(share Share) (_ Share, err error) {
	switch {
	case slices.Contains([]string{"global", "globals", "homes", "printers"}, share.Name):
		return Share{}, fault.Conflict.Errorf("%q can't be a share, since the name means something else to Samba: choose another", share.Name)
	case share.Limit < 0:
		return Share{}, fault.Conflict.Errorf("a share's limit can't be negative")
	}
	if share.Write, err = u.spell(share.Write); err != nil {
		return Share{}, err
	}
	if share.Read, err = u.spell(share.Read); err != nil {
		return Share{}, err
	}
	share.Read = slices.DeleteFunc(share.Read, func(user string) bool { return slices.Contains(share.Write, user) })
	if share.Limit, err = u.provideBucket(share.Name, share.Limit); err != nil {
		return Share{}, err
	}
	rights := &access.Share{Write: share.Write, Read: share.Read, TimeMachine: share.TimeMachine}
	old, err := u.store.SetShare(share.Name, rights)
	if err != nil {
		return Share{}, explainAbsence(err)
	}
	u.log.Info("a share was set", "name", share.Name, "write", share.Write, "read", share.Read)
	return share, u.Announce(Change{Share: share.Name, Ended: old.Losers(rights)})
}

// provideBucket returns the quota that the bucket has in the end.
func (u *Users) provideBucket(name string, quota int64) (int64, error) {
	err := u.store.CreateBucket(name, RootUser, "", store.Settings{Quota: quota})
	switch {
	case errors.Is(err, store.ErrInvalidBucketName):
		return 0, fault.Conflict.Errorf("%q can't be a share, which has its bucket's name: %w", name, err)
	case !errors.Is(err, store.ErrBucketExists):
		return quota, err
	case quota == 0:
		b, err := u.store.Bucket(name)
		return b.Quota, err
	}
	return quota, u.store.UpdateBucket(name, func(b *store.Bucket) error {
		b.Quota = quota
		return nil
	})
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

// RemoveShare ends the sessions in a share, and keeps its bucket.
func (u *Users) RemoveShare(name string) error {
	old, err := u.store.SetShare(name, nil)
	if err == nil && old == nil || errors.Is(err, store.ErrNoSuchBucket) {
		return fault.Conflict.Errorf(`no share is named %q: "torpor share list" shows the names`, name)
	} else if err != nil {
		return err
	}
	u.log.Info("a share was removed", "name", name)
	return u.Announce(Change{Share: name, Ended: old.Losers(nil)})
}
