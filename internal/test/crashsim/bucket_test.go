package crashsim

import (
	"fmt"
	"slices"

	"torpor/internal/access"
	"torpor/internal/store"
)

// settings is a bucket's, in a form that == compares.
type settings struct {
	versioning    store.Versioning
	lock, encrypt bool
	retention     store.DefaultRetention
	quota         int64
	rule          rule
	policy        string
	keep          store.Keep
}

func settingsOf(in store.Settings) settings {
	c := settings{
		versioning: in.Versioning, lock: in.ObjectLock, encrypt: in.Encrypt, retention: in.DefaultRetention,
		quota: in.Quota, policy: string(in.Documents["policy"]), keep: in.Keep,
	}
	for _, r := range in.Lifecycle {
		c.rule = rule{r.Prefix, r.Days, r.NoncurrentDays, r.AbortDays}
	}
	return c
}

func (c settings) stored() store.Settings {
	out := store.Settings{Versioning: c.versioning, ObjectLock: c.lock, Encrypt: c.encrypt, DefaultRetention: c.retention, Quota: c.quota, Keep: c.keep}
	if c.policy != "" {
		out.Documents = map[string][]byte{"policy": []byte(c.policy)}
	}
	if r := c.rule; r != (rule{}) {
		out.Lifecycle = []store.Rule{{
			ID: "rule", Prefix: r.prefix, Days: r.days, ExpiredMarkers: r.days == 0, NoncurrentDays: r.noncurrentDays, AbortDays: r.abortDays,
		}}
	}
	return out
}

// vary makes a change that S3 allows: a lock stays, and keeps versioning on.
func (s *sim) vary(c settings) settings {
	c.policy, c.encrypt, c.retention, c.rule = s.tag(), s.chance(4), store.DefaultRetention{}, rule{}
	c.keep = s.keep()
	switch {
	case c.lock || s.chance(3):
		c.lock, c.versioning = true, store.VersioningEnabled
	case s.chance(2):
		c.versioning, _ = pick(s.rng, []store.Versioning{store.VersioningEnabled, store.VersioningSuspended})
	}
	if c.lock && s.chance(2) {
		c.retention = store.DefaultRetention{Mode: s.lockMode(), Days: 1 + s.rng.IntN(3)}
	}
	// It is never reached, but has parts counted.
	c.quota = s.rng.Int64N(2) << 40
	if !s.chance(5) {
		prefix, _ := pick(s.rng, []string{"", "", "dir0/"})
		c.rule = rule{prefix, s.rng.IntN(3), 1, min(s.rng.IntN(4), 1)}
	}
	return c
}

func (s *sim) createBucket() {
	n := name{kind: bucketKind, bucket: fmt.Sprintf("bucket%d", s.rng.IntN(2))}
	if _, exists := s.state[n]; exists {
		return
	}
	e := entry{traits: traits{tag: s.tag()}}
	if s.script == nil && !s.chance(4) {
		e.settings = s.vary(settings{})
	}
	s.request(func(st state) { st[n] = e }, s.store.CreateBucket(n.bucket, e.tag, "", e.settings.stored()))
}

func (s *sim) configureBucket() {
	if n, ok := s.any(bucketKind); ok {
		e := s.state[n]
		e.settings = s.vary(e.settings)
		s.request(func(st state) { st[n] = e }, s.store.UpdateBucket(n.bucket, func(b *store.Bucket) error {
			b.Settings = e.settings.stored()
			return nil
		}))
	}
}

func (s *sim) deleteBucket() {
	b, ok := s.any(bucketKind)
	if !ok {
		return
	}
	inside := func(n name) bool { return n.bucket == b.bucket }
	if err := s.store.DeleteBucket(b.bucket); slices.ContainsFunc(s.state.names(objectKind), inside) {
		s.refused("deleting a bucket with versions", err, store.ErrBucketNotEmpty)
	} else if len(s.state.snapshots(b.bucket)) > 0 {
		s.refused("deleting a bucket with snapshots", err, store.ErrHasSnapshots)
	} else {
		s.request(func(st state) { st.drop(inside) }, err)
	}
}

func keyNames() []string { return []string{"first-access-key", "second-access-key"} }

func keyEntry(k store.Key) entry {
	return entry{traits: traits{tag: fmt.Sprint(k.User, " ", k.AccessKey, " ", k.Secret, " ", k.Scope)}}
}

func (s *sim) toggleKey() {
	keyName, _ := pick(s.rng, keyNames())
	n := name{kind: keyKind, key: keyName}
	if _, exists := s.state[n]; exists {
		s.removeKey()
		return
	}
	k := store.Key{Name: keyName, User: "user", AccessKey: keyName, Secret: "the-secret-of-" + s.tag()}
	if s.chance(2) {
		k.Scope = access.Scope{NoDelete: true, Areas: []access.Area{{Bucket: "bucket0", Prefix: "dir0/"}}, Deletable: []string{"locks/"}}
	}
	_, err := s.store.AddKey(k)
	s.request(func(st state) { st[n] = keyEntry(k) }, err)
}

func (s *sim) removeKey() {
	if n, ok := s.any(keyKind); ok {
		s.request(func(st state) { delete(st, n) }, s.store.RemoveKey(n.key))
	}
}
