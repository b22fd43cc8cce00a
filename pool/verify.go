package pool

import (
	"bytes"
	"errors"
	"slices"

	"torpor/internal/disk"
)

// verdict is the state of a stripe's files.
type verdict struct {
	checked int64
	// damaged files have a block that fails. wrong rows pass their checksums, but are not the packs' parity.
	damaged, wrong []shard
	// unread columns are damaged, or on a disk that is away.
	unread []shard
}

// verify reads all of a stripe, each file once and in order.
func (s *session) verify(st *stripe) (verdict, error) {
	r := s.open(st)
	defer r.close()
	r.inspecting = true
	var members []*member
	for _, sh := range st.shards() {
		members = append(members, r.member(sh))
	}
	s.wake(members...)

	var v verdict
	failed := map[shard]error{}
	for off := int64(0); off < st.length() && s.ctx.Err() == nil; off += disk.Stride {
		r.verifyStride(off, &v, failed)
	}
	for _, sh := range st.shards() {
		err := failed[sh]
		if err == nil && s.ctx.Err() == nil {
			err = r.checkEnd(sh)
		}
		if err != nil && !sh.isParity() {
			v.unread = append(v.unread, sh)
		}
		switch {
		case err == nil || !s.present(r.member(sh)) || slices.Contains(v.wrong, sh):
		case disk.IsDamage(err):
			v.damaged = append(v.damaged, sh)
		default:
			return v, err
		}
	}
	return v, s.ctx.Err()
}

// verifyStride reads the stride at off of each file that has not failed. A row that is right cancels the packs' sum.
func (r *stripeReader) verifyStride(off int64, v *verdict, failed map[shard]error) {
	st := r.stripe
	columns, shards := st.columns(), st.shards()
	rows := shards[len(columns):]
	sums := make([]sum, len(rows))
	for i := range sums {
		buf := disk.GetStride()
		defer disk.PutStride(buf)
		sums[i].buf = strideOf(buf, st.length(), off)
		clear(sums[i].buf)
	}
	var tasks []task
	for _, sh := range shards {
		size := min(disk.Stride, st.size(sh)-off)
		if size <= 0 || failed[sh] != nil {
			continue
		}
		v.checked += size
		add := func(raw []byte) {
			for i, row := range rows {
				if sh == row {
					sums[i].add(1, raw)
				} else if !sh.isParity() {
					sums[i].add(coefficient(row, sh), raw)
				}
			}
		}
		tasks = append(tasks, r.directTask(sh, off, size, add, func(err error) error {
			failed[sh], v.checked = err, v.checked-size
			return nil
		}))
	}
	_ = r.step(tasks) // Every failure is settled.
	summed := all(columns, func(column shard) bool { return failed[column] == nil })
	for i, row := range rows {
		if summed && failed[row] == nil && !isZero(sums[i].buf) && !slices.Contains(v.wrong, row) {
			v.wrong = append(v.wrong, row)
		}
	}
}

func isZero(p []byte) bool { return bytes.Count(p, []byte{0}) == len(p) }

// checkEnd checks what a read of a shard does not reach: a parity file's
// trailer, and that a pack ends where it should.
func (r *stripeReader) checkEnd(sh shard) error {
	open := r.files[sh]
	if sh.isParity() {
		_, body, err := open.checked.Trailer()
		if err == nil && body != r.stripe.length() {
			err = disk.ErrDamaged
		}
		return err
	}
	size, err := open.file.Size()
	if err == nil && size != r.stripe.size(sh) {
		err = disk.ErrDamaged
	}
	return err
}

// lostBlocks lists the blocks of a pack that can be neither read nor reconstructed.
func (s *session) lostBlocks(st *stripe, column shard) (blocks []int64, err error) {
	r := s.open(st)
	defer r.close()
	r.inspecting = true
	buf := disk.GetStride()
	defer disk.PutStride(buf)
	for off := int64(0); off < st.size(column) && err == nil; off += disk.Stride {
		stride := buf[:min(disk.Stride, st.size(column)-off)]
		if err = r.read(column, stride, off); errors.Is(err, ErrUnreadable) {
			err = r.eachLostBlock(column, stride, off, func(_ []byte, off int64, _ error) { blocks = append(blocks, off) })
		}
	}
	return blocks, err
}
