package offload

import (
	"errors"
	"fmt"
	"io"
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

// Spool receives a body of at most limit bytes in a scratch file, and brings it into memory once admit has returned.
func (j *Journal) Spool(body io.Reader, limit int64, admit func(size int64) error) ([]byte, error) {
	file, err := j.scratch(limit)
	if err != nil {
		return nil, fmt.Errorf("%w: %w", ErrUnavailable, err)
	}
	defer file.Close()
	a := arrival{file: file, whole: true}
	a.sum.Reset()
	in := inlet{body: body, piece: pieceBuffers.Get().(*pieceBuffer)}
	defer pieceBuffers.Put(in.piece)
	for more := true; more; {
		piece, err := in.read(in.piece[:])
		if err != nil {
			return nil, err
		}
		if _, err := io.MultiWriter(file, &a.sum).Write(piece); err != nil {
			return nil, fmt.Errorf("%w: a hot disk does not take the body: %w", ErrUnavailable, err)
		}
		a.spooled, more = a.spooled+int64(len(piece)), len(piece) == len(in.piece)
	}
	if err := admit(a.spooled); err != nil {
		return nil, err
	}
	content := make([]byte, a.spooled)
	_, err = in.complete(&a, content)
	return content, err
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
