package offload

import (
	"errors"
	"sync"

	"torpor/internal/disk"
)

// scratch returns a nameless file on a hot disk, which is gone once it is closed.
// It takes no space that the journal or the index may need.
func (j *Journal) scratch(size int64) (disk.File, error) {
	var journal int64
	j.locked(func() { journal = min(max(0, j.room-j.used), 2*maxSegmentSize) })
	// Files are asked for before any is written, so their space counts from now.
	promised := j.staging.Add(size)
	for _, h := range j.mirror.current() {
		if !j.hasIndexRoom(h, indexReserve+journal+promised) {
			continue
		}
		name := journalDir + "/" + disk.NewID().String() + disk.TempSuffix
		if file, err := h.dir.Create(name); err == nil {
			_ = h.dir.Remove(name) // The next start removes it otherwise.
			return scratchFile{file, sync.OnceFunc(func() { j.staging.Add(-size) })}, nil
		}
	}
	j.staging.Add(-size)
	return nil, errors.New("no hot disk has room to stage a file")
}

type scratchFile struct {
	disk.File
	release func()
}

func (f scratchFile) Close() error {
	f.release()
	return f.File.Close()
}

// stagingReserve is the space that the cache must leave for work under a power cap.
func (j *Journal) stagingReserve() int64 {
	if j.pool == nil {
		return 0
	}
	return j.pool.StagingSize()
}
