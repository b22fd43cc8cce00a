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
	sums := map[shard]*[disk.Stride]byte{}
	for _, sh := range st.shards() {
		members = append(members, r.member(sh))
		if sh.isParity() {
			sums[sh] = disk.GetStride()
			defer disk.PutStride(sums[sh])
		}
	}
	s.wake(members...)
	buf := disk.GetStride()
	defer disk.PutStride(buf)

	var v verdict
	failed := map[shard]error{}
	for off := int64(0); off < st.length() && s.ctx.Err() == nil; off += disk.Stride {
		for _, sum := range sums {
			clear(sum[:])
		}
		summed := true
		for _, sh := range st.shards() {
			stride := buf[:max(0, min(disk.Stride, st.size(sh)-off))]
			if len(stride) > 0 && failed[sh] == nil {
				failed[sh] = r.direct(sh, stride, off)
			}
			switch {
			case failed[sh] != nil:
				summed = summed && sh.isParity()
				continue
			case !sh.isParity():
				for row, sum := range sums {
					fold(sum[:], coefficient(row, sh), stride)
				}
			case summed && !bytes.HasPrefix(sums[sh][:], stride) && !slices.Contains(v.wrong, sh):
				v.wrong = append(v.wrong, sh)
			}
			v.checked += int64(len(stride))
		}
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
