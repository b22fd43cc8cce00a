package store

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"time"

	"torpor/internal/catalogue"
	"torpor/internal/fault"
)

const (
	// LatestSnapshot stands for a bucket's newest snapshot.
	LatestSnapshot = "latest"
	// SnapshotTimeLayout makes the name of a snapshot that was given none, from its time in UTC.
	SnapshotTimeLayout = "2006-01-02_15.04.05"
	// MaxSnapshots bounds a bucket's snapshots. Beyond half of it only automatic ones are taken, and any Keep fits in the rest.
	MaxSnapshots = 2000
)

// The errors of snapshots.
var (
	ErrNoSuchSnapshot      = fault.NotFound.Errorf("the snapshot does not exist")
	ErrSnapshotExists      = fault.Conflict.Errorf("the bucket has a snapshot of that name already")
	ErrTooManySnapshots    = fault.Conflict.Errorf("the bucket has 1,000 snapshots or more: remove some first")
	ErrRestoring           = fault.Conflict.Errorf("the bucket is being restored: try again when that is done")
	ErrInvalidSnapshotName = fault.Invalid.Errorf("a snapshot's name has 1 to 64 letters, digits, dots, hyphens and underscores, has a letter " +
		`or digit at each end, and is not "latest", a time as in automatic names, or a name that Windows reserves`)
	// ErrHasSnapshots is also ErrBucketNotEmpty.
	ErrHasSnapshots error = hasSnapshots{}
)

type hasSnapshots struct{}

func (hasSnapshots) Unwrap() error { return ErrBucketNotEmpty }

func (hasSnapshots) Error() string {
	return `the bucket has snapshots: an admin must first remove them, with "torpor snapshot remove"`
}

// Snapshot describes a bucket as it was at one moment.
type Snapshot struct {
	Name string
	Time time.Time
	// Manual says that someone asked for it, so that it stays until it is removed.
	Manual bool
	// Until, if not zero, is how long thinning spares it.
	Until time.Time
	// Objects and Bytes count what it shows.
	Objects, Bytes int64
}

func (r *snapshotRecord) snapshot() Snapshot {
	s := Snapshot{Name: r.Name, Time: r.Time.time(), Manual: r.Manual, Objects: r.Objects, Bytes: r.Bytes}
	if r.Until != 0 {
		s.Until = r.Until.time()
	}
	return s
}

var (
	snapshotName    = regexp.MustCompile(`^[\pL\pN]([\pL\pN._-]{0,62}[\pL\pN])?$`)
	reservedForFile = regexp.MustCompile(`(?i)^(latest$|(con|prn|aux|nul|com\d|lpt\d)(\.|$))`)
)

func validSnapshotName(name string) bool {
	_, err := time.Parse(SnapshotTimeLayout, name)
	return err != nil && snapshotName.MatchString(name) && !reservedForFile.MatchString(name)
}

// CreateSnapshot takes a snapshot that stays until it is removed. Without a name, it is named after its time.
func (s *Store) CreateSnapshot(bucket string, id BucketID, name string) (snapshot Snapshot, err error) {
	if name != "" && !validSnapshotName(name) {
		return Snapshot{}, ErrInvalidSnapshotName
	}
	err = s.edit(bucket, id, func(e *edit) error {
		record := &snapshotRecord{Name: name, Manual: true}
		err := e.requestSnapshot(record)
		snapshot = record.snapshot()
		return err
	})
	return snapshot, err
}

// Snapshots lists a bucket's snapshots, oldest first.
func (s *Store) Snapshots(bucket string, id BucketID) (snapshots []Snapshot, err error) {
	err = s.journal.View(func(r catalogue.Reader) error {
		if _, err := s.sharedBucket(r, bucket, id); err != nil {
			return err
		}
		records, err := loadSnapshots(r, bucket)
		snapshots = make([]Snapshot, len(records))
		for i, record := range records {
			snapshots[i] = record.snapshot()
		}
		return err
	})
	return snapshots, err
}

// Snapshot describes the snapshot of that name, in any case, or LatestSnapshot.
func (s *Store) Snapshot(bucket string, id BucketID, name string) (snapshot Snapshot, err error) {
	err = s.journal.View(func(r catalogue.Reader) error {
		if _, err := s.sharedBucket(r, bucket, id); err != nil {
			return err
		}
		record, err := loadSnapshot(r, bucket, name)
		if err == nil {
			snapshot = record.snapshot()
		}
		return err
	})
	return snapshot, err
}

