package store_test

import (
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"torpor/internal/store"
)

const day = 24 * time.Hour

type modelVersion struct {
	id             string
	data           []byte
	marker, hold   bool
	retention      store.Retention
	written, since time.Time
}

func (v *modelVersion) retained(bypass bool) bool {
	return v.retention.Until.After(time.Now()) && (v.retention.Mode == store.Compliance || !bypass)
}

// model has each key's versions, newest first.
type model struct {
	*fixture
	random     *rand.Rand
	keys       map[string][]*modelVersion
	versioning store.Versioning
	locking    bool
}

func TestVersionsLocksAndLifecycleFollowAModel(t *testing.T) {
	for seed := range uint64(6) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				m := &model{fixture: openSerial(t), random: rand.New(rand.NewPCG(seed, 4)), keys: map[string][]*modelVersion{}}
				m.configure(func(s *store.Settings) {
					s.Lifecycle = []store.Rule{{Prefix: "a", Days: 6}, {NoncurrentDays: 2, NewerVersions: int(seed % 3)}, {ExpiredMarkers: true}}
				})
				for step := range 300 {
					m.step(step, int(seed%3))
					m.check()
				}
				m.empty()
			})
		})
	}
}

func (m *model) step(step, keep int) {
	key := []string{"a", "a\x00", "a/b", "a/c", "a0", "b"}[m.random.IntN(6)]
	var v *modelVersion
	if versions := m.keys[key]; len(versions) > 0 {
		v = versions[m.random.IntN(len(versions))]
	}
	bypass := m.random.IntN(2) == 0
	switch action := m.random.IntN(20); {
	case action < 6 || v == nil:
		data := noise(byte(step), m.random.IntN(50))
		m.add(key, &modelVersion{id: m.put(key, data).VersionID, data: data})
	case action < 8 && !v.marker:
		object, err := m.Copy(bucket, "b", store.ObjectRef{Bucket: bucket, Key: key, VersionID: v.id}, nil)
		m.ok(err)
		m.add("b", &modelVersion{id: object.VersionID, data: v.data})
	case action < 10:
		result := m.remove(store.Deletion{Key: key})
		m.ok(result.Err)
		m.hide(key, result.VersionID)
	case action < 13:
		locked := v.hold || v.retained(bypass)
		m.wantLocked(m.remove(store.Deletion{Key: key, VersionID: v.id, BypassGovernance: bypass}).Err, locked)
		if !locked {
			m.drop(key, func(other *modelVersion) bool { return other == v })
		}
	case action < 17 && m.locking && !v.marker:
		m.lock(key, v, bypass)
	case action == 17 && !m.locking && step > 30:
		m.versioning = store.Versioning(1 + m.random.IntN(2))
		m.locking = step > 150 && m.versioning == store.VersioningEnabled
		m.configure(func(s *store.Settings) { s.Versioning, s.ObjectLock = m.versioning, m.locking })
	case action > 17:
		m.pass(time.Duration(m.random.IntN(60)) * time.Hour)
		m.expire(keep)
	}
}

func (m *model) add(key string, v *modelVersion) {
	if (v.id == store.NullVersion) == (m.versioning == store.VersioningEnabled) {
		m.t.Fatalf("in versioning state %d the new version is %q", m.versioning, v.id)
	}
	if old := m.keys[key]; len(old) > 0 {
		old[0].since = time.Now()
	}
	v.written = time.Now()
	m.keys[key] = append([]*modelVersion{v}, m.keys[key]...)
	m.drop(key, func(old *modelVersion) bool { return old != v && old.id == v.id })
}

func (m *model) hide(key, markerID string) {
	if m.versioning == store.Unversioned {
		delete(m.keys, key)
	} else {
		m.add(key, &modelVersion{id: markerID, marker: true})
	}
}

func (m *model) drop(key string, gone func(*modelVersion) bool) {
	if m.keys[key] = slices.DeleteFunc(m.keys[key], gone); len(m.keys[key]) == 0 {
		delete(m.keys, key)
	}
}

func (m *model) wantLocked(err error, locked bool) {
	m.t.Helper()
	if locked != errors.Is(err, store.ErrLocked) || !locked && err != nil {
		m.t.Fatalf("got %v, though locked is %v", err, locked)
	}
}

