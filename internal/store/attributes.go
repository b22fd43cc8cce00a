package store

import (
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"
)

// S3's limits on tags, in characters, and a bound on an encoded ACL.
const (
	maxTags     = 10
	maxTagKey   = 128
	maxTagValue = 256
	maxACL      = 32 << 10
)

// Tag is a label on an object.
type Tag struct{ Key, Value string }

// Attributes is what can be changed about a version after it is written.
type Attributes struct {
	// Owner, if empty, is the bucket's.
	Owner string
	// ACL is as access.ACL encodes it. The store does not enforce it.
	ACL []byte
	// Tags come back sorted by key.
	Tags      []Tag
	Retention Retention
	LegalHold LegalHold
}

// UpdateObject keeps what change makes of a version's attributes, if its lock
// allows that. It needs no customer key.
func (s *Store) UpdateObject(name ObjectRef, bypassGovernance bool, change func(*Attributes) error) (object Object, err error) {
	err = s.edit(name.Bucket, name.BucketID, func(e *edit) error {
		v, err := name.load(e.tx)
		if err != nil {
			return err
		}
		old, wanted := v.Attributes, v.Attributes.attributes()
		if err := change(&wanted); err != nil {
			return err
		}
		if v.Attributes, err = wanted.record(e.bucket, old.retention(), e.now); err != nil {
			return err
		}
		if err := old.checkLockChange(&v.Attributes, e.now, bypassGovernance); err != nil {
			return err
		}
		if err := e.urgeAttributes(&old, name.Key, v); err != nil {
			return err
		}
		object = v.object(name.Key)
		err = e.refile(name.Key, v, v.Superseded)
		if e.via, e.retagged = name.Via, true; slices.Equal(object.Tags, tagsOf(old.Tags)) {
			delete(e.touched, name.Key) // A target gets no other attribute.
		}
		return err
	})
	return object, err
}

// record checks a for use in a bucket. A retention that has run out may be kept, but not given.
func (a *Attributes) record(b *bucketRecord, kept Retention, now moment) (attributesRecord, error) {
	record := attributesRecord{Owner: []byte(a.Owner), ACL: a.ACL, LegalHold: a.LegalHold}
	record.setRetention(a.Retention)
	switch {
	case !b.ObjectLock && (a.Retention.Mode != 0 || a.LegalHold != 0):
		return record, ErrNoObjectLock
	case a.LegalHold > HoldOn:
		return record, fmt.Errorf("%w: a legal hold is ON or OFF", ErrInvalidRetention)
	case len(a.Owner)+len(a.ACL) > maxACL:
		return record, fmt.Errorf("%w, and 32 KiB of ACL", ErrMetadataTooLarge)
	case a.Retention.Mode != kept.Mode || !a.Retention.Until.Equal(kept.Until):
		if err := a.Retention.check(now); err != nil {
			return record, err
		}
	}
	record.Tags = tagRecords(a.Tags)
	return record, checkTags(a.Tags)
}

func (a *attributesRecord) attributes() Attributes {
	attributes := Attributes{Owner: string(a.Owner), Tags: tagsOf(a.Tags), Retention: a.retention(), LegalHold: a.LegalHold}
	if len(a.ACL) > 0 {
		attributes.ACL = a.ACL
	}
	return attributes
}

func checkTags(tags []Tag) error {
	if len(tags) > maxTags {
		return fmt.Errorf("%w: an object may have at most %d", ErrInvalidTag, maxTags)
	}
	for i, tag := range tags {
		switch {
		case !utf8.ValidString(tag.Key) || !utf8.ValidString(tag.Value):
			return fmt.Errorf("%w: it is not UTF-8", ErrInvalidTag)
		case tag.Key == "" || utf8.RuneCountInString(tag.Key) > maxTagKey:
			return fmt.Errorf("%w: a key has 1 to %d characters", ErrInvalidTag, maxTagKey)
		case utf8.RuneCountInString(tag.Value) > maxTagValue:
			return fmt.Errorf("%w: a value has at most %d characters", ErrInvalidTag, maxTagValue)
		case slices.ContainsFunc(tags[:i], func(t Tag) bool { return t.Key == tag.Key }):
			return fmt.Errorf("%w: the key %q is given twice", ErrInvalidTag, tag.Key)
		}
	}
	return nil
}

func tagRecords(tags []Tag) (records [][2][]byte) {
	byKey := func(a, b Tag) int { return strings.Compare(a.Key, b.Key) }
	for _, tag := range slices.SortedFunc(slices.Values(tags), byKey) {
		records = append(records, [2][]byte{[]byte(tag.Key), []byte(tag.Value)})
	}
	return records
}

func tagsOf(records [][2][]byte) (tags []Tag) {
	for _, pair := range records {
		tags = append(tags, Tag{string(pair[0]), string(pair[1])})
	}
	return tags
}
