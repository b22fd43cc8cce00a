package importer

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path"
	"strings"
	"sync"
	"sync/atomic"

	"golang.org/x/sync/errgroup"

	"torpor/internal/disk"
	"torpor/internal/remote"
)

// ReadBack has the server flush its journal, and read objects from the cold disks with their parity. The empty key stands
// for the bucket. It fails unless the pool has all its disks, and it measures anew those that have files of their owner's.
// Without a bucket it looks at every disk.
type ReadBack func(ctx context.Context, bucket string, keys []string) ([]remote.ColdCopy, error)

// maxBatchKeys bounds a batch's keys as JSON, of the 1 MiB that a request may have.
const maxBatchKeys = 900 << 10

const bothKept = `rename this one, or move it to another BUCKET/PREFIX. If it is to take the other's place, import it with --overwrite and without --move`

var errTooLarge = errors.New("the pool has no room for it until it is deleted, and it is not deleted before it is safe: add a disk, or move it by way of another one")

// A mover does a job in batches: it copies one, has it read back, and deletes what is the same.
// It stores nothing, so after a crash the next run finds each file copied or not, and goes on.
type mover struct {
	*run
	Job
	tree *tree
	// root keeps a deletion inside the tree, even if a directory has been swapped for a link.
	root *os.Root
	left leftovers

	batch           []*original
	bytes, keyBytes int64
	// tooLarge, if not 0, is the least size that the pool has no room for.
	tooLarge int64
	// occupied has the keys of the directories in which something stays, and has been reported.
	occupied map[string]bool
}

// beginMove refuses a move before anything is copied.
func (r *run) beginMove(ctx context.Context, jobs []Job) error {
	r.tally.report.Move = &Moves{Kept: List{Items: []Item{}}}
	for _, job := range jobs {
		if t := treeOf(job); t == nil || !t.Moving || t.FollowSymlinks || r.Replace != ReplaceNone {
			return fmt.Errorf("%s can't be moved: a move takes a directory, follows no link and replaces nothing", job.From)
		}
	}
	if len(jobs) == 0 {
		r.tally.warn("There is nothing to move: is the disk mounted?")
	}
	if r.DryRun {
		return nil
	}
	if _, err := r.Move(ctx, "", nil); err != nil {
		return fmt.Errorf("nothing was moved: %w", err)
	}
	return nil
}

func treeOf(job Job) *tree {
	if from, ok := job.From.(interface{ asTree() *tree }); ok {
		return from.asTree()
	}
	return nil
}

func (r *run) move(ctx context.Context, job Job) (err error) {
	m := &mover{run: r, Job: job, tree: treeOf(job), occupied: map[string]bool{}}
	if m.left, err = r.prepare(ctx, job); err != nil {
		return err
	}
	if m.root, err = os.OpenRoot(m.tree.Path); err != nil {
		return explain(err)
	}
	defer m.root.Close()
	if err := m.refuseOwnShare(ctx); err != nil {
		return err
	}
	err = job.From.list(ctx, "", func(e entry) error {
		quoted, _ := json.Marshal(job.Prefix + e.key) // Every string can be.
		if len(m.batch) == remote.MaxReadBack-1 || m.bytes+e.size > r.BatchSize || m.keyBytes > maxBatchKeys {
			if err := m.finishBatch(ctx); err != nil {
				return err
			}
		}
		m.batch, m.bytes, m.keyBytes = append(m.batch, &original{entry: e}), m.bytes+e.size, m.keyBytes+int64(len(quoted))+1
		return ctx.Err()
	})
	if err != nil {
		return err
	}
	if m.tree.Path != m.tree.top { // It has become a bucket, and goes like any directory.
		m.batch = append(m.batch, &original{entry: entry{closes: true}})
	}
	if err := m.finishBatch(ctx); err != nil {
		return err
	}
	return r.abortOrphans(ctx, job, m.left)
}

// finishBatch deletes what has arrived even if the pool fills, since on a disk of the pool that makes room.
func (m *mover) finishBatch(ctx context.Context) error {
	for transfers := m.Transfers; len(m.batch) > 0; {
		full, err := m.copyBatch(ctx, transfers)
		if err != nil {
			return err
		}
		// A directory waits for all that comes before it.
		waiting := false
		var ready, rest []*original
		for _, o := range m.batch {
			if waiting = waiting || !o.settled; o.settled && !(o.closes && waiting) {
				ready = append(ready, o)
			} else {
				rest = append(rest, o)
			}
		}
		m.batch = rest
		freed, err := m.release(ctx, ready)
		switch {
		case err != nil:
			return err
		case full == nil:
		case transfers > 1:
			transfers = 1 // Of several large files that do not fit together, one may.
		case !m.tree.holdsPool() || refusal(full).Code == "QuotaExceeded" || m.batch[0].size == 0:
			return m.explainFull(full)
		case !freed:
			// Within a disk of the pool each file gives back the room that it takes, so smaller ones still go.
			m.tooLarge = m.batch[0].size
		}
	}
	m.bytes, m.keyBytes = 0, 0
	return nil
}

