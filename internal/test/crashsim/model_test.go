package crashsim

import (
	"bytes"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"torpor/internal/store"
)

// state is all that clients can see.
type state map[name]entry

type kind string

const (
	bucketKind kind = "bucket"
	// objectKind is one version or delete marker.
	objectKind kind = "object"
	uploadKind kind = "upload"
	partKind   kind = "part"
	keyKind    kind = "access key"
	// snapshotKind has no key, and its depth counts the bucket's older snapshots.
	snapshotKind kind = "snapshot"
)

type name struct {
	kind        kind
	bucket, key string
	// upload is the upload's initiator: unlike its ID, that is known even if the reply is lost.
	upload string
	part   int
	// depth counts a version's newer siblings, for the same reason.
	depth int
}

func (n name) String() string {
	return fmt.Sprintf("%s %s/%s %s %d %d", n.kind, n.bucket, n.key, n.upload, n.part, n.depth)
}

type entry struct {
	traits
	// id is a version's. It is empty if the reply was lost.
	id string
	// superseded is when a version was last made noncurrent. It shows only in what lifecycle does.
	superseded time.Time
	// holes is known only of what was observed.
	holes int64
	// data is nil in an observed part, which cannot be read.
	data []byte
	// birth is shared by the copies of one version, whatever becomes of its attributes.
	birth *int
	// undated says that an interrupted restore wrote it, at made or later.
	undated bool
	// shows is a snapshot's objects. It never changes.
	shows state
}

// traits must be seen exactly. Times are to the hour, since the store reads the clock a little later than the model.
type traits struct {
	// tag stands for all metadata, and label for what may change later. acl is the label, unless a restore left it out.
	tag, label   string
	acl          string
	size         int64
	made         time.Time
	marker, null bool
	encryption   store.Encryption
	retention    store.Retention
	hold         bool
	settings     settings
	// uid stands for a file's attributes.
	uid uint32
}

func hour(t time.Time) time.Time { return t.Truncate(time.Hour).UTC() }

// names lists, in order, the entries of a kind, or with "" all.
func (st state) names(k kind) []name {
	names := slices.DeleteFunc(slices.Collect(maps.Keys(st)), func(n name) bool { return k != "" && n.kind != k })
	slices.SortFunc(names, func(a, b name) int { return strings.Compare(a.String(), b.String()) })
	return names
}

func (st state) drop(match func(name) bool) {
	maps.DeleteFunc(st, func(n name, _ entry) bool { return match(n) })
}

// parts lists an upload's parts, by number.
func (st state) parts(upload name) []name {
	return slices.DeleteFunc(st.names(partKind), func(n name) bool { return n.upload != upload.upload })
}

// differences says how an observed state departs from this one.
func (st state) differences(seen state) (found []string) {
	for n, want := range st {
		switch got, ok := seen[n]; {
		case !ok:
			found = append(found, fmt.Sprintf("%v is missing", n))
		case got.traits != want.traits:
			found = append(found, fmt.Sprintf("%v is %+v, want %+v", n, got.traits, want.traits))
		case want.id != "" && got.id != want.id:
			found = append(found, fmt.Sprintf("%v has the ID %s, want %s", n, got.id, want.id))
		case n.kind == objectKind && !bytes.Equal(got.data, want.data):
			found = append(found, fmt.Sprintf("%v has wrong bytes", n))
		case n.kind == snapshotKind:
			for _, difference := range want.shows.differences(got.shows) {
				found = append(found, fmt.Sprintf("in %v, %s", n, difference))
			}
		}
	}
	for n := range seen {
		if _, ok := st[n]; !ok {
			found = append(found, fmt.Sprintf("%v should not exist", n))
		}
	}
	slices.Sort(found)
	return found
}

func (st state) settings(bucket string) settings {
	return st[name{kind: bucketKind, bucket: bucket}].settings
}

// versions lists a key's versions, the newest first.
func (st state) versions(n name) (versions []entry) {
	for n.depth = 0; ; n.depth++ {
		e, ok := st[n]
		if !ok {
			return versions
		}
		versions = append(versions, e)
	}
}

func (st state) setVersions(n name, versions []entry) {
	st.drop(func(o name) bool { return o.kind == n.kind && o.bucket == n.bucket && o.key == n.key })
	for depth, e := range versions {
		n.depth = depth
		st[n] = e
	}
}

// push makes a version current. Unless versioning is on, it replaces the null version.
func (st state) push(n name, e entry) {
	config := st.settings(n.bucket)
	e.made, e.null, e.birth = hour(time.Now()), config.versioning != store.VersioningEnabled, new(int)
	if !e.marker && e.retention.Mode == 0 && config.retention.Mode != 0 {
		e.retention = store.Retention{Mode: config.retention.Mode, Until: e.made.AddDate(0, 0, config.retention.Days)}
	}
	older := st.versions(n)
	if len(older) > 0 {
		older[0].superseded = e.made
	}
	older = slices.DeleteFunc(older, func(o entry) bool { return o.null && e.null })
	st.setVersions(n, append([]entry{e}, older...))
}

// hide is a delete that names no version.
func (st state) hide(n name, marker entry) {
	if st.settings(n.bucket).versioning == store.Unversioned {
		st.setVersions(n, nil)
		return
	}
	marker.marker = true
	st.push(n, marker)
}

// oldestFirst is an order in which no removal of a version changes the depth of one that is to come.
func oldestFirst(a, b name) int { return b.depth - a.depth }

func (st state) erase(n name) { st.setVersions(n, slices.Delete(st.versions(n), n.depth, n.depth+1)) }

// retained reports whether a version's retention binds a request.
func (e entry) retained(bypassGovernance bool) bool {
	return time.Now().Before(e.retention.Until) && (e.retention.Mode == store.Compliance || !bypassGovernance)
}

func (e entry) locked(bypassGovernance bool) bool { return e.hold || e.retained(bypassGovernance) }
