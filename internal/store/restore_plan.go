package store

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"torpor/internal/catalogue"
)

const (
	// maxSelection bounds the bytes of a job's targets, which are in its record.
	maxSelection = 256 << 10
	// maxPlanned bounds the keys that one view compares.
	maxPlanned = 16 * moveBatch
)

// restoreTarget is the keys that start with Key, or that one alone.
type restoreTarget struct {
	Key   string `cbor:"1,keyasint,omitempty"`
	Alone bool   `cbor:"2,keyasint,omitempty"`
}

// restoration is a key that is to hold then. One of then and now may be nil.
type restoration struct {
	key       string
	then, now *objectRecord
}

func (c *restoration) isFolder() bool { return c.key == "" || strings.HasSuffix(c.key, "/") }

// targets returns those of paths, in order and without overlaps.
func (p past) targets(paths []string, g *RestoreGuard) (targets []restoreTarget, err error) {
	if len(paths) == 0 || slices.Contains(paths, "") {
		return []restoreTarget{{}}, nil
	}
	size, seen := 0, map[string]bool{}
	for _, path := range paths {
		if size += len(path); size > maxSelection || len(paths) > MaxPage {
			return nil, ErrSelectionTooLarge
		}
		named, err := p.named(path)
		if err != nil {
			return nil, fmt.Errorf("%q: %w", path, err)
		}
		targets = append(targets, named...)
		for i := range len(path) - 1 {
			if folder := path[:i+1]; path[i] == '/' && !seen[folder] {
				seen[folder] = true
				if lost, err := p.lostFolder(folder, g); err != nil {
					return nil, err
				} else if lost {
					targets, size = append(targets, restoreTarget{folder, true}), size+len(folder)
				}
			}
		}
	}
	slices.SortFunc(targets, func(a, b restoreTarget) int {
		return cmp.Or(strings.Compare(a.Key, b.Key), a.rank()-b.rank())
	})
	distinct := targets[:1]
	for _, t := range targets[1:] {
		if last := distinct[len(distinct)-1]; t != last && (last.Alone || !strings.HasPrefix(t.Key, last.Key)) {
			distinct = append(distinct, t)
		}
	}
	return distinct, nil
}

// rank puts a folder before its marker.
func (t restoreTarget) rank() int {
	if t.Alone {
		return 1
	}
	return 0
}

// named returns the file and the folder that have a name, then or now.
func (p past) named(path string) (targets []restoreTarget, err error) {
	if err := checkKey(path); err != nil {
		return nil, err
	}
	candidates := []restoreTarget{{Key: path}}
	if !strings.HasSuffix(path, "/") {
		candidates = []restoreTarget{{path, true}, {Key: path + "/"}}
	}
	for _, t := range candidates {
		prefix := objectKey(p.bucket, t.Key)
		err := p.pairs(prefix, prefix, func(key string, _, _ []byte) (catalogue.Step, error) {
			if !t.Alone || key == t.Key {
				targets = append(targets, t)
			}
			return catalogue.Stop(), nil
		})
		if err != nil {
			return nil, err
		}
	}
	if targets == nil {
		return nil, ErrNoSuchKey
	}
	return targets, nil
}

// lostFolder is true of a folder above a target that is gone, and can come back with its owner and its mode.
func (p past) lostFolder(folder string, g *RestoreGuard) (bool, error) {
	k := objectKey(p.bucket, folder)
	if left, err := firstKey(p.now, k, k); left != nil || err != nil {
		return false, err
	}
	marker, err := load[objectRecord](p, k)
	return marker != nil && g.allows(&restoration{key: folder, then: marker}) == nil, err
}

// planRestore returns the job's next batch, and moves job past it. It reads outside of any transaction, so that no writer waits.
func (s *Store) planRestore(ctx context.Context, job *restoreRecord) ([]restoration, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	var plan restorePlan
	err := s.journal.View(func(r catalogue.Reader) (err error) {
		plan = restorePlan{restoreRecord: *job}
		if plan.bucket, err = s.sharedBucket(r, job.Bucket, job.BucketID); err != nil {
			return err
		}
		find := plan.differences
		if job.Snapshot == "" {
			find = plan.deletions
		}
		for !plan.done() && !plan.full {
			if err := find(r, plan.Targets[plan.Finished]); err != nil {
				return err
			}
			if !plan.full {
				plan.Finished, plan.Next = plan.Finished+1, ""
			}
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	job.Finished, job.Next = plan.Finished, plan.Next
	return plan.changes, nil
}

type restorePlan struct {
	restoreRecord
	bucket      *bucketRecord
	changes     []restoration
	keys, bytes int
	full        bool
}

// admits counts key, unless the next batch must begin with it.
func (p *restorePlan) admits(key string) bool {
	if p.full = len(p.changes) == moveBatch || p.bytes >= moveBytes || p.keys == maxPlanned; p.full {
		p.Next = key
	}
	p.keys++
	return !p.full
}

func (p *restorePlan) add(key string, then, now []byte) (err error) {
	c := restoration{key: key}
	if then != nil {
		c.then = new(objectRecord)
		err = decode([]byte(key), then, c.then)
	}
	if now != nil && err == nil {
		c.now = new(objectRecord)
		err = decode([]byte(key), now, c.now)
	}
	p.changes, p.bytes = append(p.changes, c), p.bytes+len(then)+len(now)
	return err
}

// differences finds the keys that are not as the snapshot shows them.
func (p *restorePlan) differences(r catalogue.Reader, t restoreTarget) error {
	at, prefix, from := past{r, p.Bucket, p.Number}, objectKey(p.Bucket, t.Key), objectKey(p.Bucket, max(t.Key, p.Next))
	if t.Key == "" && p.Next == "" {
		if err := p.rootDifference(at); err != nil {
			return err
		}
	}
	return at.pairs(prefix, from, func(key string, then, now []byte) (catalogue.Step, error) {
		if t.Alone && key != t.Key || !p.admits(key) {
			return catalogue.Stop(), nil
		}
		since, err := compare(key, then, now)
		if since != SinceSame {
			err = p.add(key, then, now)
		}
		return catalogue.Next(), err
	})
}

func (p *restorePlan) rootDifference(at past) error {
	then, err := loadRoot(at, p.Bucket, p.bucket)
	now, failure := loadRoot(at.now, p.Bucket, p.bucket)
	if err = cmp.Or(err, failure); err == nil && !bytes.Equal(then.essence(""), now.essence("")) {
		p.changes = append(p.changes, restoration{"", then, now})
	}
	return err
}

// deletions finds the newest version of each key that was behind a delete marker when the job began, and still is.
func (p *restorePlan) deletions(r catalogue.Reader, t restoreTarget) error {
	var deleted string
	var v objectRecord
	since := p.Since.or(instant(0).time())
	return r.Scan(versionPrefix(p.Bucket, t.Key), versionPrefix(p.Bucket, max(t.Key, p.Next)), func(k, value []byte) (catalogue.Step, error) {
		key := splitVersionKey(p.Bucket, k)
		nextKey := catalogue.SkipTo(append(versionPrefix(p.Bucket, key), escapedNUL...))
		switch err := v.decodeEntry(k, value); {
		case err != nil:
			return catalogue.Stop(), err
		case key == deleted && v.Marker:
			return catalogue.Next(), nil
		case key == deleted:
			return nextKey, p.add(key, value, nil)
		case !p.admits(key):
			return catalogue.Stop(), nil
		case v.Superseded != 0 || v.Sequence > p.Sequence || v.Modified.time().Before(since):
			return nextKey, nil
		}
		deleted = key
		return catalogue.Next(), nil
	})
}
