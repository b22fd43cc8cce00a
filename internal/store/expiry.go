package store

import (
	"time"

	"torpor/internal/catalogue"
)

// expiry judges records by a bucket's rules, at one time.
type expiry struct {
	Bucket
	now time.Time
}

func (x *expiry) due(at time.Time, _ string, ok bool) bool { return ok && !at.After(x.now) }

func (x *expiry) current(r catalogue.Reader, _ *bucketRecord, k []byte) (action, error) {
	key := string(k[len(objectKey(x.Name, "")):])
	v, err := load[objectRecord](r, k)
	if v == nil || !x.due(x.Expiration(v.object(key))) {
		return nil, err
	}
	return func(e *edit) error {
		_, err := e.delete(&Deletion{Key: key})
		return err
	}, nil
}

func (x *expiry) noncurrent(r catalogue.Reader, b *bucketRecord, k []byte) (action, error) {
	v, err := load[objectRecord](r, k)
	if v == nil || v.Superseded == 0 {
		return nil, err
	}
	key := splitVersionKey(x.Name, k)
	o := v.object(key)
	keep := -1
	for _, rule := range x.Lifecycle {
		ripe := rule.NoncurrentDays > 0 && !midnightAfter(v.Superseded.time(), rule.NoncurrentDays).After(x.now)
		if ripe && !rule.Disabled && rule.matches(&o) && (keep < 0 || rule.NewerVersions < keep) {
			keep = rule.NewerVersions
		}
	}
	if keep > 0 {
		// Delete markers don't count among the versions to keep: they hold nothing.
		err = history{r, x.Name, b, key}.eachUnlisted(func(newer *objectRecord) bool {
			if newer.Sequence > v.Sequence && !newer.Marker {
				keep--
			}
			return keep > 0 && newer.Sequence > v.Sequence
		})
	}
	if keep != 0 || err != nil {
		return nil, err
	}
	return func(e *edit) error { return e.remove(key, v, removal{}) }, nil
}

func (x *expiry) marker(r catalogue.Reader, b *bucketRecord, k []byte) (action, error) {
	v, err := load[objectRecord](r, k)
	if v == nil || v.Superseded != 0 {
		return nil, err
	}
	key := splitVersionKey(x.Name, k)
	o := v.object(key)
	ripe := x.due(earliest(x.Lifecycle, func(rule *Rule) time.Time {
		switch {
		case rule.ExpiredMarkers && rule.matches(&o):
			return x.now
		case rule.Days > 0 && rule.matches(&o):
			return midnightAfter(o.Modified, rule.Days)
		}
		return time.Time{}
	}))
	if !ripe {
		return nil, nil
	}
	versions := 0
	err = history{r, x.Name, b, key}.eachUnlisted(func(*objectRecord) bool {
		versions++
		return versions < 2
	})
	if versions > 1 || err != nil {
		return nil, err
	}
	return func(e *edit) error { return e.remove(key, v, removal{}) }, nil
}

func (x *expiry) upload(r catalogue.Reader, _ *bucketRecord, k []byte) (action, error) {
	var u upload
	u.key, u.id = splitUploadKey(x.Name, k)
	if !x.due(x.AbortDate(u.describe())) {
		return nil, nil
	}
	if value, err := r.Get(k); value == nil {
		return nil, err
	}
	return func(e *edit) error {
		_, err := e.dropUpload(u.key, u.id)
		return err
	}, nil
}