// SpareSnapshot keeps thinning from a snapshot until a time, or any later one that it had.
func (s *Store) SpareSnapshot(bucket string, id BucketID, name string, until time.Time) error {
	return s.edit(bucket, id, func(e *edit) error {
		record, err := loadSnapshot(e.tx, bucket, name)
		if err == nil && until.After(record.Until.time()) {
			record.Until = instant(until.UnixNano())
			e.tx.Set(snapshotKey(bucket, record.Name), catalogue.Marshal(record))
		}
		return err
	})
}

// loadSnapshot takes LatestSnapshot too. It returns ErrNoSuchSnapshot, and never nil alone.
func loadSnapshot(r catalogue.Reader, bucket, name string) (*snapshotRecord, error) {
	if strings.EqualFold(name, LatestSnapshot) {
		usage, err := loadUsage(r, bucket)
		if err != nil {
			return nil, err
		}
		name = usage.Snapshots.NewestName
	}
	if !snapshotName.MatchString(name) {
		return nil, ErrNoSuchSnapshot
	}
	record, err := load[snapshotRecord](r, snapshotKey(bucket, name))
	if record == nil {
		return nil, cmp.Or(err, ErrNoSuchSnapshot)
	}
	return record, nil
}

// loadSnapshots returns them oldest first.
func loadSnapshots(r catalogue.Reader, bucket string) (records []*snapshotRecord, err error) {
	err = eachRecord(r, snapshotKey(bucket, ""), func(_ []byte, record *snapshotRecord) { records = append(records, record) })
	slices.SortFunc(records, func(a, b *snapshotRecord) int { return cmp.Compare(a.Number, b.Number) })
	return records, err
}

// snapshotNames finds the snapshots that show kept records. It has each bucket's, in any order.
type snapshotNames map[string][]*snapshotRecord

func (n snapshotNames) add(k []byte, record *snapshotRecord) {
	bucket, _, _ := strings.Cut(string(k[len(snapshotKind):]), "\x00")
	n[bucket] = append(n[bucket], record)
}

// place names the newest snapshot that shows the kept record at k. There is none if the record is about to be freed.
func (n snapshotNames) place(k []byte, v *objectRecord) (bucket, key, snapshot string) {
	bucket, _, _ = strings.Cut(string(k[len(keptKind):]), "\x00")
	key, died := splitKeptKey(bucket, k)
	newest := v.Born
	for _, s := range n[bucket] {
		if newest < s.Number && s.Number <= died {
			newest, snapshot = s.Number, s.Name
		}
	}
	return bucket, key, snapshot
}

// requestSnapshot takes a snapshot that someone asks for. It comes first in its transaction, which may have to wait for a rename.
func (e *edit) requestSnapshot(record *snapshotRecord) error {
	switch moving, err := e.moving(); {
	case err != nil:
		return err
	case moving:
		return errMoving
	case e.usage.Snapshots.Restoring:
		return ErrRestoring
	case e.usage.Snapshots.Count >= MaxSnapshots/2:
		return ErrTooManySnapshots
	}
	return e.takeSnapshot(record)
}

// moving reports whether a folder of the bucket is half renamed.
func (e *edit) moving() (bool, error) {
	m, err := load[moveRecord](e.tx, []byte(moveKind))
	return m != nil && m.Bucket == e.name, err
}

// takeSnapshot fills in and stores a snapshot of the bucket as it was before the transaction, which can take only one.
func (e *edit) takeSnapshot(record *snapshotRecord) error {
	named := record.Name != ""
	for at := e.now.latest.time(); ; at = at.Add(time.Second) {
		if !named {
			record.Name = at.Format(SnapshotTimeLayout)
		}
		taken, err := e.tx.Get(snapshotKey(e.name, record.Name))
		if err != nil {
			return err
		}
		if taken == nil {
			break
		}
		if named {
			return fmt.Errorf("%w: %s", ErrSnapshotExists, record.Name)
		}
	}
	record.Number, record.Time, record.Objects, record.Bytes = e.number(), e.now.latest, e.before.Objects, e.before.Bytes
	e.tx.Set(snapshotKey(e.name, record.Name), catalogue.Marshal(record))
	state := &e.usage.Snapshots
	state.Changed = state.Last == record.Number
	state.Last, state.Count = record.Number, state.Count+1
	state.setNewest(record)
	for _, old := range e.former {
		if err := e.keepRecord(&old); err != nil {
			return err
		}
	}
	e.former = nil
	return nil
}

func (s *snapshotState) setNewest(record *snapshotRecord) {
	s.Newest, s.NewestName, s.NewestTime = record.Number, record.Name, record.Time
}