func (m *model) lock(key string, v *modelVersion, bypass bool) {
	next, hold := v.retention, m.random.IntN(4) == 0
	if mode := store.LockMode(m.random.IntN(4)); mode == 0 {
		next = store.Retention{}
	} else if mode <= store.Compliance {
		next = store.Retention{Mode: mode, Until: time.Now().Add(time.Duration(1+m.random.IntN(12)) * day)}
	}
	_, err := m.UpdateObject(store.ObjectRef{Bucket: bucket, Key: key, VersionID: v.id}, bypass, func(a *store.Attributes) error {
		if a.Retention, a.LegalHold = next, store.HoldOff; hold {
			a.LegalHold = store.HoldOn
		}
		return nil
	})
	locked := v.retained(bypass) && (next.Mode != v.retention.Mode || next.Until.Before(v.retention.Until))
	if m.wantLocked(err, locked); !locked {
		v.retention, v.hold = next, hold
	}
}

func (m *model) expire(keep int) {
	m.ok(second(m.ApplyLifecycle(m.t.Context(), time.Now())))
	older := func(t time.Time, days int) bool { return time.Now().Unix()/86400-t.Unix()/86400 > int64(days) }
	for _, key := range slices.Sorted(maps.Keys(m.keys)) {
		if v := m.keys[key][0]; key[0] == 'a' && !v.marker && older(v.written, 6) {
			id := store.NullVersion
			if _, err := m.Head(bucket, key); m.versioning == store.VersioningEnabled {
				marker, ok := errors.AsType[*store.MarkerError](err)
				if !ok {
					m.t.Fatalf("%q has expired, but gives %v", key, err)
				}
				id = marker.VersionID
			}
			m.hide(key, id)
		}
		versions, newer := slices.Clone(m.keys[key]), 0
		for i, v := range versions {
			if i > 0 && newer >= keep && older(v.since, 2) && !v.hold && !v.retained(false) {
				m.drop(key, func(other *modelVersion) bool { return other == v })
			} else if i > 0 && !v.marker {
				newer++
			}
		}
		if left := m.keys[key]; len(left) == 1 && left[0].marker {
			delete(m.keys, key)
		}
	}
}

func (m *model) check() {
	q := store.Query{Max: 1 + m.random.IntN(7), Prefix: []string{"", "a"}[m.random.IntN(2)], Delimiter: []string{"", "/"}[m.random.IntN(2)]}
	var want, got []string
	var usage store.Usage
	for _, key := range slices.Sorted(maps.Keys(m.keys)) {
		for i, v := range m.keys[key] {
			if i == 0 && !v.marker {
				usage.Objects, usage.Bytes = usage.Objects+1, usage.Bytes+int64(len(v.data))
				m.wantBytes(key, v.data)
			} else {
				usage.Versions, usage.VersionBytes = usage.Versions+1, usage.VersionBytes+int64(len(v.data))
			}
			if !v.marker && m.random.IntN(4) == 0 {
				m.wantVersion(store.ObjectRef{Bucket: bucket, Key: key, VersionID: v.id}, v.data)
			}
			if q.Delimiter != "" && strings.HasPrefix(key, "a/") {
				want = append(want, `"a/"  false false`)
			} else if strings.HasPrefix(key, q.Prefix) {
				want = append(want, fmt.Sprintf("%q %s %v %v", key, v.id, i == 0, v.marker))
			}
		}
	}
	for _, v := range m.versions(q) {
		got = append(got, fmt.Sprintf("%q %s %v %v", v.Key, v.VersionID, v.Latest, v.DeleteMarker))
	}
	if want = slices.Compact(want); !slices.Equal(got, want) {
		m.t.Fatalf("%+v lists\n%s\nwant\n%s", q, strings.Join(got, "\n"), strings.Join(want, "\n"))
	}
	if got, err := m.Usage(bucket); got != usage || err != nil {
		m.t.Fatalf("usage is %+v, %v; want %+v", got, err, usage)
	}
}

// empty shows that no reference or record is left over.
func (m *model) empty() {
	m.pass(20 * day)
	for key, versions := range m.keys {
		for _, v := range versions {
			if err := m.DeleteBucket(bucket); !errors.Is(err, store.ErrBucketNotEmpty) {
				m.t.Fatalf("deleting a bucket that has versions: %v", err)
			}
			if v.hold {
				m.ok(second(m.UpdateObject(store.ObjectRef{Bucket: bucket, Key: key, VersionID: v.id}, false, func(a *store.Attributes) error {
					a.LegalHold = store.HoldOff
					return nil
				})))
			}
			m.ok(m.remove(store.Deletion{Key: key, VersionID: v.id}).Err)
		}
	}
	m.ok(m.DeleteBucket(bucket))
	m.wantStored(0)
	if left := m.records(); len(left) != 0 {
		m.t.Fatalf("records are left: %v", left)
	}
}
