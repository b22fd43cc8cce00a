package offload

import (
	"errors"

	"torpor/internal/disk"
)

// scratch returns a nameless file on a hot disk, which is gone once it is closed.
// It takes no space that the journal or the index may need.
func (j *Journal) scratch(size int64) (disk.File, error) {
	var journal int64
	j.locked(func() { journal = min(max(0, j.room-j.used), 2*maxSegmentSize) })
	for _, h := range j.mirror.current() {
		if !j.hasIndexRoom(h, indexReserve+journal+size) {
			continue
		}
		name := journalDir + "/" + disk.NewID().String() + disk.TempSuffix
		if file, err := h.dir.Create(name); err == nil {
			_ = h.dir.Remove(name) // The next start removes it otherwise.
			return file, nil
		}
	}
	return nil, errors.New("no hot disk has room to stage a file")
}
