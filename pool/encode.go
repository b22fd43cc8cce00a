package pool

import (
	"errors"

	"github.com/cespare/xxhash/v2"

	"torpor/internal/disk"
)

// parityRun is how many strides of old parity are read before any is written anew. Both
// files are on one disk, so each run costs it two seeks, and each row this much memory.
const parityRun = 16

// output is a file that a swap is writing.
type output struct {
	member *member
	dir    disk.FS
	name   string
	file   disk.File
	// A pack has a hash.
	hash *xxhash.Digest
	// A parity file has blocks, and the strides that are still to be written to them, in order.
	blocks  *disk.BlockWriter
	strides [][]byte
}

// encoder makes the content of a swap's new files. In each step, every disk does a
// stride: the columns fold theirs into the rows, while the rows write the one before.
type encoder struct {
	*session
	swap        *swap
	old         *stripeReader
	packs, rows []*output
}

func (e *encoder) encode() error {
	for off := int64(0); off < e.swap.next.length(); off += disk.Stride {
		var tasks []task
		if off > 0 {
			tasks = e.rowWrites()
		}
		if !e.swap.fresh && off < e.swap.old.length() && off%(parityRun*disk.Stride) == 0 {
			if err := e.step(tasks); err != nil {
				return err
			}
			if err := e.readRun(off); err != nil {
				return err
			}
			tasks = nil
		}
		tasks = append(tasks, e.columnFolds(off)...)
		if err := errors.Join(e.ctx.Err(), e.step(tasks)); err != nil {
			return err
		}
	}
	return e.step(e.rowWrites()) // A stripe of no length has no rows.
}

// readRun starts the rows' next strides as the old parity.
func (e *encoder) readRun(start int64) error {
	oldLength, length := e.swap.old.length(), e.swap.next.length()
	end := min(oldLength, length, start+parityRun*disk.Stride)
	var tasks []task
	for _, row := range e.rows {
		sh, read, off := row.member.shard, e.old.reader(row.member.shard), start
		resume := func(read func([]byte, int64) error) error {
			for ; off < end; off += disk.Stride {
				buf := disk.GetStride()
				old := strideOf(buf, oldLength, off)
				if err := read(old, off); err != nil {
					return err
				}
				clear(buf[len(old):max(len(old), len(strideOf(buf, length, off)))])
				row.strides = append(row.strides, strideOf(buf, length, off))
			}
			return nil
		}
		tasks = append(tasks, task{
			run: func() error { return resume(read) },
			settle: func(err error) error {
				if err != nil { // The second read goes straight to the others if the file is absent.
					e.old.noteFailure(sh, err)
				}
				return resume(func(buf []byte, off int64) error { return e.old.read(sh, buf, off) })
			},
		})
	}
	return e.step(tasks)
}

// rowWrites has each row write its first stride, which is complete.
func (e *encoder) rowWrites() (tasks []task) {
	for _, row := range e.rows {
		stride := row.strides[0]
		row.strides = row.strides[1:]
		tasks = append(tasks, task{
			run: func() error {
				defer disk.PutStride((*[disk.Stride]byte)(stride[:disk.Stride]))
				e.pace(len(stride))
				_, err := row.blocks.Write(stride)
				return err
			},
			settle: func(err error) error { return e.blame(row, err) },
		})
	}
	return tasks
}

// columnFolds has the stride at off of each pack that comes or goes folded into the rows, and the new ones written.
func (e *encoder) columnFolds(off int64) (tasks []task) {
	sums := make([]sum, len(e.rows))
	for i, row := range e.rows {
		if len(row.strides) == 0 {
			zeros := strideOf(disk.GetStride(), e.swap.next.length(), off)
			clear(zeros)
			row.strides = append(row.strides, zeros)
		}
		sums[i].buf = row.strides[0]
	}
	into := func(column shard) func([]byte) {
		return func(raw []byte) {
			for i, row := range e.rows {
				sums[i].add(coefficient(row.member.shard, column), raw)
			}
		}
	}
	folded := e.swap.columns
	if e.swap.fresh {
		folded = e.swap.kept()
	}
	for _, column := range folded {
		if size := min(disk.Stride, e.swap.old.size(column)-off); size > 0 && len(e.rows) > 0 {
			tasks = append(tasks, e.foldOld(column, off, size, into(column)))
		}
	}
	for _, out := range e.packs {
		if n := e.swap.packs[out.member.shard]; off < n.Size {
			tasks = append(tasks, e.writePack(out, n, off, into(out.member.shard)))
		}
	}
	return tasks
}

func (e *encoder) foldOld(column shard, off, size int64, fold func([]byte)) task {
	return e.old.directTask(column, off, size, fold, func(error) error {
		buf := disk.GetStride()
		defer disk.PutStride(buf)
		err := e.old.read(column, buf[:size], off)
		if err == nil {
			fold(buf[:size])
		}
		return err
	})
}

func (e *encoder) writePack(out *output, n *newPack, off int64, fold func([]byte)) task {
	var sourceErr error
	return task{
		run: func() error {
			buf := disk.GetStride()
			defer disk.PutStride(buf)
			raw := strideOf(buf, n.Size, off)
			e.pace(2 * len(raw))
			if sourceErr = disk.Seal(out.name, raw, off, n.content); sourceErr != nil {
				return nil
			}
			_, _ = out.hash.Write(raw)
			fold(raw)
			_, err := out.file.Write(raw)
			return err
		},
		settle: func(err error) error {
			if sourceErr != nil {
				return sourceErr
			}
			return e.blame(out, err)
		},
	}
}

func (s *session) blame(out *output, err error) error {
	if err == nil {
		return nil
	}
	return s.writeFailed(out.member, err)
}