// copyBatch starts no further transfer once one has found the pool full, and returns that one's error as full.
func (m *mover) copyBatch(ctx context.Context, transfers int) (full, err error) {
	var refused atomic.Pointer[error]
	var leftMu sync.Mutex
	group, working := errgroup.WithContext(ctx)
	group.SetLimit(transfers)
	for _, o := range m.batch {
		if o.settled = o.settled || o.closes; o.settled {
			continue
		}
		group.Go(func() error {
			if refused.Load() != nil || working.Err() != nil {
				return working.Err()
			}
			if m.tooLarge > 0 && o.size >= m.tooLarge {
				o.problem = errTooLarge
			}
			t := &transfer{run: m.run, Job: m.Job, entry: o.entry, key: m.Prefix + o.key}
			leftMu.Lock()
			t.uploads = m.left.take(t.key)
			leftMu.Unlock()
			switch err := t.settle(working); {
			case isFull(err):
				refused.Store(&err)
				t.show(0)
				return t.abortUploads(working, "") // Its parts would take the room that others need.
			case err != nil:
				return err
			}
			if o.settled, o.arrived = true, t.arrived; o.arrived && !o.isDir() {
				o.obstacle = m.examine(working, o) // While the page cache has it.
			}
			return nil
		})
	}
	err = group.Wait()
	if refusal := refused.Load(); refusal != nil {
		full = *refusal
	}
	return full, err
}

// release deletes, in order, those originals of which the cold disks have an equal copy.
func (m *mover) release(ctx context.Context, originals []*original) (freed bool, err error) {
	var keys []string
	for _, o := range originals {
		if o.closes && o.key != "" {
			o.obstacle = m.examine(ctx, o)
		}
		if o.isCandidate() && checkKey(m.Prefix+o.key) == nil {
			o.index, keys = len(keys), append(keys, m.keyOf(o))
		} else {
			o.index = -1
		}
	}
	var copies []remote.ColdCopy
	if !m.DryRun && len(keys) > 0 {
		if copies, err = m.Move(ctx, m.Bucket, keys); err != nil || len(copies) != len(keys) {
			return false, m.unconfirmed(ctx, err)
		}
	}
	for _, o := range originals {
		if ctx.Err() != nil {
			return freed, ctx.Err()
		}
		if o.isDir() && o.arrived {
			continue // It goes with its second entry.
		}
		if o.closes && m.occupied[o.key] || !o.closes && !o.arrived {
			m.stays(o)
			continue
		}
		err := o.obstacle
		if err == nil && !m.DryRun {
			err = m.removeIfSame(ctx, o, copies[o.index])
		}
		if err != nil {
			m.stays(o)
			m.tally.keep(m.From.String()+o.key, err)
		} else if !o.closes {
			m.tally.deleted(o.size)
			freed = freed || o.size > 0
		}
	}
	if m.DryRun || len(keys) == 0 {
		return false, nil
	}
	// Some filesystems count the space as free only after a sync.
	if err := disk.Dir(m.tree.top).SyncAll(); err != nil || !m.tree.holdsPool() {
		return freed, err
	}
	bucket := m.Bucket
	if m.tree.home == "" { // The pool does not know of files beside its directory.
		bucket = ""
	}
	if _, err := m.Move(ctx, bucket, nil); err != nil {
		return freed, m.unconfirmed(ctx, err)
	}
	return freed, nil
}

// keyOf is empty for the tree itself, which stands for its bucket.
func (m *mover) keyOf(o *original) string {
	if o.key == "" {
		return ""
	}
	return m.Prefix + o.key
}

// stays keeps the directories above o, and o if it is one, from being reported for its sake.
func (m *mover) stays(o *original) {
	if o.closes {
		delete(m.occupied, o.key)
	} else if o.isDir() {
		m.occupied[o.key] = true
	}
	parent, _ := path.Split(strings.TrimSuffix(o.key, "/"))
	m.occupied[parent] = true
}

func (m *mover) unconfirmed(ctx context.Context, err error) error {
	if ctx.Err() != nil {
		return ctx.Err()
	}
	err = cmp.Or(err, errors.New("the server's answer is incomplete"))
	return stop{fmt.Errorf("%w\nWhat has not been read back is still at the source: run the same command again to go on from here", err)}
}

// explainFull offers the source's own disk to the pool, since the pool keeps a reserve, and so a full disk never fits on one of its size.
func (m *mover) explainFull(full error) error {
	point := m.tree.mountPoint()
	if refusal(full).Code == "QuotaExceeded" || point == "/" || m.tree.holdsPool() || m.tree.isRemote() {
		return full
	}
	return stop{fmt.Errorf("the pool is full, and the rest is still in %s. That disk can join the pool with those files on it:\n"+
		"  torpor disk add %s --allow-files\nThen run the same command again to move them", m.tree.top, shellWord(point))}
}

func shellWord(s string) string {
	if strings.Trim(s, "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_./-") == "" {
		return s
	}
	return "'" + strings.ReplaceAll(s, "'", `'\''`) + "'"
}

func (t *tally) keep(name string, err error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.report.Move.Kept.add(name, err.Error())
}

func (t *tally) deleted(size int64) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.report.Move.Deleted.add(size)
}
